"""One run in a fresh process, so that its time and memory are its own."""

import multiprocessing
import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from v2xlab.orchestrator.experiment.model import Experiment
from v2xlab.orchestrator.run import run_experiment


class Cost(NamedTuple):
    """From reading the trace to writing the last table. Only starting Python and the report are left out."""

    summary: dict[str, Any]
    wall_s: float
    cpu_s: float
    peak_mb: float
    queue_by_second: list[float]
    """The mean depth at measured receivers."""

    @property
    def simulated_s(self) -> float:
        return self.summary["run"]["simulated_s"]


def _run(experiment: Experiment) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        wall_s, cpu_s = time.monotonic(), time.process_time()
        results = run_experiment(experiment, Path(folder) / "out", report=False)
        wall_s, cpu_s = time.monotonic() - wall_s, time.process_time() - cpu_s
        # getrusage would also count the peak of the process that started this one.
        peak_kb = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
        depths = results.table("timeline")["queue_mean"].drop_null().to_pylist()
        return Cost(results.summary, wall_s, cpu_s, int(peak_kb) * 1024 / 1e6, depths)


def measure(experiment: Experiment) -> Cost:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_run, experiment).result()
