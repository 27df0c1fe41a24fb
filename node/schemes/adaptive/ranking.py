"""Orders discovered neighbours' beacons by how many waiting beacons each one's check would settle."""

from collections import deque
from random import Random
from typing import Final

from ....protocol.frames import Frame
from ..facilitated.state import IN_RECV, Beacon

TOP_RANK: Final = 12
OVERDUE_S: Final = 0.3
"""By now the beacons that could have settled it by SELF have mostly come, or been lost."""


class RankedBeacon(Beacon):
    __slots__ = ("settles",)

    def __init__(self, frame: Frame, received_s: float, deadline_s: float) -> None:
        Beacon.__init__(self, frame, received_s, deadline_s)
        self.settles: list[RankedBeacon] = []
        """The waiting beacons that its SELF and COOP verifiers reach, directly or not."""


class Ranking:
    """A rank can only fall, so it is counted again only when its beacon comes to the top."""

    def __init__(self, held: dict[bytes, RankedBeacon], rng: Random) -> None:
        self._held = held
        self._random = rng.random
        self._ranks: list[list[RankedBeacon]] = [[] for _ in range(TOP_RANK + 1)]
        self._top = -1
        self._arrived: deque[RankedBeacon] = deque()
        self._alive: deque[RankedBeacon] = deque()

    def add(self, beacon: RankedBeacon) -> None:
        held, frame, settles = self._held, beacon.frame, beacon.settles
        for _, digest in frame.self_verifiers:
            earlier = held.get(digest)
            if earlier is not None and earlier.chained:
                if not earlier.proven:
                    reached = [earlier, *earlier.settles]
                    settles += [other for other in reached if other.queue == IN_RECV]
                break
        for _, _, _, digest in frame.coop_verifiers:
            target = held.get(digest)
            if target is not None and target.queue == IN_RECV and target not in settles:
                settles.append(target)
        rank = min(len(settles), TOP_RANK)
        self._ranks[rank].append(beacon)
        self._arrived.append(beacon)
        if settles:
            self._alive.append(beacon)
        if rank > self._top:
            self._top = rank

    def take(self) -> RankedBeacon | None:
        ranks = self._ranks
        while self._top >= 0:
            peers = ranks[self._top]
            while peers:
                beacon = peers.pop()
                if beacon.queue == IN_RECV:
                    rank = sum([other.queue == IN_RECV for other in beacon.settles])
                    if rank >= self._top:
                        return beacon
                    ranks[rank].append(beacon)
            self._top -= 1
        return None

    def overdue(self, now_s: float) -> RankedBeacon | None:
        """The oldest beacon that is still waiting, if it has waited too long."""
        arrived = self._arrived
        while arrived and (arrived[0].queue != IN_RECV or arrived[0].deadline_s < now_s):
            arrived.popleft()
        return arrived[0] if arrived and now_s - arrived[0].received_s > OVERDUE_S else None

    def tick(self, now_s: float) -> None:
        for peers in self._ranks:
            if peers:
                peers[:] = [
                    beacon for beacon in peers if beacon.queue == IN_RECV and beacon.deadline_s > now_s
                ]
        self.overdue(now_s)
        # Each beacon points at earlier ones, which would keep the whole run's beacons in memory.
        while self._alive and self._alive[0].deadline_s < now_s:
            self._alive.popleft().settles.clear()
