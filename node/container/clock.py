"""Experiment time in containers. They all run on one kernel, and so share its monotonic clock."""

import time
from typing import NamedTuple

NOTICE_S = 0.5
"""The wall-clock time that stations get to hear of the start, or of an early stop."""


class Clock(NamedTuple):
    origin_s: float
    """The monotonic time at which the experiment starts."""
    dilation: float

    def at(self, monotonic_s: float) -> float:
        return (monotonic_s - self.origin_s) / self.dilation

    def now(self) -> float:
        return self.at(time.monotonic())

    def wait_for(self, t_s: float) -> float:
        """The wall-clock seconds that are left until experiment time `t_s`."""
        return max(0.0, self.origin_s + t_s * self.dilation - time.monotonic())
