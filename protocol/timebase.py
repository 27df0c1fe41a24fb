"""Experiment time (seconds from 0) and the time on the wire."""

from typing import Final

EPOCH_UNIX_S: Final = 1_735_689_600
"""Every experiment starts at 2025-01-01 00:00:00 UTC, so frames do not depend on the day of the run."""

# IEEE 1609.2 counts TAI seconds from 2004-01-01 UTC, and five leap seconds have been added since.
EPOCH_S: Final = EPOCH_UNIX_S - 1_072_915_200 + 5
EPOCH_US: Final = EPOCH_S * 1_000_000

SLOT_US: Final = 100_000
SLOT_S: Final = SLOT_US / 1e6


def slot_of(t_s: float) -> int:
    """The key-chain slot of a moment, worked out on whole microseconds as a receiver does."""
    return round(t_s * 1e6) // SLOT_US
