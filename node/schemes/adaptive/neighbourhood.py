"""What a vehicle has verified of each neighbour, and so how much a check in that name is worth."""

import math
from typing import Final

from ....protocol.frames import Frame, Status
from ....protocol.timebase import SLOT_S

MAX_PEERS: Final = 4_096
METRES_A_DEGREE: Final = 111_195.0
HEARD_FOR_S: Final = 1.5
"""Longer than any station leaves between two beacons."""
SPEED_MARGIN_MPS: Final = 5.0
RELEVANT_M: Final = 300.0
"""Where a neighbour's weight has halved: six seconds away, if both drive at 90 km/h."""
FAR_WEIGHT: Final = 0.25

SUSPECT_BELOW: Final = 0.5
"""A name with a lower share of good signatures loses priority, and is not accepted on anyone's word."""
YIELD_MEMORY: Final = 0.8
YIELD_REGAINED_A_TICK: Final = 0.01
"""Whoever was impersonated gets another chance in the end."""


class Peer:
    """A pseudonym with at least one good signature. Only `heard_s` can be moved by a forger."""

    def __init__(self, frame: Frame) -> None:
        self.newest_s = frame.generated_s
        """When its newest accepted beacon was generated."""
        self.newest = frame
        self.introduced = False
        self.heard_s = frame.generated_s
        self.success = 1.0
        """The recent share of good signatures in its name."""
        self.weight = 1.0
        """Nearly 1 if it is near, and falling with distance."""
        self.load = 0.0
        """What it last said of its own processor."""

    def accepted(self, frame: Frame) -> None:
        if frame.generated_s > self.newest_s:
            self.newest_s, self.newest = frame.generated_s, frame

    def record(self, valid: bool) -> None:
        self.success = YIELD_MEMORY * self.success + (1 - YIELD_MEMORY) * valid


class Neighbourhood:
    """Distance only orders the checks, so a far neighbour gets all the time that the near ones leave."""

    def __init__(self, tau_s: float) -> None:
        self.peers: dict[bytes, Peer] = {}
        self.heard = 0
        """How many of them were heard lately, at the last tick."""
        self._near_peers = round(SLOT_S / tau_s)
        """So many could be followed beacon by beacon. They count as near, however far off they are."""
        self._relevant_m = math.inf
        self._latitude_deg = self._longitude_deg = 0.0
        self._east_scale = 1.0

    def meet(self, frame: Frame) -> Peer | None:
        if len(self.peers) >= MAX_PEERS:
            return None
        peer = self.peers[frame.pcid] = Peer(frame)
        peer.weight = self._weight_at(self._distance_m(frame.status))
        return peer

    def place_m(self, status: Status) -> tuple[float, float]:
        """East and north of where the vehicle was at its last tick."""
        east_deg = ((status.longitude_deg - self._longitude_deg + 180) % 360 - 180) * self._east_scale
        return METRES_A_DEGREE * east_deg, METRES_A_DEGREE * (status.latitude_deg - self._latitude_deg)

    def is_far(self, frame: Frame) -> bool:
        """By what it claims. A frame that lies to seem near has a bad signature, or a sender to blame."""
        return self._weight_at(self._distance_m(frame.status)) < FAR_WEIGHT

    def mean_load(self, now_s: float, own: float) -> float:
        """Of itself and those that it hears, so that no one of them decides."""
        total, weights = own, 1.0
        for peer in self.peers.values():
            if peer.newest_s > now_s - HEARD_FOR_S:
                total += peer.weight * peer.load
                weights += peer.weight
        return total / weights

    def tick(self, now_s: float, own: Status) -> None:
        self._latitude_deg, self._longitude_deg = own.latitude_deg, own.longitude_deg
        self._east_scale = math.cos(math.radians(own.latitude_deg))
        heard_m: list[float] = []
        distances_m: list[float] = []
        for peer in self.peers.values():
            status = peer.newest.status
            distance_m = self._distance_m(status)
            if peer.heard_s > now_s - HEARD_FOR_S:
                heard_m.append(distance_m)
            # It may have driven straight at us since, so nobody stays far without being checked again.
            distances_m.append(distance_m - (status.speed_mps + SPEED_MARGIN_MPS) * (now_s - peer.newest_s))
            peer.success += YIELD_REGAINED_A_TICK * (1 - peer.success)
        self.heard = len(heard_m)
        crowded = self.heard > self._near_peers
        self._relevant_m = max(sorted(heard_m)[self._near_peers], RELEVANT_M) if crowded else math.inf
        for place, peer in enumerate(self.peers.values()):
            peer.weight = self._weight_at(distances_m[place])

    def _weight_at(self, distance_m: float) -> float:
        """It falls faster than the number of vehicles grows, so all the far ones together weigh little."""
        ratio = max(distance_m, 0.0) / self._relevant_m
        return 1 / (1 + ratio * ratio * ratio * ratio)

    def _distance_m(self, status: Status) -> float:
        east_m, north_m = self.place_m(status)
        return math.sqrt(east_m * east_m + north_m * north_m)
