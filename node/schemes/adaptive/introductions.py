"""`adaptive`'s extra bytes: its sender's load, and introductions of neighbours that it has verified.

They only decide what is checked first and what is sent. Nothing is accepted or refused on their word.
"""

from collections import deque
from struct import Struct
from typing import Final

from ....protocol.frames import Frame
from ....protocol.timebase import slot_of
from .neighbourhood import FAR_WEIGHT, HEARD_FOR_S, MAX_PEERS, Neighbourhood

NAME_BYTES: Final = 2
KEY_START_BYTES: Final = 4
INTRODUCTION: Final = Struct(">2sB4sbb")
"""The end of a pcid; slots back to one of its keys, and that key's start; steps east and north."""
NO_KEY: Final = 255
STEP_M: Final = 4.0
MAX_INTRODUCTIONS: Final = 2
LOAD_STEPS: Final = 50
"""To a load of 1. A first byte of 0 says that the sender can check all that it hears."""

_SIZE: Final = INTRODUCTION.size


def is_ours(extra_bytes: bytes) -> bool:
    """Bytes of another length are another scheme's."""
    return len(extra_bytes) % _SIZE == 1 and len(extra_bytes) <= 1 + MAX_INTRODUCTIONS * _SIZE


def load_in(carrier: Frame) -> float:
    return carrier.extra_bytes[0] / LOAD_STEPS if is_ours(carrier.extra_bytes) else 0.0


def _steps(distance_m: float) -> int:
    return min(max(round(distance_m / STEP_M), -127), 127)


class Introducer:
    """Introduces one neighbour in each beacon, in turn, or two that are new."""

    def __init__(self, neighbourhood: Neighbourhood) -> None:
        self._neighbourhood = neighbourhood
        self._turns: deque[bytes] = deque(maxlen=MAX_PEERS)

    def met(self, pcid: bytes) -> None:
        self._turns.appendleft(pcid)

    def forget(self, pcid: bytes) -> None:
        if pcid in self._turns:
            self._turns.remove(pcid)

    def restart(self, now_s: float) -> None:
        """To name an old pseudonym in its turn would link the vehicle's own two."""
        peers = self._neighbourhood.peers
        for pcid in [pcid for pcid in self._turns if peers[pcid].newest.valid_until_s <= now_s]:
            self._turns.remove(pcid)

    def write(self, now_s: float, load: float | None) -> bytes:
        """`load` is None if the vehicle only helps others."""
        parts = [bytes([0 if load is None else min(max(round(load * LOAD_STEPS), 1), 255)])]
        for _ in range(len(self._turns)):
            peer = self._neighbourhood.peers[self._turns[0]]
            if len(parts) - 1 >= (1 if peer.introduced else MAX_INTRODUCTIONS):
                break
            self._turns.rotate(-1)
            if peer.newest_s > now_s - HEARD_FOR_S and peer.weight >= FAR_WEIGHT:
                peer.introduced = True
                parts.append(self._introduction(now_s, peer.newest))
        return b"".join(parts)

    def _introduction(self, now_s: float, frame: Frame) -> bytes:
        place_m = self._neighbourhood.place_m(frame.status)
        # Its clock may be ahead, and have begun the next slot.
        back = slot_of(now_s) + 1 - frame.slot
        return INTRODUCTION.pack(
            frame.pcid[-NAME_BYTES:],
            NO_KEY if frame.key is None else max(back, 0),
            (frame.key or b"")[:KEY_START_BYTES],
            _steps(place_m[0]),
            _steps(place_m[1]),
        )
