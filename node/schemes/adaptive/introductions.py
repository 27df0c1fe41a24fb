"""`adaptive`'s extra bytes: its sender's load, and the names of a few neighbours that it has verified.

They only decide what is checked first and what is sent. Nothing is accepted or refused on their word.
"""

from collections import deque
from typing import Final

from .neighbourhood import FAR_WEIGHT, HEARD_FOR_S, MAX_PEERS, Peer

NAME_BYTES: Final = 3
"""The end of a pcid: the standard's HashedId3."""
NAMES: Final = 2
LOAD_STEPS: Final = 50
"""To a load of 1. A first byte of 0 says that the sender can check all that it hears."""


def read(extra_bytes: bytes) -> tuple[float, list[bytes]]:
    """The load and the names. Bytes of another length are another scheme's."""
    count, rest = divmod(len(extra_bytes) - 1, NAME_BYTES)
    if rest or not 0 <= count <= NAMES:
        return 0.0, []
    names = [extra_bytes[at : at + NAME_BYTES] for at in range(1, len(extra_bytes), NAME_BYTES)]
    return extra_bytes[0] / LOAD_STEPS, names


class Introducer:
    """Names each neighbour in turn, and a new one first."""

    def __init__(self, peers: dict[bytes, Peer]) -> None:
        self._peers = peers
        self._turns: deque[bytes] = deque(maxlen=MAX_PEERS)

    def met(self, pcid: bytes) -> None:
        self._turns.appendleft(pcid)

    def forget(self, pcid: bytes) -> None:
        if pcid in self._turns:
            self._turns.remove(pcid)

    def restart(self, now_s: float) -> None:
        """To name an old pseudonym in its turn would link the vehicle's own two."""
        for pcid in [pcid for pcid in self._turns if self._peers[pcid].valid_until_s <= now_s]:
            self._turns.remove(pcid)

    def write(self, now_s: float, load: float | None) -> bytes:
        """`load` is None if the vehicle only helps others."""
        parts = [bytes([0 if load is None else min(max(round(load * LOAD_STEPS), 1), 255)])]
        for _ in range(len(self._turns)):
            pcid = self._turns.popleft()
            self._turns.append(pcid)
            peer = self._peers[pcid]
            if peer.newest_s > now_s - HEARD_FOR_S and peer.weight >= FAR_WEIGHT:
                parts.append(pcid[-NAME_BYTES:])
                if len(parts) > NAMES:
                    break
        return b"".join(parts)
