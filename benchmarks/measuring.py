"""One run in a fresh process, so that its time and memory are its own."""

import multiprocessing
import os
import re
import signal
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, wait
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


def _fresh_process() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def measure(experiment: Experiment) -> Cost:
    with _fresh_process() as pool:
        return pool.submit(_run, experiment).result()


def measure_in_turns(short: Experiment, long: Experiment) -> tuple[list[Cost], Cost]:
    """Pause the long run again and again for a whole short one, so that both meet the host's slow spells."""
    shorts, paused_s = [measure(short)], 0.0
    with _fresh_process() as pool:
        pid = pool.submit(os.getpid).result()
        running = pool.submit(_run, long)
        while not wait([running], timeout=shorts[0].wall_s).done:
            paused_s -= time.monotonic()
            os.kill(pid, signal.SIGSTOP)
            try:
                shorts.append(measure(short))
            finally:
                os.kill(pid, signal.SIGCONT)
            paused_s += time.monotonic()
        cost = running.result()
    return shorts, cost._replace(wall_s=cost.wall_s - paused_s)
