"""Receiving event messages, and what `adaptive` does differently."""

import pytest
from support.street import good

from v2xlab import Drop, Method, Shape
from v2xlab.node.observations import EVENT_RECORD


def test_an_unannounced_event_costs_nothing_and_an_announced_one_goes_first(road):
    bob, denm = road.receiver(), road.alice.denm(1.0)
    bob.hear(denm)
    bob.hear(road.alice.beacon(1.05, events=[denm.digest]))
    bob.hear(*(road.forged(1.17) for _ in range(20)), denm, denm)
    bob.wait_until(1.1795)
    assert bob.processor.busy_events_s == bob.obu.tau_s
    assert bob.logged(EVENT_RECORD, 1) == [Drop.UNANNOUNCED, Method.SIG, Drop.DUPLICATE]


def test_an_announced_event_still_needs_its_signature(road):
    bob, forged = road.receiver(), road.forged_denm(1.0)
    bob.hear(road.mallory.beacon(1.05, events=[forged.digest]))
    bob.hear(forged, at_s=1.17)
    bob.hear(forged, at_s=1.19)
    assert bob.logged(EVENT_RECORD, 1) == [Drop.BAD_SIGNATURE, Drop.UNANNOUNCED]


@pytest.mark.parametrize("name", ["fcfs", "lcfs", "tesla"])
def test_the_baselines_check_every_event_within_two_seconds_of_its_generation(road, name):
    bob = road.receiver(name=name)
    bob.hear(road.forged_denm(1.0), road.alice.denm(1.0))
    bob.hear(road.carol.denm(1.0), at_s=2.998)
    assert bob.logged(EVENT_RECORD, 1) == [Drop.BAD_SIGNATURE, Method.SIG, Drop.EXPIRED]


def test_adaptive_holds_a_strangers_event_through_a_flood_until_it_is_announced(road):
    bob, denm = road.receiver(name="adaptive"), road.alice.denm(1.0)
    bob.hear(road.forged_denm(1.0), denm, *(road.forged_denm(1.0) for _ in range(600)))
    bob.hear(road.alice.beacon(1.5, events=[denm.digest]))
    assert bob.logged(EVENT_RECORD, 1)[1] is Method.SIG


def test_adaptive_gives_events_in_a_neighbours_name_one_chance_ahead_of_beacons(road):
    bob = road.receiver(name="adaptive")
    bob.meet(road.alice)
    bob.hear(road.forged(1.1), *(road.forged_denm(1.1, road.alice.certificate) for _ in range(5)))
    assert len(bob.scheme.events) == 1


@pytest.mark.parametrize("clue", ["its key chain", "a neighbour's word on another beacon"])
def test_adaptive_finds_a_stranger_in_a_flood_by(road, clue):
    bob, earlier = road.receiver(name="adaptive"), road.alice.beacon(1.2)
    bob.meet(road.carol)
    bob.hear(*(road.forged(1.1) for _ in range(60)))
    if clue == "its key chain":
        bob.hear(earlier, *(road.forged(1.2) for _ in range(60)))
    else:
        bob.hear(road.carol.beacon(1.25, says=[good(earlier)]))
    beacon = road.alice.beacon(1.3)
    bob.hear(beacon, *(road.forged(1.3) for _ in range(60)))
    bob.wait_until(1.31)
    assert bob.outcome(beacon) is Method.SIG


def test_adaptive_checks_first_the_beacon_that_settles_most(road):
    bob, targets = road.receiver(name="adaptive"), [road.alice.beacon(1.1), road.victor.beacon(1.1)]
    bob.meet(road.alice, road.victor, road.carol, road.mallory)
    carrier = road.carol.beacon(1.11, says=[good(target) for target in targets])
    bob.hear(road.forged(1.11), *targets, carrier, road.mallory.beacon(1.11))
    bob.wait_until(1.12)
    assert [bob.outcome(target) for target in targets] == [Method.COOP, Method.COOP]


def test_adaptive_sends_facilitators_only_while_it_or_a_neighbour_is_loaded(road):
    bob, full = road.receiver(name="adaptive"), Shape(True, True, 3, 3)
    bob.hear(road.alice.beacon(1.0, mac=False))
    bob.wait_until(1.1)
    assert bob.scheme.shape(1.1) == Shape(key=True)
    bob.hear(road.alice.beacon(1.1, mac=True))
    bob.wait_until(1.2)
    assert bob.scheme.shape(1.2) == full._replace(mac=False)
    bob.hear(*(road.forged(1.2) for _ in range(60)))
    bob.wait_until(3.0)
    assert bob.scheme.shape(3.0) == full
    bob.wait_until(6.0)
    assert bob.scheme.shape(6.0) == Shape(key=True)
