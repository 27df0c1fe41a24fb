"""A trace file, with what must be known of it before any window is read."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..experiment.mobility import Mobility
from .coordinates import ASSUMED_UTM_ZONE, Plane, detect_system, utm_projection, utm_zone_at
from .reading import Reading
from .rows import Rows
from .source import Progress
from .sumo import simulate
from .sumo_config import is_configuration, read_configuration

_SAMPLE_STEPS = 50
_SAMPLE_ROWS = 100_000


@dataclass(frozen=True)
class Trace:
    path: Path
    plane: Plane
    start_s: float
    """The first step that has a vehicle."""
    step_s: float
    warnings: tuple[str, ...]
    stopped_early: bool
    """Whether we stopped SUMO before the end of its simulation."""

    def in_metres(self, reading: Reading) -> Iterator[Rows]:
        for rows in reading:
            possible = self.plane.holds(rows.x, rows.y)
            x_m, y_m = self.plane.to_metres(rows.x, rows.y)
            possible &= np.isfinite(x_m) & np.isfinite(y_m)
            if not possible.all():
                row = int(possible.argmin())
                raise reading.source.error(
                    f"x={rows.x[row]:.10g}, y={rows.y[row]:.10g} is not a position in {self.plane.system} "
                    "coordinates near the others; check mobility.coordinates",
                    rows.line[row],
                )
            yield replace(rows, x=x_m, y=y_m)


def open_trace(mobility: Mobility, duration_s: float, progress: Progress | None = None) -> Trace:
    """`duration_s` is how long to run SUMO, if the trace is a configuration."""
    path, plane, stopped_early = mobility.trace, None, False
    if is_configuration(path):
        configuration = read_configuration(path)
        recording = simulate(configuration, mobility, duration_s, progress)
        path, stopped_early = recording.path, recording.to_s < math.inf
        if mobility.coordinates in ("auto", "metres") and mobility.utm_zone is None:
            plane = configuration.plane()
    reading = Reading(path)
    sample = _first_steps(reading)
    intervals_s = np.sort(np.diff(np.unique(sample.time_s)))
    step_s = round(float(intervals_s[(len(intervals_s) - 1) // 2]), 6) if len(intervals_s) else 0.0
    plane = plane or _plane_of(mobility, reading, sample)
    warnings = ()
    if plane.system == "utm" and mobility.utm_zone is None:
        warnings = (
            f"{mobility.trace.name} is in UTM, and does not say in which zone. Distances are right, but "
            f"the CAMs are placed in zone {ASSUMED_UTM_ZONE} until you set mobility.utm_zone",
        )
    return Trace(path, plane, float(sample.time_s[0]), step_s, warnings, stopped_early)


def _first_steps(reading: Reading) -> Rows:
    """The same rows in every form of the trace, and for every window."""
    blocks = iter(reading)
    sample = next(blocks)
    while sample.steps()[-1] < _SAMPLE_STEPS and (len(sample) < _SAMPLE_ROWS or sample.steps()[-1] < 2):
        if (rows := next(blocks, None)) is None:
            break
        sample += rows
    steps = sample.steps()
    return sample[(steps < _SAMPLE_STEPS) & ((np.arange(len(sample)) < _SAMPLE_ROWS) | (steps < 3))]


def _plane_of(mobility: Mobility, reading: Reading, sample: Rows) -> Plane:
    system = "utm" if mobility.utm_zone else mobility.coordinates
    if system == "auto":
        says_geo = re.search(rb'fcd-output\.geo value="true"', reading.source.head)
        system = detect_system(sample, bool(says_geo))
    if system is None:
        raise reading.source.error(
            f"x={sample.x[0]:.10g}, y={sample.y[0]:.10g} may be metres or degrees, and the vehicles move too "
            "little to tell. Set mobility.coordinates (or --coordinates) to metres or lonlat",
            sample.line[0],
        )
    if system == "lonlat":
        # SUMO projects an imported map to UTM, so this gives the squares of the same trace in metres.
        return Plane(system, utm_projection(utm_zone_at(sample.x[0], sample.y[0])))
    if system == "utm":
        return Plane(system, utm_projection(mobility.utm_zone or ASSUMED_UTM_ZONE))
    return Plane(system)
