"""The end-to-end figures, against cases worked out by hand, a formula, and a recount from the tables."""

import math
from collections import defaultdict

import numpy as np
import pytest

import v2xlab
from v2xlab.orchestrator.metrics import collector

DISC = {"model": "disc"}
IDEAL = {"name": "ideal"}


def awareness(lab, cars, duration_s, radio=DISC, scheme=IDEAL, **keys):
    return lab.run(cars, duration_s, radio=radio, scheme=scheme, **keys).summary["awareness"]


def test_two_parked_cars_know_each_other_from_a_beacon_at_most_one_interval_old(lab):
    found = awareness(lab, lab.row(2), 5, radio=DISC | {"delay_ms": 10}, scheme={"name": "fcfs"})
    assert (found["pair_s"], found["sent"]) == (2 * 3, 2 * 20)
    assert (found["fresh_ratio"], found["tracked_ratio"], found["accepted_ratio"]) == (1, 1, 1)
    # The age runs evenly from 14 ms, the delay and one check, to 100 ms more.
    assert (found["age_ms_p50"], found["age_ms_p95"]) == pytest.approx((64, 109), abs=0.6)
    assert found["discovered_ratio"] is None


def test_a_beacon_a_second_is_fresh_for_what_its_check_leaves_of_the_limit(lab):
    keys = {"obu": {"beacon_hz": 1, "tau_ms": 50}, "scheme": {"name": "fcfs"}}
    radio = DISC | {"delay_ms": 0}
    assert awareness(lab, lab.row(2), 6, radio, **keys)["fresh_ratio"] == pytest.approx(0.25, abs=0.001)
    lenient = awareness(lab, lab.row(2), 6, radio, metrics={"fresh_s": 0.8}, **keys)
    assert lenient["fresh_ratio"] == pytest.approx(0.75, abs=0.003)


def test_a_receiver_that_accepts_nothing_has_no_age_and_the_processor_gets_the_blame(lab):
    obu = {"tau_ms": 600, "beacon_lifetime_s": 0.5}
    found = awareness(lab, lab.row(2), 4, scheme={"name": "fcfs"}, obu=obu)
    assert (found["fresh_ratio"], found["tracked_ratio"], found["age_ms_p50"]) == (0, 0, None)
    assert (found["lost_processor_ratio"], found["lost_radio_ratio"], found["sent"]) == (1, 0, 2 * 15)
    assert awareness(lab, lab.row(2), 4, obu=obu)["fresh_ratio"] == 1


def test_a_neighbour_that_the_radio_cannot_reach_counts_against_it(lab):
    results = lab.run([(0, 0), (110, 0), (240, 0)], 4, radio=DISC, scheme=IDEAL, metrics={"range_m": 260})
    found = results.summary["awareness"]
    assert (found["fresh_ratio"], found["lost_radio_ratio"]) == pytest.approx((2 / 3, 1 / 3))
    assert found["age_ms_p50"] < 100 and found["age_ms_p95"] is None
    rows = [row for row in results.table("distance").to_pylist() if row["sent"]]
    assert [(r["distance_m"], r["sent"], r["received"], r["accepted"], r["fresh_ratio"]) for r in rows] == [
        (100, 20, 20, 20, 1),
        (125, 20, 20, 20, 1),
        (225, 20, 0, 0, 0),
    ]
    assert results.summary["radio"]["beacon_delivery_ratio"] == 1


@pytest.mark.parametrize("loss", [0.3, 0.6])
def test_freshness_under_independent_loss_is_the_chance_of_one_beacon_in_three(lab, loss):
    found = awareness(lab, lab.row(10), 12, DISC | {"loss": loss, "delay_ms": 0})
    assert found["fresh_ratio"] == pytest.approx(1 - loss**3, abs=0.015)
    assert found["lost_radio_ratio"] == pytest.approx(loss, abs=0.015)
    assert found["lost_processor_ratio"] == 0


def test_dead_reckoning_follows_a_steady_car_and_loses_one_that_circles(lab):
    def tracked(place, step_s=0.02):
        path = lab.experiment([], 10, radio=DISC, scheme=IDEAL, obu={"beacon_hz": 1})
        rows = ["time,id,x,y"]
        for time_s in np.arange(0, 11, step_s):
            x_m, y_m = place(time_s)
            rows += [f"{time_s:.2f},watcher,1000,1000", f"{time_s:.2f},car,{1000 + x_m},{1000 + y_m}"]
        path.with_suffix(".csv").write_text("\n".join(rows))
        return v2xlab.run(path, path.with_suffix(""), report=False).summary["awareness"]["tracked_ratio"]

    assert tracked(lambda s: (12 * s - 60, 9 * s - 40)) == 1
    # At 12 m/s², the error of 6 t² passes 1.5 m after half of each second. The watcher is always tracked.
    circling = tracked(lambda s: (75 * math.cos(0.4 * s), 75 * math.sin(0.4 * s)))
    assert circling == pytest.approx((0.5 + 1) / 2, abs=0.03)


@pytest.mark.parametrize(("tau_ms", "discovered"), [(800, 1), (1000, 0)])
def test_a_newcomer_is_discovered_only_within_a_second_of_coming_into_range(lab, tau_ms, discovered):
    arriving = lambda second: (max(345 - 50 * second, 0), 0)  # noqa: E731
    obu = {"tau_ms": tau_ms, "beacon_lifetime_s": 2}
    found = awareness(lab, [(0, 5), arriving], 6, scheme={"name": "fcfs"}, obu=obu)
    assert (found["meetings"], found["discovered_ratio"]) == (2, discovered)
    assert found["pair_s"] == pytest.approx(2 * 3)


def test_insiders_flooders_and_receivers_outside_the_region_make_no_pairs(lab):
    keys = {"flooders": lab.flood(beacon_hz=20), "mobility": {"result_region_m": 100}}
    assert awareness(lab, [(0, 0), (80, 0), (0, 80)], 4, **keys)["pair_s"] == 2 * 2
    results = lab.run(lab.row(6), 4, radio=DISC, insiders={"ratio": 0.5})
    honest = results.table("stations")["role"].to_pylist().count("honest")
    assert 1 < honest < 6 and results.summary["awareness"]["pair_s"] == honest * (honest - 1) * 2


def test_a_beacon_that_came_only_as_a_flooders_copy_is_known_all_the_same(lab):
    flooders = {"positions": [[1000, 1000]], "strategy": "replay", "beacon_hz": 200}
    found = awareness(lab, [(-150, 0), (150, 0)], 4, flooders=flooders, metrics={"range_m": 400})
    assert 0.5 < found["accepted_ratio"] <= 1 and found["fresh_ratio"] > 0.5


def test_an_event_that_the_radio_loses_is_a_miss_for_reach_though_not_for_acceptance(lab):
    def events(**keys):
        keys |= {"radio": DISC, "scheme": IDEAL, "events": {"mean_interval_s": 0.5}}
        return lab.run([(0, 0), (110, 0), (240, 0)], 10, **keys).summary["events"]

    near, far = events(), events(metrics={"range_m": 260})
    assert near["reached_ratio"] == near["accepted_ratio"] == far["accepted_ratio"] == 1
    assert far["reached"] == near["reached"] > 20
    assert far["reached_ratio"] == pytest.approx(2 / 3, abs=0.12)


def test_a_group_is_judged_by_what_its_members_know_and_a_roadside_unit_only_in_its_group(lab):
    groups = {
        "stalled": {
            "share": 0.5,
            "scheme": {"name": "fcfs"},
            "obu": {"tau_ms": 600, "beacon_lifetime_s": 0.5},
        },
        "mast": {"positions": [[1000, 1010]], "obu": {"beacon_lifetime_s": 1.5}},
    }
    results = lab.run(lab.row(8), 4, radio=DISC, scheme=IDEAL, groups=groups)
    found, by_group = results.summary["awareness"], results.summary["groups"]
    stalled = results.table("stations")["group"].to_pylist().count("stalled")
    assert 0 < stalled < 8 and (found["pair_s"], found["sent"]) == (8 * 7 * 2, 8 * 7 * 5)
    assert found["fresh_ratio"] == pytest.approx(1 - stalled / 8)
    assert (by_group["stalled"]["fresh_ratio"], by_group["stalled"]["pair_s"]) == (0, stalled * 7 * 2)
    assert (by_group["mast"]["fresh_ratio"], by_group["mast"]["pair_s"]) == (1, 8 * 2)


def test_the_busy_ratio_is_the_airtime_of_the_frames_heard(lab):
    summary = lab.run(lab.row(3), 4, scheme=IDEAL).summary
    airtime_s = 40e-6 + (summary["radio"]["beacon_bytes_mean"] + 40) * 8 / 6e6
    assert summary["radio"]["busy_ratio"] == pytest.approx(30 * airtime_s, rel=0.1)


def test_a_short_run_has_a_short_warm_up_and_one_that_outlasts_the_run_gets_a_word(lab):
    assert awareness(lab, lab.row(2), 1)["warm_up_s"] == 0.25
    summary = lab.run(lab.row(2), 1, metrics={"warm_up_s": 5}).summary
    assert summary["awareness"]["fresh_ratio"] is None
    assert "metrics.warm_up_s" in summary["warnings"][0]


def busy_street(lab):
    cars = [lambda second, n=n: (45 * n - 200 + (n % 3 - 1) * 25 * second, 3 * n) for n in range(9)]
    keys = {"obu": {"tau_ms": 25}, "flooders": lab.flood(beacon_hz=60), "radio": {"loss": 0.2}}
    return lab.run(cars, 7, mobility={"result_region_m": 1000}, **keys), cars


def test_freshness_and_age_can_be_recounted_millisecond_by_millisecond(lab):
    results, cars = busy_street(lab)
    accepted = defaultdict(list)
    for row in results.table("beacons").to_pylist():
        if row["wait_ms"] is not None:
            # The table has no time of generation, which is about a millisecond before the reception.
            moment_s = row["received_s"] + row["wait_ms"] / 1000
            accepted[row["receiver"], row["sender"]].append((moment_s, row["received_s"] - 0.001))
    time_s, ages_s = np.arange(2.0005, 7, 0.001), []
    for (one, here), (other, there) in ((a, b) for a in enumerate(cars) for b in enumerate(cars) if a != b):
        newest_s = np.full(len(time_s), -np.inf)
        for moment_s, generated_s in accepted[f"car{one}", f"car{other}"]:
            newest_s = np.where(time_s >= moment_s, np.maximum(newest_s, generated_s), newest_s)
        (x1, y1), (x2, y2) = (place(np.floor(time_s * 10) / 10) for place in (here, there))
        ages_s += list((time_s - newest_s)[np.hypot(x1 - x2, y1 - y2) <= 200])

    found = results.summary["awareness"]
    assert found["pair_s"] == pytest.approx(len(ages_s) / 1000)
    assert 0.3 < found["fresh_ratio"] < 0.95
    assert found["fresh_ratio"] == pytest.approx(np.mean(np.array(ages_s) <= 0.3), abs=0.003)
    assert found["age_ms_p50"] == pytest.approx(1000 * np.quantile(ages_s, 0.5, method="lower"), abs=2)
    assert sum(
        found[f"{fate}_ratio"] for fate in ("accepted", "lost_radio", "lost_processor")
    ) == pytest.approx(1)
    for table in ("timeline", "receivers", "distance"):
        rows = [
            row for row in results.table(table).to_pylist() if row.get("second", 2) >= 2 and row["pair_s"]
        ]
        fresh_s = sum(row["fresh_ratio"] * row["pair_s"] for row in rows)
        assert fresh_s == pytest.approx(found["fresh_ratio"] * found["pair_s"])
        assert sum(row["sent"] for row in rows) == found["sent"]


def test_working_off_each_second_at_once_gives_what_waiting_for_the_end_gives(lab, monkeypatch):
    at_the_end = busy_street(lab)[0]
    monkeypatch.setattr(collector, "MAX_BUFFERED_BYTES", 0)
    at_once = busy_street(lab)[0]
    assert at_once.summary["awareness"] == at_the_end.summary["awareness"]
    assert at_once.table("timeline").equals(at_the_end.table("timeline"))


@pytest.mark.parametrize("scheme", ["facilitated", "adaptive", "ideal"])
def test_each_step_of_the_flood_lowers_freshness_in_the_ready_city(scheme, tmp_path):
    def fresh(flood_hz):
        keys = {"duration_s": 2.5, "metrics.warm_up_s": 1.5, "mobility.beacon_region_m": 500}
        keys |= {"scheme.name": scheme, "flooders.grid": 2, "flooders.beacon_hz": flood_hz}
        results = v2xlab.run(v2xlab.load_experiment("flood", keys), tmp_path / str(flood_hz), report=False)
        return results.summary["awareness"]["fresh_ratio"]

    quiet, light, medium, heavy = map(fresh, (0, 250, 500, 1000))
    assert quiet > light > medium > heavy
