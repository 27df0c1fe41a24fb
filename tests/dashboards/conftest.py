"""Small made-up results whose answers are known, a real run, and a browser."""

import copy
import time
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa
import pytest
from playwright.sync_api import sync_playwright
from support.tools import need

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
