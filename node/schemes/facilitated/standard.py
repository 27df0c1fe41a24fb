"""Neighbours without the scheme: they have no key chain, and announce no event."""

from typing import Final

from ....protocol.frames import Frame

MAX_KNOWN: Final = 4_096
KNOWN_FOR_S: Final = 5.0
BARRED_FOR_S: Final = 1.0


class _Neighbour:
    def __init__(self) -> None:
        self.until_s = 0.0
        self.slot = 0
        self.beacons_from_s = 0.0
        self.events_from_s = 0.0


class StandardNeighbours:
    """Once verified, each gets the allowance of a discovered pseudonym: a beacon a slot, and its events.

    Nothing but the signature tells its frames from a masquerade. So a bad signature in its name makes it a
    stranger for a second, which bounds what an attacker can take from the others.
    """

    def __init__(self) -> None:
        self.known: dict[bytes, _Neighbour] = {}

    def admits(self, now_s: float, beacon: Frame) -> bool:
        neighbour = self.known.get(beacon.pcid)
        if neighbour is None or beacon.slot <= neighbour.slot or now_s < neighbour.beacons_from_s:
            return False
        neighbour.slot = beacon.slot
        return True

    def verified(self, now_s: float, beacon: Frame) -> None:
        neighbour = self.known.get(beacon.pcid)
        if neighbour is None:
            if len(self.known) >= MAX_KNOWN:
                return
            neighbour = self.known[beacon.pcid] = _Neighbour()
        neighbour.until_s, neighbour.slot = now_s + KNOWN_FOR_S, max(neighbour.slot, beacon.slot)

    def failed(self, now_s: float, beacon: Frame) -> None:
        if neighbour := self.known.get(beacon.pcid):
            neighbour.beacons_from_s = now_s + BARRED_FOR_S

    def admits_event(self, now_s: float, event: Frame) -> bool:
        """One at a time: the bar falls now, and `event_verified` lifts it."""
        neighbour = self.known.get(event.pcid)
        if neighbour is None or now_s < neighbour.events_from_s:
            return False
        neighbour.events_from_s = now_s + BARRED_FOR_S
        return True

    def event_verified(self, event: Frame) -> None:
        if neighbour := self.known.get(event.pcid):
            neighbour.events_from_s = 0.0

    def tick(self, now_s: float) -> None:
        for pcid in [pcid for pcid, neighbour in self.known.items() if neighbour.until_s < now_s]:
            del self.known[pcid]
