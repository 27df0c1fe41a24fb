"""ns-3's 802.11p model is the oracle for what `contention` delivers."""

import ns3_peer
import pytest
import still
from support.tools import shared, unavailable

from v2xlab.orchestrator.experiment.loading import load_experiment
from v2xlab.orchestrator.run import run_experiment

with_and_without_flood = pytest.mark.parametrize("flood_hz", [0, 250])


@pytest.fixture(scope="module")
def peer():
    try:
        return ns3_peer.build()
    except ns3_peer.NoPeerError as error:
        unavailable(str(error))


@with_and_without_flood
@pytest.mark.parametrize("size_bytes", [304, 509])
def test_the_medium_delivers_what_ns3_does(air, peer, size_bytes, flood_hz):
    stations = still.streets(80, size_bytes) + still.flooders(flood_hz, size_bytes)
    theirs = ns3_peer.run(peer, stations, 1.5)
    town = air(stations)
    sent = town.carry(stations, 5)
    assert town.delivery(stations, sent, range(80), False) == pytest.approx(
        theirs["beacon_delivery"], abs=0.05
    )
    if flood_hz:
        assert town.delivery(stations, sent, range(80), True) == pytest.approx(
            theirs["flood_delivery"], abs=0.05
        )


@with_and_without_flood
@pytest.mark.parametrize("scheme", ["fcfs", "facilitated"])  # the smallest frames, and the largest
def test_a_whole_run_in_a_real_city_delivers_what_ns3_does(peer, tmp_path, scheme, flood_hz):
    changes = {
        "scheme.name": scheme,
        "flooders.beacon_hz": flood_hz,
        "flooders.timing": "steady",
        "duration_s": 2,
    }
    experiment = load_experiment(shared("experiments/parked.yaml"), changes)
    summary = run_experiment(experiment, tmp_path / "out", report=False).summary
    theirs = ns3_peer.run(peer, ns3_peer.sized_as_in(summary, still.stations_of(experiment)), 1)
    assert summary["radio"]["beacon_delivery_ratio"] == pytest.approx(theirs["beacon_delivery"], abs=0.05)
