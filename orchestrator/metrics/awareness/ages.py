"""For how much of the pairs' time the newest beacon had each age."""

from typing import Self

import numpy as np

from .pairs import SECOND_US, Ints

_FINE_US, _COARSE_US = 1_000, 100_000
_FINE_BINS = 10 * SECOND_US // _FINE_US


def _bin_of(age_us: Ints) -> Ints:
    fine_us = np.minimum(age_us, _FINE_BINS * _FINE_US)
    return fine_us // _FINE_US + (age_us - fine_us) // _COARSE_US


class Ages:
    """An age grows steadily through a stretch, so the time below any age is a sum of ramps.

    Counting and summing where the ramps begin and end makes it exact at the edge of each bin: every
    millisecond up to 10 s, and every 100 ms beyond.
    """

    def __init__(self) -> None:
        self._ramps, self._sums_us = np.zeros((2, 0), np.int64)

    def add(self, age_us: Ints, length_us: Ints) -> None:
        for ends_us, sign in ((age_us + length_us, -1), (age_us, 1)):
            bins = _bin_of(ends_us)
            self._make_room(int(bins.max(initial=-1)) + 1)
            np.add.at(self._ramps, bins, sign)
            np.add.at(self._sums_us, bins, sign * ends_us)

    def __iadd__(self, other: Self) -> Self:
        self._make_room(size := len(other._ramps))
        self._ramps[:size] += other._ramps
        self._sums_us[:size] += other._sums_us
        return self

    def percentile_ms(self, share: float, total_us: int) -> float | None:
        """`total_us` includes the time with nothing held. None if the percentile falls in that."""
        count = np.arange(len(self._ramps) + 1)
        edges_us = np.minimum(count, _FINE_BINS) * _FINE_US + np.maximum(count - _FINE_BINS, 0) * _COARSE_US
        below_us = np.append(0, np.cumsum(self._ramps) * edges_us[1:] - np.cumsum(self._sums_us))
        if not 0 < share * total_us <= below_us[-1]:
            return None
        upper = int(np.searchsorted(below_us, share * total_us))
        around = slice(upper - 1, upper + 1)
        return round(float(np.interp(share * total_us, below_us[around], edges_us[around])) / 1000, 2)

    def _make_room(self, size: int) -> None:
        if (more := size - len(self._ramps)) > 0:
            self._ramps, self._sums_us = np.pad(self._ramps, (0, more)), np.pad(self._sums_us, (0, more))
