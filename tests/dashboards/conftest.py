"""Small made-up results whose answers are known, a real experiment, Prometheus and a browser."""

import contextlib
import copy
import json
import socket
import subprocess
import time
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlencode, urlsplit
from urllib.request import urlopen
from xml.sax.saxutils import quoteattr

import pyarrow as pa
import pytest
import yaml
from playwright.sync_api import expect, sync_playwright
from support.tools import ROOT, need

from v2xlab.dashboards.live import open_live
from v2xlab.orchestrator.experiment.loading import load_experiment

expect.set_options(timeout=30_000)

SUMMARY = {
    "format": 1,
    "warnings": [],
    "beacons": {
        "received": 1000,
        "accepted": 900,
        "expired": 100,
        "expired_ratio": 0.1,
        "wait_ms_mean": 50.0,
        "wait_ms_p99": 400.0,
        "bogus_accepted": 0,
        "by_method": {"sig": 0.5, "self": 0.25, "coop": 0.25, "mac": 0.0, "unchecked": 0.0},
        "drops": {"wrong_key": 7},
    },
    "discovery": {"pairs": 4, "within_500ms_ratio": 0.5},
    "events": {"received": 0, "accepted": 0, "accepted_ratio": None, "wait_ms_mean": None},
    "misbehavior": {"liars": 0, "affected_max": 0, "detected": 0, "revoked": 0, "honest_accused": 0},
}
TABLES = {
    "stations": {"station": ["car", "f"], "role": ["honest", "flooder"], "x_m": [0, 90], "y_m": [0, 90]},
    "receivers": {"x_m": [1, 2, 400], "y_m": [1, 2, 400], "received": [90, 10, 5], "expired": [0, 10, 5]},
    "timeline": {
        "second": [0, 1, 2],
        "receiver_s": [1.0, 3.0, 0.0],
        "honest_hz": [100.0, 120.0, None],
        "bogus_hz": [0.0, 500.0, None],
        "expired_ratio": [0.0, 0.2, None],
        "wait_ms_mean": [5.0, 90.0, None],
        "queue_mean": [1.0, 40.0, None],
        "busy_discovered": [0.2, 0.6, None],
        "busy_strangers": [0.0, 0.4, None],
        "busy_events": [0.0, 0.0, None],
    },
    "waiting": {"wait_ms": [4.0, 400.0], "count": [675, 225]},
    "discovery": {"delay_s": [0.004, 0.5, 0.5004, None]},
    "events": {"kind": pa.array([], pa.string()), "wait_ms": []},
    "affected": {"affected": []},
}


@dataclass
class MadeUpResults:
    folder: Path
    summary: dict
    settings: dict
    columns: dict = field(default_factory=lambda: copy.deepcopy(TABLES))

    def table(self, name):
        return pa.table(self.columns[name])


@pytest.fixture
def made_up_results(tmp_path):
    """They have no `beacons` table, so a report that asks for it fails."""

    def make(name="town", scheme="facilitated", folder="run", **settings):
        run = {"runtime": "simulator", "version": "0", "complete": True, "simulated_s": 3.0, "warnings": []}
        usual = {"name": name, "seed": 1, "duration_s": 3.0, "scheme": {"name": scheme}}
        places = {"mobility": {"result_region_m": 500.0}, "radio": {"range_m": 200.0}}
        summary = copy.deepcopy(SUMMARY) | {"name": name, "run": run}
        return MadeUpResults(tmp_path / folder, summary, usual | places | settings)

    return make


@pytest.fixture
def made_up_snapshot():
    def make(now_s=1.0, vehicles=("alice", "bob"), **changes):
        stations = [
            {
                "id": name,
                "role": "honest",
                "x_m": 1000.0 + 7 * (place % 60),
                "y_m": 2000.0 + 50 * (place // 60 + place % 2),
                "lost_ratio": 0.25,
                "caught": False,
                "revoked": False,
                "queues": {"recv": 12 + place},
                "neighbours": [other for other in vehicles[:40] if other != name],
            }
            for place, name in enumerate(vehicles)
        ]
        return {
            "name": "town",
            "scheme": "facilitated",
            "runtime": "simulator",
            "now_s": now_s,
            "counted_s": now_s,
            "duration_s": 10.0,
            "finished": False,
            "centre_m": [1000.0, 2000.0],
            "beacon_region_m": 1000.0,
            "result_region_m": 500.0,
            "range_m": 200.0,
            "figures": copy.deepcopy(SUMMARY),
            "arrivals": {"honest": 1000, "insider": 0, "insider_bogus": 0, "flood": 3000, "replay": 0},
            "receiver_s": 10.0,
            "accepted_by": {"sig": 450, "self": 225, "coop": 225},
            "wait_sum_s": 45.0,
            "wait_buckets": [[0.01, 675], [1.0, 900]],
            "busy_s": {"discovered": 4.0, "strangers": 5.0, "events": 0.0},
            "sampled_s": 10.0,
            "queues": {"recv": 12.5},
            "marks": [],
            "health": {},
            "stations": stations,
        } | changes

    return make


@pytest.fixture(scope="session")
def eventually():
    """Waits for another thread or process. The limit only ends a test that has failed."""

    def wait(condition, limit_s=60):
        deadline_s = time.monotonic() + limit_s
        while not (outcome := condition()):
            assert time.monotonic() < deadline_s, "it never happened"
            time.sleep(0.05)
        return outcome

    return wait


@pytest.fixture(scope="module")
def browser():
    chromium = need("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    """A tab that notes its console errors, dialogs and requests."""
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.problems, page.requested = [], []
    page.on("console", lambda line: line.type in ("error", "warning") and page.problems.append(line.text))
    page.on("pageerror", lambda error: page.problems.append(str(error)))
    page.on("dialog", lambda dialog: (page.problems.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: page.requested.append(request.url))
    yield page
    page.close()


@pytest.fixture(scope="session")
def eventful_experiment(tmp_path_factory):
    """Twelve vehicles, with a flood, liars, events and a pseudonym change in six seconds."""
    names = [quoteattr(name) for name in ("<script>alert(1)</script>", "=1+1", *"abcdefghij")]
    steps = "".join(
        f'<timestep time="{second}">'
        + "".join(
            f'<vehicle id={name} x="{place + 20 * second}" y="{30 * (place % 3)}" speed="20" angle="90"/>'
            for place, name in enumerate(names)
        )
        + "</timestep>"
        for second in range(8)
    )
    folder = tmp_path_factory.mktemp("eventful")
    (folder / "street.xml").write_text(f"<fcd-export>{steps}</fcd-export>")
    settings = {
        "name": '=1+1 <script>alert("x")</script>',
        "seed": 5,
        "duration_s": 6,
        "mobility": {"trace": "street.xml", "penetration": 1, "centre": [90, 30]},
        "obu": {"tau_ms": 20},
        "flooders": {"grid": 1, "beacon_hz": 100, "start_s": 1},
        # Liars are believed only if they were discovered before they drove into the attack region.
        "insiders": {"ratio": 0.34, "attack_region_m": 100},
        "scheme": {"cross_check": False, "pr_check": 0.1},
        "events": {"mean_interval_s": 2},
        "vpki": {"pseudonym_lifetime_s": 4},
    }
    (folder / "eventful.yaml").write_text(yaml.safe_dump(settings))
    return load_experiment(folder / "eventful.yaml")


class Prometheus:
    """A real Prometheus with the shipped configuration. As a watcher, it holds the run to its scrapes."""

    def __init__(self, live_url, folder, eventually):
        shipped = (ROOT / "dashboards/prometheus/prometheus.yml").read_text()
        (folder / "prometheus.yml").write_text(
            shipped.replace("orchestrator:8750", urlsplit(live_url).netloc)
        )
        with socket.create_server(("127.0.0.1", 0)) as probe:
            address = f"127.0.0.1:{probe.getsockname()[1]}"
        self.url, self.started_s, self._eventually = f"http://{address}", time.time(), eventually
        command = [need("prometheus"), "--config.file=prometheus.yml", "--storage.tsdb.path=data"]
        self.process = subprocess.Popen(
            [*command, f"--web.listen-address={address}", "--log.level=warn"], cwd=folder
        )

    def ask(self, path, **parameters):
        with urlopen(f"{self.url}/api/v1/{path}?{urlencode(parameters)}") as response:
            return json.load(response)["data"]

    def has(self, expression):
        with contextlib.suppress(OSError):
            return self.ask("query", query=expression)["result"]

    def wait_for(self, expression):
        self._eventually(lambda: self.has(expression))

    def values(self, target):
        """A panel's query, filled in as Grafana does it: the values of each series."""
        (run,) = self.ask("label/run/values")
        query = target["expr"].replace("$run", run).replace("$window", "10s").replace("$__range", "900s")
        if target["instant"]:
            return [[float(each["value"][1])] for each in self.ask("query", query=query)["result"]]
        found = self.ask("query_range", query=query, start=self.started_s, end=time.time(), step=1)
        return [[float(value) for _, value in each["values"]] for each in found["result"]]

    def update(self, snapshot):
        if snapshot["runtime"] == "simulator" and snapshot["now_s"] % 1 == 0 and not snapshot["finished"]:
            self.wait_for(f"v2xlab_experiment_time_seconds >= {snapshot['now_s']}")

    def close(self):
        """It outlives the run, as it does under Compose."""


@pytest.fixture
def scraped_live(tmp_path_factory, eventually):
    """A live server, and a Prometheus that has begun to scrape it."""
    with contextlib.closing(open_live(port=0)) as live:
        prometheus = Prometheus(live.url, tmp_path_factory.mktemp("prometheus"), eventually)
        try:
            prometheus.wait_for("up == 1")
            yield live, prometheus
        finally:
            prometheus.process.terminate()
            prometheus.process.wait()


@pytest.fixture(scope="session")
def panels():
    """Every panel that has queries, by the title of its row or, without rows, of its dashboard."""
    by_row = {}
    for path in (ROOT / "dashboards/grafana/json").iterdir():
        board = json.loads(path.read_text())
        row = board["title"]
        for panel in board["panels"]:
            if panel["type"] == "row":
                row = panel["title"]
            else:
                by_row.setdefault(row, []).append(panel)
    return by_row
