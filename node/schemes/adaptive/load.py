"""How much a vehicle has to verify, as a multiple of what its processor can."""

import math
from typing import Final

LOADED_ABOVE: Final = 0.9
RELAXED_BELOW: Final = 0.7
HOLD_S: Final = 3.0
NEIGHBOURS_MEMORY: Final = 0.8


class LoadGauge:
    def __init__(self, tau_s: float, arrivals: int = 0) -> None:
        self.of_neighbours = 0.0
        """The load of verified neighbours' beacons, each by what its name is worth. A flood adds none."""
        self.beacons = 0.0
        """Those since the last tick."""
        self._tau_s = tau_s
        self._arrivals = arrivals
        self._load = 0.0
        self._until_s = -math.inf

    def tick(self, now_s: float, elapsed_s: float, arrivals: int) -> None:
        each = self._tau_s / elapsed_s
        self.of_neighbours += (1 - NEIGHBOURS_MEMORY) * (self.beacons * each - self.of_neighbours)
        self._load += ((arrivals - self._arrivals) * each - self._load) / 2
        self._arrivals, self.beacons = arrivals, 0.0
        if self._load > (RELAXED_BELOW if self.loaded(now_s) else LOADED_ABOVE):
            self._until_s = now_s + HOLD_S

    def loaded(self, now_s: float) -> bool:
        """Whether it cannot check every arrival, with hysteresis."""
        return now_s < self._until_s
