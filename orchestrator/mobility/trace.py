"""A trace file, with what must be known of it before any window is read."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..experiment.mobility import Mobility
from .coordinates import Plane
from .network import Location, read_location
from .placing import Point, plane_of_network, plane_of_trace
from .reading import Reading
from .rows import Rows
from .source import Progress
from .sumo import simulate
from .sumo_config import Configuration, is_configuration, read_configuration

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
    configuration: Configuration | None
    location: Location | None
    """Of `mobility.net`, or else of the configuration's network."""

    def in_metres(self, reading: Reading) -> Iterator[Rows]:
        # We have SUMO write the network's metres, whatever the user's points are in.
        plane = Plane("metres") if self.configuration else self.plane
        for rows in reading:
            possible = plane.holds(rows.x, rows.y)
            x_m, y_m = plane.to_metres(rows.x, rows.y)
            possible &= np.isfinite(x_m) & np.isfinite(y_m)
            if not possible.all():
                row = int(possible.argmin())
                raise reading.source.error(
                    f"x={rows.x[row]:.10g}, y={rows.y[row]:.10g} is not a position in {self.plane.system} "
                    "coordinates near the others; check mobility.coordinates",
                    rows.line[row],
                )
            yield replace(rows, x=x_m, y=y_m)


def open_trace(
    mobility: Mobility, duration_s: float, progress: Progress | None = None, points: Sequence[Point] = ()
) -> Trace:
    """`duration_s` is how long to run SUMO, for a configuration. `points` are the user's places."""
    path, configuration, stopped_early = mobility.trace, None, False
    location = read_location(mobility.net) if mobility.net else None
    if is_configuration(path):
        configuration = read_configuration(path)
        recording = simulate(configuration, mobility, duration_s, progress)
        path, stopped_early = recording.path, recording.to_s < math.inf
    reading = Reading(path)
    sample = _first_steps(reading)
    intervals_s = np.sort(np.diff(np.unique(sample.time_s)))
    step_s = round(float(intervals_s[(len(intervals_s) - 1) // 2]), 6) if len(intervals_s) else 0.0
    if configuration:
        network = configuration.network
        simulated = read_location(network) if network else Location(mobility.trace, Plane("metres"))
        plane, warnings = plane_of_network(mobility, simulated, sample, points)
        location = location or (simulated if network else None)
    else:
        plane, warnings = plane_of_trace(mobility, reading.source, sample, location)
    start_s = float(sample.time_s[0])
    return Trace(path, plane, start_s, step_s, tuple(warnings), stopped_early, configuration, location)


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
