"""Who hears whom, and with what loss: an nftables map on the bridge.

It is keyed on the ports, since flooders forge their addresses. Ports go by their device group, a plain
number, which nftables need not look up as it would an interface.
"""

import ctypes
from collections.abc import Mapping
from typing import NamedTuple

from ...node.container.radio import GROUP, GROUP_MAC, PORT
from ..errors import RunError
from ..radio.prediction import SECTORS
from .namespaces import Namespace

Link = tuple[int, int]
"""The sender's port and the receiver's."""

_LOSS_STEPS = 1_000_000
_DRAW_BITS = 10


class Loss(NamedTuple):
    percent: int
    sector: int = 0
    """A frame draws once for each sector. Of its links there, it is lost on all that lose more than drawn."""

    @property
    def mark(self) -> int:
        return self.percent * SECTORS + self.sector


LOSSLESS = Loss(0)


def _verdict(loss: Loss) -> str:
    field, shift = (1 << _DRAW_BITS) - 1, _DRAW_BITS * loss.sector
    least = round(loss.percent / 100 * (1 << _DRAW_BITS))
    return f"meta priority & {field << shift} >= {least << shift} accept"


def _ruleset(common_loss: float) -> str:
    """A frame's draws travel in its priority, which none of the shapers reads."""
    losses = [Loss(percent, sector) for percent in range(100) for sector in range(SECTORS)]
    chains = "\n".join(f"chain lose{loss.mark} {{ {_verdict(loss)}; }}" for loss in losses)
    verdicts = ", ".join(f"{loss.mark} : goto lose{loss.mark}" for loss in losses)
    lost = round(common_loss * _LOSS_STEPS)
    common = f"numgen random mod {_LOSS_STEPS} <= {lost - 1} drop" if lost else ""
    # The map holds a mark rather than a verdict, as the kernel walks a whole verdict map at each change.
    return f"""
        add table bridge air
        delete table bridge air
        table bridge air {{
            map links {{ type devgroup . devgroup : mark; }}
            {chains}
            chain sent {{
                type filter hook prerouting priority filter; policy drop;
                meta priority set numgen random mod {1 << _DRAW_BITS * SECTORS}
                ether daddr {GROUP_MAC.hex(":")} ip daddr {GROUP} udp dport {PORT} accept
            }}
            chain heard {{
                type filter hook forward priority filter; policy drop;
                meta mark set meta iifgroup . meta oifgroup map @links goto in_range
            }}
            chain in_range {{
                {common}
                meta mark vmap {{ {verdicts} }}
            }}
            chain to_host {{ type filter hook input priority filter; policy drop; }}
            chain from_host {{ type filter hook output priority filter; policy drop; }}
        }}
    """


class Links:
    """Uses the library behind `nft`, because starting that program ten times a second is dear."""

    def __init__(self, namespace: Namespace) -> None:
        self._namespace = namespace
        self.present: Mapping[Link, Loss] = {}
        """A link that loses all has no verdict, and so meets the policy."""
        self._nft = nft = ctypes.CDLL("libnftables.so.1")
        nft.nft_ctx_new.restype = ctypes.c_void_p
        nft.nft_ctx_get_error_buffer.restype = ctypes.c_char_p
        with namespace.entered():
            self._context = ctypes.c_void_p(nft.nft_ctx_new(0))
        nft.nft_ctx_buffer_error(self._context)

    def reset(self, common_loss: float) -> None:
        """Cut all links. Those set later lose `common_loss` on top of their own loss."""
        self._run(_ruleset(common_loss))
        self.present = {}

    def set(self, wanted: Mapping[Link, Loss]) -> None:
        """Change to these links in one transaction."""
        gone = ",".join(f"{a} . {b}" for (a, b), _ in self.present.items() - wanted.items())
        new = ",".join(f"{a} . {b} : {loss.mark}" for (a, b), loss in wanted.items() - self.present.items())
        changes = [(verb, elements) for verb, elements in (("delete", gone), ("add", new)) if elements]
        if changes:
            self._run("\n".join(f"{verb} element bridge air links {{ {each} }}" for verb, each in changes))
        self.present = wanted

    def close(self) -> None:
        self._nft.nft_ctx_free(self._context)

    def _run(self, script: str) -> None:
        with self._namespace.entered():
            failed = self._nft.nft_run_cmd_from_buffer(self._context, script.encode())
        if failed:
            reason = self._nft.nft_ctx_get_error_buffer(self._context).decode().strip().partition("\n")[0]
            raise RunError(
                f"nftables refused the radio's rules ({reason}). "
                "The Docker host's kernel needs NF_TABLES_BRIDGE and NFT_NUMGEN."
            )
