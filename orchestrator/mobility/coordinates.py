"""What a trace's x and y are, and how they map to metres and to the globe."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from .rows import Rows

System = Literal["metres", "lonlat", "utm"]

ASSUMED_UTM_ZONE = "31N"

# On the WGS 84 ellipsoid at 0° N 0° E, where a trace without a geo-reference has its origin.
_METRES_A_DEGREE_EAST = 111_319.491
_METRES_A_DEGREE_NORTH = 110_574.276
# A vehicle covers at most 0.003 degrees a second, and a moving one more than 0.05 metres.
_FASTEST_IN_DEGREES = 0.003
_SLOWEST_IN_METRES = 0.05
_WIDEST_IN_DEGREES = 2


@dataclass(frozen=True)
class Plane:
    """The metric plane of a run."""

    system: System
    projection: str | None = None
    """A PROJ definition, if the trace is geo-referenced."""
    offset_m: tuple[float, float] = (0.0, 0.0)
    """What SUMO added to the projected coordinates."""

    def to_metres(self, x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        """To the centimetre, which is what SUMO's text forms hold."""
        if self.system == "lonlat":
            x, y = self._proj(x, y)
        return np.round(x, 2), np.round(y, 2)

    def to_trace(self, x_m: float, y_m: float) -> tuple[float, float]:
        """A point in the trace's coordinates, to about a metre, for people to read."""
        if self.system != "lonlat":
            return float(round(x_m)), float(round(y_m))
        longitude, latitude = self._proj(x_m, y_m, inverse=True)
        return round(longitude, 5), round(latitude, 5)

    def to_degrees(self, x_m: np.ndarray, y_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Latitude and longitude."""
        if self.projection is None:
            longitude = (x_m / _METRES_A_DEGREE_EAST + 180) % 360 - 180
            return np.clip(y_m / _METRES_A_DEGREE_NORTH, -90, 90), longitude
        longitude, latitude = self._proj(x_m - self.offset_m[0], y_m - self.offset_m[1], inverse=True)
        return np.asarray(latitude), np.asarray(longitude)

    def holds(self, x: Any, y: Any) -> Any:
        """Whether points are possible in this system."""
        if self.system == "lonlat":
            return _could_be_degrees(x, y)
        if self.system == "utm":
            return (np.abs(x - 500_000) < 1_000_000) & (np.abs(y) <= 11_000_000)
        return np.isfinite(x) & np.isfinite(y)

    @cached_property
    def _proj(self) -> Any:
        import pyproj  # Slow to import, and most traces do without it.

        return pyproj.Proj(self.projection)


def utm_projection(zone: str) -> str:
    return f"+proj=utm +zone={zone[:-1]} +datum=WGS84" + (" +south" if zone.endswith("S") else "")


def utm_zone_at(longitude: float, latitude: float) -> str:
    return f"{int((longitude + 180) // 6) % 60 + 1}{'N' if latitude >= 0 else 'S'}"


def detect_system(rows: Rows, says_geo: bool) -> System | None:
    """Tell from a trace's first steps. None where a tiny network and a town in degrees look alike."""
    x, y = rows.x, rows.y
    if not _could_be_degrees(x, y).all():
        return "utm" if ((x > 100_000) & (x < 900_000) & (y > 100_000) & (y < 10_000_000)).all() else "metres"
    if np.allclose([x, y], np.round([x, y], 2), rtol=0, atol=1e-9):
        return "metres"  # A hundredth of a degree is a kilometre.
    vehicle, _ = rows.vehicles()
    order = np.argsort(vehicle, kind="stable")
    same = np.diff(vehicle[order]) == 0
    rates = np.hypot(np.diff(x[order]), np.diff(y[order]))[same] / np.diff(rows.time_s[order])[same]
    if len(moving := rates[rates > 0]):
        if np.quantile(moving, 0.9) > _SLOWEST_IN_METRES:
            return "metres"
        if np.quantile(moving, 0.9) < _FASTEST_IN_DEGREES:
            return "lonlat"
    if max(np.ptp(x), np.ptp(y)) > _WIDEST_IN_DEGREES:
        return "metres"
    return "lonlat" if says_geo else None


def _could_be_degrees(x: Any, y: Any) -> Any:
    return (np.abs(x) <= 180) & (np.abs(y) <= 90)
