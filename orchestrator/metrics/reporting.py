"""Up to what time every station has reported."""

import math

import numpy as np

from ...node.settings import Role, StationSpec

PATIENCE_S = 90
"""A station that falls this far behind the others is taken for dead, so that waiting has a bounded cost."""


class Reporting:
    def __init__(self, stations: list[StationSpec]) -> None:
        self._ends_s = [spec.track.end_s for spec in stations]
        self._until_s = np.array(
            [spec.track.start_s if spec.role is Role.HONEST else math.inf for spec in stations]
        )
        self.latest_s = 0.0

    def add(self, station: int, until_s: float) -> None:
        self.latest_s = max(self.latest_s, until_s)
        over = until_s >= self._ends_s[station]
        self._until_s[station] = max(self._until_s[station], math.inf if over else until_s)

    @property
    def complete_s(self) -> float:
        return min(max(float(self._until_s.min(initial=math.inf)), self.latest_s - PATIENCE_S), self.latest_s)
