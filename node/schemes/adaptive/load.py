"""Decides, with hysteresis, whether the vehicle has more to verify than it can."""

import math

LOADED_ABOVE = 0.9
RELAXED_BELOW = 0.7
HOLD_S = 3.0


class LoadGauge:
    """Load is the processor time that checking every arrival would take, for each second."""

    def __init__(self, tau_s: float) -> None:
        self._tau_s = tau_s
        self._arrivals = 0
        self._load = 0.0
        self._until_s = -math.inf

    def tick(self, now_s: float, elapsed_s: float, arrivals: int) -> None:
        latest, self._arrivals = (arrivals - self._arrivals) * self._tau_s / elapsed_s, arrivals
        self._load += (latest - self._load) / 2
        if self._load > (RELAXED_BELOW if self.loaded(now_s) else LOADED_ABOVE):
            self._until_s = now_s + HOLD_S

    def loaded(self, now_s: float) -> bool:
        return now_s < self._until_s
