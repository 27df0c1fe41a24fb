"""What watching a run costs, how smooth the map is, and how large the report is.

    python benchmarks/live_page.py [EXPERIMENT] [--set KEY=VALUE]... [--repeats N]

Needs `chromium` and the `dev` extra. The viewer and the scraper are another process, so their CPU is not
counted as the run's.
"""

import argparse
import itertools
import math
import multiprocessing
import shutil
import tempfile
import threading
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch
from urllib.request import urlopen

from playwright.sync_api import sync_playwright

from v2xlab.dashboards.live import open_live
from v2xlab.dashboards.report import write_report
from v2xlab.orchestrator.experiment.loading import load_experiment
from v2xlab.orchestrator.experiment.model import Experiment
from v2xlab.orchestrator.job import Job
from v2xlab.orchestrator.run import run_experiment

VEHICLES = 300
FRAMES = """async (seconds) => {
  const times = [await new Promise(requestAnimationFrame)];
  while (times.at(-1) - times[0] < 1000 * seconds) times.push(await new Promise(requestAnimationFrame));
  return times.slice(1).map((time, index) => time - times[index]);
}"""


class Latest:
    snapshot: dict[str, Any]

    def update(self, snapshot: dict[str, Any]) -> None:
        self.snapshot = snapshot

    def close(self) -> None:
        pass


def watch(url: str) -> None:
    """Reads the feed as a page does, and scrapes each second as Prometheus does, until the run ends."""

    def scrape() -> None:
        with suppress(OSError):
            while urlopen(f"{url}metrics").read():
                time.sleep(1)

    scraper = threading.Thread(target=scrape)
    scraper.start()
    with urlopen(f"{url}feed") as feed:
        while feed.read(65_536):
            pass
    scraper.join()


def cpu_s(experiment: Experiment, out: Path, watched: bool) -> tuple[float, float]:
    """The run's CPU time, and the part of it spent on snapshots or in other threads than the run's."""
    watchers, viewer, showing_s, show = [], None, 0.0, Job.show

    def timed_show(job: Job, finished: bool = False) -> None:
        nonlocal showing_s
        showing_s -= time.thread_time()
        show(job, finished)
        showing_s += time.thread_time()

    started_s, own_started_s = time.process_time(), time.thread_time()
    if watched:
        watchers.append(live := open_live(port=0))
        viewer = multiprocessing.get_context("spawn").Process(target=watch, args=[live.url])
        viewer.start()
    with patch.object(Job, "show", timed_show):
        run_experiment(experiment, out, report=False, overwrite=True, watchers=watchers)
    total_s, own_s = time.process_time() - started_s, time.thread_time() - own_started_s
    if viewer:
        viewer.join()
    return total_s, showing_s + total_s - own_s


def crowd(snapshot: dict[str, Any], now_s: float) -> dict[str, Any]:
    """The run's own vehicles, repeated up to the wanted number, all driving round the centre."""
    flooders = [station for station in snapshot["stations"] if station["role"] == "flooder"]
    vehicles = [station for station in snapshot["stations"] if station["role"] != "flooder"]
    (x_m, y_m), stations = snapshot["centre_m"], []
    for number, vehicle in zip(range(VEHICLES), itertools.cycle(vehicles)):
        radius_m = snapshot["beacon_region_m"] / 2 * math.sqrt((number + 1) / VEHICLES)
        angle = 2.4 * number + 14 * now_s / radius_m
        place = {"x_m": x_m + radius_m * math.cos(angle), "y_m": y_m + radius_m * math.sin(angle)}
        stations.append(vehicle | place | ({"id": f"copy {number}"} if number >= len(vehicles) else {}))
    return snapshot | {"now_s": now_s, "counted_s": now_s, "finished": False, "stations": flooders + stations}


def frame_times_ms(snapshot: dict[str, Any], seconds: float) -> tuple[list[float], list[float]]:
    """Of an empty tab, and of the live page while it is fed four snapshots a second."""
    done = threading.Event()
    with closing(open_live(port=0)) as live, sync_playwright() as playwright:

        def feed() -> None:
            for step in itertools.count():
                live.update(crowd(snapshot, step / 4))
                if done.wait(0.25):
                    return

        threading.Thread(target=feed, daemon=True).start()
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1440, "height": 860})
        empty = page.evaluate(FRAMES, seconds)
        page.goto(live.url)
        page.wait_for_selector("#status.running")
        busy = page.evaluate(FRAMES, seconds)
        done.set()
        browser.close()
    return empty, busy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("experiment", nargs="?", default="flood")
    parser.add_argument("--set", action="append", default=[], dest="overrides", metavar="KEY=VALUE")
    parser.add_argument("--repeats", type=int, default=3, help="pairs of runs, unwatched and watched")
    arguments = parser.parse_args()
    experiment = load_experiment(arguments.experiment, arguments.overrides)

    with tempfile.TemporaryDirectory() as name:
        out, latest = Path(name), Latest()
        # This first run also warms the caches, so that neither side of the ratio pays for them.
        results = run_experiment(experiment, out, report=False, watchers=[latest])
        started_s = time.process_time()
        size_mb = write_report([results], out).stat().st_size / 1e6
        print(f"Report of {results.summary['run']['simulated_s']:g} s: {size_mb:.2f} MB", end=", ")
        print(f"{time.process_time() - started_s:.1f} s of CPU", flush=True)

        # Two runs differ by a host's noise too. The figure from within one run does not, but is too high:
        # a snapshot digests observations that an unwatched run digests later.
        for _ in range(arguments.repeats):
            alone_s, _ = cpu_s(experiment, out, watched=False)
            watched_s, watching_s = cpu_s(experiment, out, watched=True)
            print(f"CPU watched / unwatched: {watched_s:.1f} s / {alone_s:.1f} s = {watched_s / alone_s:.3f}")
            print(f"  within the watched run: at most {watched_s / (watched_s - watching_s):.3f}", flush=True)

    empty, busy = frame_times_ms(latest.snapshot, seconds=5)
    empty_hz, busy_hz = (1000 * len(times) / sum(times) for times in (empty, busy))
    print(f"Frame rate, {VEHICLES} vehicles / empty tab: {busy_hz / empty_hz:.2f}", end=" ")
    print(f"({busy_hz:.0f} / {empty_hz:.0f} a second); longest frame {max(busy):.0f} ms")


if __name__ == "__main__":
    main()
