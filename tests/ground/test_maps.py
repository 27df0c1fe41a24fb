"""Streets and buildings, from the files to the pixels of both maps."""

import io
import shutil
import subprocess
import sys
from contextlib import closing

import matplotlib.image
import pytest
from matplotlib.figure import Figure
from playwright.sync_api import expect, sync_playwright
from support.tools import need

import v2xlab
from v2xlab.dashboards.live import open_live
from v2xlab.dashboards.report.ground import draw_ground
from v2xlab.dashboards.report.runs import Run
from v2xlab.orchestrator.run import run_experiment

EAST_M, NORTH_M = 646_000, 5_493_000
PLACES = {"street": (25, 0), "building": (5, 30), "courtyard": (25, 30), "open": (25, 70)}


def shape(*points):
    return " ".join(f"{EAST_M + x_m},{NORTH_M + y_m}" for x_m, y_m in points)


class Keeper:
    def update(self, snapshot):
        self.snapshot = snapshot

    def close(self):
        pass


@pytest.fixture
def watched(town):
    """A run's results, moved away from its inputs, and its last snapshot."""
    town.drive(lambda x_m, y_m: (EAST_M + x_m, NORTH_M + y_m))
    # One line that runs round the house and then round its courtyard.
    house = shape(
        (0, 10), (50, 10), (50, 50), (0, 50), (0, 10), (15, 20), (15, 40), (35, 40), (35, 20), (15, 20)
    )
    lane = shape((-50, 0), (90, 0))
    experiment = town.experiment(
        duration_s=0.3,
        radio__model="disc",
        radio__buildings=town.write(
            "a.xml", f'<shapes><poly id="1" type="building" shape="{house}"/></shapes>'
        ),
        mobility__net=town.write("b.xml", f'<net><edge id="e"><lane id="l" shape="{lane}"/></edge></net>'),
        mobility__centre=[EAST_M + 25, NORTH_M + 30],
        mobility__beacon_region_m=120,
        mobility__result_region_m=110,
    )
    run_experiment(experiment, town.folder / "out", report=False, watchers=[keeper := Keeper()])
    for name in ("a.xml", "b.xml", "cars.csv"):
        (town.folder / name).unlink()
    return v2xlab.open_results(shutil.move(town.folder / "out", town.folder / "moved")), keeper.snapshot


def drawn(results):
    """The legend, and the colour at each place."""
    figure = Figure(figsize=(1, 1), dpi=200)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(EAST_M - 20, EAST_M + 80), ylim=(NORTH_M - 20, NORTH_M + 80))
    entries = draw_ground(axes, Run("", results))
    figure.savefig(png := io.BytesIO(), format="png")
    png.seek(0)
    pixels = matplotlib.image.imread(png)[::-1]
    return list(entries), {name: pixels[2 * y + 40, 2 * x + 40].tolist() for name, (x, y) in PLACES.items()}


def test_the_report_draws_the_ground_from_the_results_alone(watched):
    results, _ = watched
    entries, colours = drawn(results)
    assert entries == ["street", "building"]
    assert colours["open"] == colours["courtyard"] == [1, 1, 1, 1]
    assert colours["open"] != colours["street"] != colours["building"] != colours["open"]

    results.path("ground").unlink()
    assert drawn(results) == ([], dict.fromkeys(PLACES, colours["open"]))


def test_the_live_map_draws_the_ground_and_its_legend_has_the_vehicles_colours(watched):
    _, snapshot = watched
    pixel = """async ([id, across, down]) => {
      await new Promise(requestAnimationFrame);
      const canvas = document.getElementById(id);
      return [...canvas.getContext("2d").getImageData(across, down, 1, 1).data];
    }"""
    stale = snapshot["stations"][0] | {"x_m": EAST_M + 70, "y_m": NORTH_M + 30, "fresh_ratio": 0}
    with closing(open_live(port=0)) as live, sync_playwright() as playwright:
        live.update(snapshot | {"stations": [stale]})
        page = playwright.chromium.launch(executable_path=need("chromium")).new_page()
        page.goto(live.url)
        expect(page.locator("#legend").get_by_text("building")).to_be_visible(timeout=30_000)
        expect(page.locator("#status")).to_have_text("Running", timeout=30_000)
        width, height = page.evaluate("[map.clientWidth, map.clientHeight]")
        scale = (min(width, height) - 36) / 120
        colours = {
            name: page.evaluate(pixel, ["map", width / 2 + (x - 25) * scale, height / 2 - (y - 30) * scale])
            for name, (x, y) in (PLACES | {"stale": (70, 30)}).items()
        }
        assert colours["open"] == colours["courtyard"] == [0, 0, 0, 0]
        assert colours["open"] != colours["street"] != colours["building"] != colours["open"]
        assert colours["stale"] == page.evaluate(pixel, ["ramp", 0, 5])
        expect(page.locator("#ramp").locator("..")).to_contain_text("fresh, from 0 %")


def test_a_plan_without_buildings_does_not_import_shapely(town):
    town.write("town.net.xml", '<net><edge id="e"><lane id="l" shape="0,0 9,0"/></edge></net>')
    path = town.write("town.yaml", "mobility: {trace: cars.csv, net: town.net.xml}\nradio: {model: sinr}")
    program = f"""import sys, v2xlab
from v2xlab.orchestrator.plan import make_plan
assert make_plan(v2xlab.load_experiment({path!r}, ["mobility.penetration=1"])).ground.streets
assert "shapely" not in sys.modules"""
    subprocess.run([sys.executable, "-c", program], check=True)
