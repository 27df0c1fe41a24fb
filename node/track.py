"""Where a station is at each moment, as its own satellite receiver would tell it."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple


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
        for start_s, end_s in self.spans:
            if now_s < end_s:
                return now_s >= start_s
        return False

    def fix(self, now_s: float) -> Fix:
        """Interpolate linearly; before the first sample and after the last, hold it."""
        times = self.time_s
        after = bisect_right(times, now_s)
        a, b = max(after - 1, 0), min(after, len(times) - 1)
        share = (now_s - times[a]) / (times[b] - times[a]) if a != b else 0.0
        x, y, speed = self.x_m, self.y_m, self.speed_mps
        latitude, longitude, heading = self.latitude_deg, self.longitude_deg, self.heading_deg
        turn = (heading[b] - heading[a] + 180) % 360 - 180
        return Fix(
            x[a] + (x[b] - x[a]) * share,
            y[a] + (y[b] - y[a]) * share,
            latitude[a] + (latitude[b] - latitude[a]) * share,
            longitude[a] + (longitude[b] - longitude[a]) * share,
            speed[a] + (speed[b] - speed[a]) * share,
            (heading[a] + turn * share) % 360,
        )
