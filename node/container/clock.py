"""Experiment time in containers. It counts from a reading of the host's monotonic clock."""

from time import monotonic
from typing import Final

NOTICE_S: Final = 0.5
"""The wall-clock time that stations get to hear of the start, or of an early stop."""


class Clock:
    def __init__(self, origin_s: float, dilation: float) -> None:
        self.origin_s = origin_s
        """The monotonic time at which the experiment starts."""
        self.dilation = dilation

    def at(self, monotonic_s: float) -> float:
        return (monotonic_s - self.origin_s) / self.dilation

    def now(self) -> float:
        return self.at(monotonic())

    def wait_for(self, t_s: float) -> float:
        """The wall-clock seconds that are left until experiment time `t_s`."""
        return max(0.0, self.origin_s + t_s * self.dilation - monotonic())
