"""The timing of IEEE 802.11p: OFDM in a 10 MHz channel, without QoS."""

import math
from typing import Final

SLOT_S: Final = 13e-6
AIFS_S: Final = 58e-6
CW_MIN: Final = 15
"""Broadcasts are never acknowledged, so the contention window never grows beyond this."""
SENSE_S: Final = 4e-6
"""How long a radio needs to notice a preamble. Two that start closer together than this collide."""
OVERHEAD_BYTES: Final = 36
"""The MAC header (24), LLC/SNAP (8) and the frame check sequence (4)."""


def airtime_s(size_bytes: int, bitrate_mbps: float) -> float:
    """40 µs of preamble and header, then whole 8 µs symbols that also hold 22 service and tail bits."""
    bits = 22 + 8 * (size_bytes + OVERHEAD_BYTES)
    return (40 + 8 * math.ceil(bits / (8 * bitrate_mbps))) / 1e6
