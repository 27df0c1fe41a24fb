"""Where a station is at each moment, as its own satellite receiver would tell it."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..protocol.fields import new_tuple
from ..protocol.messages import Status


class Fix(NamedTuple):
    x_m: float
    y_m: float
    latitude_deg: float
    longitude_deg: float
    speed_mps: float
    heading_deg: float
    """Clockwise from north."""


@dataclass(frozen=True)
class Track:
    """Samples of one station's motion, in experiment time. All columns have one length, at least 1."""

    spans: Sequence[tuple[float, float]]
    """The sorted, disjoint intervals [start_s, end_s) in which the station is on the air.

    The samples cover each span, and no span bridges a teleport or a gap in the trace.
    """
    time_s: Sequence[float]
    x_m: Sequence[float]
    y_m: Sequence[float]
    latitude_deg: Sequence[float]
    longitude_deg: Sequence[float]
    speed_mps: Sequence[float]
    heading_deg: Sequence[float]

    @property
    def start_s(self) -> float:
        return self.spans[0][0]

    @property
    def end_s(self) -> float:
        return self.spans[-1][1]

    def on_air(self, now_s: float) -> bool:
        return now_s < self.on_air_until_s(now_s)

    def on_air_until_s(self, now_s: float) -> float:
        """The end of the span that holds this moment. Outside all spans, the moment itself."""
        for start_s, end_s in self.spans:
            if now_s < end_s:
                return end_s if now_s >= start_s else now_s
        return now_s

    def fix(self, now_s: float) -> Fix:
        """Interpolate linearly; before the first sample and after the last, hold it."""
        a, b, share = self._samples_around(now_s)
        x_m, y_m = _between(self.x_m, a, b, share), _between(self.y_m, a, b, share)
        latitude_deg, longitude_deg, speed_mps, heading_deg = self._motion(a, b, share)
        return new_tuple(Fix, (x_m, y_m, latitude_deg, longitude_deg, speed_mps, heading_deg))

    def status(self, now_s: float) -> Status:
        """The part of the fix that a frame carries."""
        a, b, share = self._samples_around(now_s)
        return new_tuple(Status, self._motion(a, b, share))

    def _samples_around(self, now_s: float) -> tuple[int, int, float]:
        times = self.time_s
        after = bisect_right(times, now_s)
        a, b = max(after - 1, 0), min(after, len(times) - 1)
        before_s = times[a]
        return a, b, (now_s - before_s) / (times[b] - before_s) if a != b else 0.0

    def _motion(self, a: int, b: int, share: float) -> tuple[float, float, float, float]:
        heading_deg = self.heading_deg[a]
        turn_deg = (self.heading_deg[b] - heading_deg + 180) % 360 - 180
        return (
            _between(self.latitude_deg, a, b, share),
            _between(self.longitude_deg, a, b, share),
            _between(self.speed_mps, a, b, share),
            (heading_deg + turn_deg * share) % 360,
        )


def _between(column: Sequence[float], a: int, b: int, share: float) -> float:
    first = column[a]
    return first + (column[b] - first) * share
