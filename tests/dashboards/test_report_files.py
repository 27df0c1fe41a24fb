"""The report's numbers and files, on made-up results whose answers are known."""

import csv
import re

import pyarrow as pa
import pytest

from v2xlab.dashboards.headline import Headline, milliseconds, percent
from v2xlab.dashboards.report import UnusableResults, series, write_report
from v2xlab.dashboards.report.figures import plain_cell
from v2xlab.dashboards.report.parallel import map_on_two_cores
from v2xlab.dashboards.report.runs import Run, name_runs


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def without_samples(results):
    for columns in results.columns.values():
        for name, values in columns.items():
            columns[name] = pa.array(values).slice(0, 0)
    results.summary["beacons"] |= {
        "received": 0,
        "expired_ratio": None,
        "wait_ms_mean": None,
        "by_method": dict.fromkeys(series.METHODS),
    }
    return results


def test_a_pair_that_is_never_discovered_keeps_the_curve_below_one(made_up_results):
    curve = series.discovery(Run("", made_up_results()))
    assert list(curve["delay_s"]) == [0, 0.004, 0.5, 0.501]
    assert list(curve["cumulative_ratio"]) == [0, 0.25, 0.5, 0.75]


def test_a_run_that_discovers_nobody_is_a_flat_curve_and_not_a_missing_one(made_up_results):
    results = made_up_results()
    results.columns["discovery"] = {"delay_s": [None, None]}
    assert list(series.discovery(Run("", results))["cumulative_ratio"]) == [0]


def test_a_map_cell_weighs_its_receivers_by_their_beacons(made_up_results):
    cells = series.loss_map(Run("", made_up_results()))
    assert list(cells["x_m"]) == [12.5, 412.5]
    assert list(cells["expired_ratio"]) == [0.1, 1.0]


def test_processor_shares_weigh_each_second_by_its_receivers(made_up_results):
    shares = series.processor(Run("", made_up_results()))
    assert (shares["discovered"][0], shares["strangers"][0]) == pytest.approx((0.5, 0.3))


@pytest.mark.parametrize(
    ("ratio", "text"),
    [
        (0, "0.00 %"),
        (1e-6, "< 0.01 %"),
        (0.0084, "0.84 %"),
        (0.6, "60.0 %"),
        (0.9999, "> 99.9 %"),
        (1, "100.0 %"),
    ],
)
def test_rounding_never_claims_none_or_all(ratio, text):
    assert percent(ratio) == text


def test_runs_are_called_by_what_tells_them_apart(made_up_results):
    def labels(*results):
        return [run.label for run in name_runs(results)]

    run = made_up_results
    assert labels(run()) == ["town"]
    assert labels(run(scheme="fcfs"), run(scheme="/home/mine.py:Mine")) == ["fcfs", "mine.py:Mine"]
    assert labels(run(scheme="fcfs"), run(seed=2)) == ["fcfs, seed = 1", "facilitated, seed = 2"]
    slow, quick = (
        {"obu": {"tau_ms": tau, "beacon_hz": 10}, "flooders": {"beacon_hz": 1000 / tau}} for tau in (4, 2)
    )
    assert labels(run(**slow), run(**quick))[0] == "tau_ms = 4, flooders.beacon_hz = 250"
    assert labels(run("a", "fcfs"), run("b", seed=2, duration_s=9)) == ["a", "b"]
    assert labels(run(folder="monday"), run(folder="friday")) == ["monday", "friday"]
    assert labels(run(), run()) == ["1: run", "2: run"]
    in_containers = run()
    in_containers.summary["run"]["runtime"] = "containers"
    assert labels(run(), in_containers) == ["simulator", "containers"]


def test_settings_that_were_cut_short_are_named(made_up_results, tmp_path):
    with pytest.raises(UnusableResults, match=r"experiment\.yaml has no usable radio\.range_m"):
        write_report([made_up_results(radio=None)], tmp_path)


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1+1", "\tx", "\rx"])
def test_a_cell_that_looks_like_a_formula_is_marked_as_text(text):
    assert plain_cell(text) == f"'{text}"


def test_hostile_names_stay_text_in_the_page_the_figures_and_the_csv(made_up_results, tmp_path, page):
    names = ["=1+1", '<script>alert("x")</script>', r"_$\frac{$ 車"]
    runs = [made_up_results(name, folder=str(number)) for number, name in enumerate(names)]
    runs[1].summary["run"] |= {"complete": False, "simulated_s": 2.5, "faithful": False}
    runs[1].summary["warnings"] = ["Vehicle <img src=x onerror=alert(1)> jumps."]
    runs[2] = without_samples(runs[2])
    runs[2].columns["discovery"] = {"delay_s": [0.1]}

    report = write_report(runs, tmp_path)

    page.goto(report.as_uri())
    assert page.locator("#headlines thead").first.locator("th").all_inner_texts()[1:] == names
    assert page.locator('[data-figure="beacons.expired_ratio"]').all_inner_texts() == [
        "10.0 %",
        "10.0 %",
        "–",
    ]
    warnings = page.locator("#warnings").inner_text()
    for words in ("stopped after 2.5 of 3 s", "did not keep up", "<img src=x onerror=alert(1)>"):
        assert words in warnings
    assert f"No samples in: {names[2]}" in page.locator("#expiry").inner_text()
    assert page.locator("script").count() == 0
    assert page.problems == []

    figures = tmp_path / "figures"
    assert {row["run"] for row in rows_of(figures / "discovery_cdf.csv")} == {"'=1+1", *names[1:]}
    assert [row["run"] for row in rows_of(figures / "headline.csv")] == ["'=1+1", *names[1:]]
    assert [row["expired_ratio"] for row in rows_of(figures / "expiry.csv")][:3] == ["0", "0.2", ""]


@pytest.mark.parametrize("folder", ["/home/ada/secret work/", "C:\\Users\\ada\\secret work\\", "/secret/"])
def test_the_page_names_files_but_none_of_the_users_folders(made_up_results, tmp_path, folder):
    mobility = {"result_region_m": 500.0, "trace": f"{folder}town.xml"}
    flooders = {"options": {"files": [f"{folder}a.csv"], "rate": "10 km/h"}}
    results = made_up_results(scheme=f"{folder}mine.py:Mine", mobility=mobility, flooders=flooders)
    results.summary["warnings"] = [
        f"{folder}town.xml, line 3: a jump of 300 m/s.",
        "SUMO: cannot use '/data/ada secret/x.add.xml' and/or /opt/secret/y.xml",
    ]
    page = write_report([without_samples(results)], tmp_path).read_text(encoding="utf-8")
    assert not re.findall(r"secret|\bada\b|Users|work", page)
    for kept in (">town.xml<", "mine.py:Mine", "a.csv", "10 km/h", ">town.xml, line 3: a jump of 300 m/s."):
        assert kept in page
    assert "x.add.xml&#39; and/or y.xml" in page


def test_an_age_beyond_all_bounds_is_told_from_no_samples_and_from_an_older_run():
    age = Headline("awareness.age_ms_p95", "", milliseconds)
    summaries = [{"awareness": {"age_ms_p95": None, "pair_s": pair_s}} for pair_s in (5, 0)]
    assert [age.text(summary) for summary in (*summaries, {})] == ["never", "–", "not measured"]


def test_work_shared_between_two_processes_keeps_its_order_and_its_errors():
    assert map_on_two_cores(lambda number: 12 // number, range(1, 6)) == [12, 6, 4, 3, 2]
    with pytest.raises(ZeroDivisionError):
        map_on_two_cores(lambda number: 12 // number, [1, 0, 2])


def test_a_new_report_replaces_the_old_one_and_nothing_else(made_up_results, tmp_path):
    figures = tmp_path / "figures"
    write_report([made_up_results()], tmp_path)
    drawn = {path.stem for path in figures.glob("*.png")}
    assert {"expiry", "waiting_cdf", "discovery_cdf", "verification", "loss_map"} <= drawn
    for name in drawn:
        pdf = (figures / f"{name}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf
        assert rows_of(figures / f"{name}.csv")
    (figures / "mine.pdf").write_text("mine")

    page = write_report([without_samples(made_up_results())], tmp_path)

    assert "Left out, having no samples: expiry" in page.read_text(encoding="utf-8")
    assert sorted(path.name for path in figures.iterdir()) == ["headline.csv", "mine.pdf"]


@pytest.mark.parametrize("name", ["report.html", "figures/headline.csv"])
def test_a_file_that_no_report_wrote_is_never_overwritten(made_up_results, tmp_path, name):
    mine = tmp_path / name
    mine.parent.mkdir(exist_ok=True)
    mine.write_text("my own work")
    with pytest.raises(FileExistsError, match="not part of an earlier report"):
        write_report([without_samples(made_up_results())], tmp_path)
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [mine]
    assert mine.read_text() == "my own work"


def test_an_edited_manifest_cannot_remove_files_outside_the_figures(made_up_results, tmp_path):
    page = write_report([without_samples(made_up_results())], tmp_path)
    (tmp_path / "data.csv").write_text("mine")
    page.write_bytes(page.read_bytes().replace(b'data-figures="', b'data-figures="../data.csv '))
    write_report([without_samples(made_up_results())], tmp_path)
    assert (tmp_path / "data.csv").read_text() == "mine"
