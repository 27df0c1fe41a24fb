"""Sorts the beacons of unverified pseudonyms into lanes, by what speaks for each."""

from typing import Final

from ...expiry import forget_before
from ..facilitated.state import IN_RECV
from .introductions import NAME_BYTES
from .lanes import Lane
from .ranking import RankedBeacon

MAX_VOUCHED: Final = 4_096
VOUCHED_FOR_S: Final = 3.0
MAX_LINK_SLOTS: Final = 10


def _waits(beacon: RankedBeacon) -> bool:
    return beacon.queue == IN_RECV and beacon.peer is None


class Strangers:
    def __init__(self) -> None:
        self.vouched = Lane(0.08, 0.5, _waits)
        """A neighbour has verified the name."""
        self.linked = Lane(0.03, 0.5, _waits)
        """The key follows from that of an earlier beacon, or there was no key then either."""
        self.unknown = Lane(0.02, 0.25, _waits)
        self.far = Lane(0.02, 0.05, _waits)
        """Taken from another lane, and found to claim a place far beyond the nearest neighbours."""
        self._vouched_until_s: dict[bytes, float] = {}
        self._latest: dict[bytes, RankedBeacon] = {}
        """Both go by the end of the pcid. This one is oldest first."""

    def add(self, beacon: RankedBeacon) -> None:
        frame = beacon.frame
        name = frame.pcid[-NAME_BYTES:]
        earlier = self._latest.pop(name, None)
        self._latest[name] = beacon
        if name in self._vouched_until_s:
            self.vouched.waiting.append(beacon)
        elif (
            earlier is not None
            and 0 < (steps := beacon.slot - earlier.slot) <= MAX_LINK_SLOTS
            and (frame.key and frame.key_before(steps)) == earlier.frame.key
        ):
            self.linked.waiting.append(beacon)
        else:
            self.unknown.waiting.append(beacon)

    def vouch(self, now_s: float, name: bytes) -> None:
        vouched = self._vouched_until_s
        if name not in vouched:
            if len(vouched) >= MAX_VOUCHED:
                return
            if name in self._latest:
                self.vouched.waiting.append(self._latest[name])
        vouched[name] = now_s + VOUCHED_FOR_S

    def tick(self, now_s: float) -> None:
        forget_before(self._vouched_until_s, now_s)
        expired = []
        for name, beacon in self._latest.items():
            if beacon.deadline_s >= now_s:
                break
            expired.append(name)
        for name in expired:
            del self._latest[name]
