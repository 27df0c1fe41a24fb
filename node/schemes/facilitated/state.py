"""What the scheme remembers of a beacon and of a discovered neighbour."""

from functools import lru_cache
from typing import Final

from ....protocol import keychain
from ...reception import Reception

MAX_WALK_SLOTS = 50
"""The longest hash walk that a frame can buy. A neighbour silent for longer must be discovered again."""
MAX_NEIGHBOURS = 4_096

NOT_QUEUED: Final = 0
IN_RECV: Final = 1
IN_CHECK: Final = 2

# In the simulator all receivers of a beacon ask the same question, so it is answered once.
earlier_key = lru_cache(maxsize=8_192)(keychain.earlier_key)
mac_of = lru_cache(maxsize=4_096)(keychain.mac_of)


class Beacon(Reception):
    """A received beacon with its verifier set, Ver."""

    queue: int = NOT_QUEUED
    chained: bool = False
    """Its key is on a discovered neighbour's chain, and it was the first in its slot."""
    signature: bool | None = None
    """The SIG verifier: our own check."""
    proven: bool = False
    """Its sender cannot deny it, through SIG or SELF."""
    proven_by: "Beacon | None" = None
    """The later beacon whose SELF verifier proved it."""
    mac: bool | None = None
    """The MAC verifier."""
    claims: "tuple[tuple[Beacon, bool], ...]" = ()
    """The COOP verifiers: who carried each, and whether it says valid."""
    for_discovery: bool = False
    sampled: bool = False
    """Picked for probabilistic checking."""


class Neighbour:
    """A discovered pseudonym: its newest authentic key, and the beacon that took each recent slot."""

    __slots__ = ("beacons", "latest")

    def __init__(self, first: Beacon, slots_kept: int) -> None:
        self.latest = first
        self.beacons: list[Beacon] = [first] * slots_kept

    def holder(self, slot: int) -> Beacon | None:
        beacon = self.beacons[slot % len(self.beacons)]
        return beacon if beacon.frame.slot == slot else None

    def hold(self, beacon: Beacon) -> None:
        beacon.chained = True
        self.beacons[beacon.frame.slot % len(self.beacons)] = beacon
