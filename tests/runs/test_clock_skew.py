"""Clocks that differ: harmless within the tolerance, and what breaks beyond it."""

import pytest

from v2xlab.orchestrator.api import load_experiment
from v2xlab.orchestrator.plan import make_plan

DISC = {"model": "disc"}


def test_within_the_tolerance_the_figures_are_those_of_true_time(lab):
    obu = {"clock_skew_ms": 40, "clock_tolerance_ms": 40}
    keys = {"radio": DISC, "events": {"mean_interval_s": 0.5}, "vpki": {"pseudonym_lifetime_s": 2}}
    summary = lab.run(lab.row(5), 4.5, obu=obu, scheme={"name": "ideal"}, **keys).summary
    awareness, events = summary["awareness"], summary["events"]
    assert awareness["accepted_ratio"] == awareness["fresh_ratio"] == events["reached_ratio"] == 1
    assert awareness["age_ms_p50"] == pytest.approx(51, abs=4)
    assert 0 < events["wait_ms_mean"] < 2


def test_beyond_it_a_receiver_refuses_the_beacons_of_those_whose_clocks_are_ahead(lab):
    keys = {"radio": DISC, "obu": {"clock_skew_ms": 100}, "scheme": {"name": "ideal"}}
    offsets_s = [
        s.clock_offset_s for s in make_plan(load_experiment(lab.experiment(lab.row(4), **keys))).stations
    ]
    gaps_s = [theirs - own for own in offsets_s for theirs in offsets_s if theirs != own]
    assert max(map(abs, offsets_s)) <= 0.05
    assert min(map(abs, gaps_s)) > 0.002, "no pair may be on the edge"
    summary = lab.run(lab.row(4), 2, **keys).summary
    assert summary["awareness"]["fresh_ratio"] == 0.5
    assert summary["beacons"]["drops"].keys() == {"stale"}


@pytest.mark.parametrize(("scheme", "forgeries_pass"), [("tesla", True), ("facilitated", False)])
def test_beyond_it_an_outsider_makes_macs_that_count(lab, scheme, forgeries_pass):
    def harm(tolerance_ms):
        summary = lab.run(
            lab.row(8),
            2,
            radio=DISC,
            obu={"clock_skew_ms": 50, "clock_tolerance_ms": tolerance_ms},
            scheme={"name": scheme},
            flooders=lab.flood(strategy="backdate", beacon_hz=150),
        ).summary
        return summary["beacons"]["bogus_accepted"] > 0, summary["misbehavior"]["honest_accused"] > 0

    assert harm(50) == (False, False)
    assert harm(1) == (forgeries_pass, True)
