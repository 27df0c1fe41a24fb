"""Experiments whose traffic a benchmark makes up, or multiplies."""

import math
from collections.abc import Sequence
from itertools import product
from pathlib import Path

from v2xlab.node.settings import Role
from v2xlab.orchestrator.experiment.loading import load_experiment, with_overrides
from v2xlab.orchestrator.experiment.model import Experiment
from v2xlab.orchestrator.plan import make_plan

Sample = tuple[float, int, float, float]
"""The time, the vehicle, and its x and y."""


def with_traffic(
    like: str | Experiment,
    samples: Sequence[Sample],
    flooders_m: Sequence[tuple[float, float]],
    duration_s: float,
    trace: Path,
) -> Experiment:
    """The experiment with these vehicles and flooders in place of its own, and every vehicle measured."""
    trace.write_text("time,id,x,y\n" + "".join(f"{t},v{n},{x},{y}\n" for t, n, x, y in sorted(samples)))
    side_m = 2 * max(max(abs(x_m), abs(y_m)) for _, _, x_m, y_m in samples) + 1
    mobility = {"trace": str(trace), "penetration": 1, "centre": [0, 0], "coordinates": "metres"}
    changes = {
        "duration_s": duration_s,
        "mobility": mobility | {"beacon_region_m": side_m, "result_region_m": side_m},
        "flooders.positions": [list(place) for place in flooders_m],
    }
    return load_experiment(like, changes) if isinstance(like, str) else with_overrides(like, changes)


def tiled(experiment: Experiment, columns: int, rows: int, duration_s: float, trace: Path) -> Experiment:
    """Copies of the experiment's beacon region side by side, each with its flooders and its traffic."""
    plan = make_plan(with_overrides(experiment, {"duration_s": math.ceil(duration_s) + 1}))
    side_m, centre = experiment.mobility.beacon_region_m, plan.result_region
    samples: list[Sample] = []
    flooders_m: list[tuple[float, float]] = []
    for number, (column, row, spec) in enumerate(product(range(columns), range(rows), plan.stations)):
        east_m = side_m * (column - (columns - 1) / 2) - centre.x_m
        north_m = side_m * (row - (rows - 1) / 2) - centre.y_m
        track = spec.track
        if spec.role is Role.FLOODER:
            flooders_m.append((track.x_m[0] + east_m, track.y_m[0] + north_m))
            continue
        for second in filter(track.on_air, range(math.ceil(duration_s) + 1)):
            fix = track.fix(second)
            samples.append((second, number, fix.x_m + east_m, fix.y_m + north_m))
    return with_traffic(experiment, samples, flooders_m, duration_s, trace)
