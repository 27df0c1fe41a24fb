"""What whole stations put on the air."""

import random
from itertools import pairwise

import pytest
from support.driving import beacons_of, drive
from support.receiver import spec_of
from support.street import good, mine

from v2xlab.node.settings import StationSpec
from v2xlab.node.station import Truth
from v2xlab.protocol.frames import Kind
from v2xlab.protocol.keychain import earlier_key, mac_of
from v2xlab.vpki.local import LocalVpki


def test_each_beacon_discloses_the_last_key_and_names_the_k_before_it():
    beacons = [frame for _, frame, _ in drive(spec_of(), 1.0)]
    assert [frame.slot for frame in beacons] == list(range(10))
    for before, after in pairwise(beacons):
        assert earlier_key(after.key) == before.key
        assert mac_of(after.key, before.digest) == before.mac
    assert list(beacons[9].self_verifiers) == [mine(frame) for frame in beacons[8:5:-1]]


@pytest.mark.parametrize("beacon_hz", [1, 2.5, 7])
def test_a_lower_rate_skips_slots(beacon_hz):
    assert len(drive(spec_of(obu={"beacon_hz": beacon_hz}), 4.0)) == 4 * beacon_hz


def test_nothing_links_one_pseudonym_to_the_next():
    sent = drive(spec_of(vpki={"pseudonym_lifetime_s": 1}, events={"mean_interval_s": 0.1}), 2.0)
    old, new = ([each for each in sent if int(each[0]) == second] for second in (0, 1))
    for identifier in (lambda each: each[1].pcid, lambda each: each[2].address):
        assert len({identifier(each) for each in old}) == len({identifier(each) for each in new}) == 1
        assert identifier(old[0]) != identifier(new[0])
    last, first = [f for _, f, _ in old if f.key][-1], next(f for _, f, _ in new if f.key)
    assert earlier_key(first.key) != last.key
    assert first.self_verifiers == ()
    assert not {frame.digest for _, frame, _ in old} & {d for _, f, _ in new for d in f.event_facilitators}


def test_no_verdict_goes_out_under_two_pseudonyms():
    vpki = LocalVpki(1, random.Random(0).randbytes)
    short = {"vpki": {"pseudonym_lifetime_s": 1}}
    heard = beacons_of(drive(spec_of("neighbour", **short), 2.0, vpki))
    sent = beacons_of(drive(spec_of(**short), 2.0, vpki, heard))
    old, new = ({v for f in sent if f.slot // 10 == period for v in f.coop_verifiers} for period in (0, 1))
    assert len(old) > 5 < len(new)
    assert min(verifier.slot for verifier in new) == 10


def test_the_slots_that_a_slow_sender_uses_change_with_its_pseudonym():
    sent = beacons_of(drive(spec_of(obu={"beacon_hz": 1}, vpki={"pseudonym_lifetime_s": 2}), 12.0))
    assert len(sent) == 12
    assert len({frame.slot % 10 for frame in sent}) > 2


def test_the_timing_of_beacons_jumps_at_the_change_of_pseudonym():
    times_s = [time_s for time_s, _, _ in drive(spec_of(vpki={"pseudonym_lifetime_s": 1}), 8.0)]
    jumps = {n % 10 for n, (a, b) in enumerate(pairwise(times_s), 1) if abs(b - a - 0.1) > 0.0101}
    assert jumps == {0}


def test_a_vehicle_without_a_pseudonym_is_silent():
    sent = drive(spec_of(vpki={"pseudonym_lifetime_s": 1}), 3.0, periods=(0, 2))
    assert {int(time_s) for time_s, _, _ in sent} == {0, 2}


@pytest.mark.parametrize(("beta1", "beta2"), [(1, 3), (2, 2)])
def test_an_event_is_announced_and_sent_in_bursts_after_the_key_is_out(beta1, beta2):
    sent = drive(spec_of(scheme={"beta1": beta1, "beta2": beta2}, events={"mean_interval_s": 3}), 15.0)
    denm = next(frame for _, frame, _ in sent if frame.kind is Kind.DENM)
    beacons = [(time_s, frame) for time_s, frame, _ in sent if frame.kind is Kind.BEACON]
    carriers = [n for n, (_, frame) in enumerate(beacons) if denm.digest in frame.event_facilitators]
    assert carriers == list(range(carriers[0], carriers[0] + beta1))
    assert beacons[carriers[0] - 1][0] < denm.generated_s <= beacons[carriers[0]][0]
    expected_s = [beacons[n + 1][0] + 0.02 * copy for n in carriers for copy in range(1, beta2 + 1)]
    assert [time_s for time_s, frame, _ in sent if frame.digest == denm.digest] == pytest.approx(expected_s)


def test_a_facilitator_takes_one_of_the_alpha_places(road):
    heard = [car.beacon(slot / 10) for slot in range(40) for car in (road.alice, road.bob, road.carol)]
    sent = drive(spec_of("announcer", events={"mean_interval_s": 0.5}), 4.0, road.vpki, heard)
    places = {(len(f.coop_verifiers), len(f.event_facilitators)) for _, f, _ in sent[3:] if f.key}
    assert places == {(3, 0), (2, 1)}


def test_the_baseline_sends_an_event_at_once_and_twice_more():
    sent = drive(spec_of(scheme={"name": "fcfs"}, events={"mean_interval_s": 3}), 15.0)
    denm = next(frame for _, frame, _ in sent if frame.kind is Kind.DENM)
    after_s = [time_s - denm.generated_s for time_s, frame, _ in sent if frame.digest == denm.digest]
    assert after_s == pytest.approx([0, 0.1, 0.2], abs=1e-6)


def test_a_validator_vouches_for_its_accomplice_and_not_for_the_flood(road):
    bogus = [frame for _, frame, _ in drive(spec_of("accomplice", "sender"), 0.5, road.vpki)]
    assert not any(frame.self_verifiers for frame in bogus)
    assert not any(road.trust.verify(frame) for frame in bogus)
    heard = sorted([*bogus, road.forged(0.11), road.forged(0.21)], key=lambda frame: frame.generated_s)
    sent = drive(spec_of("validator", "validator"), 0.7, road.vpki, heard)
    assert {v for _, frame, _ in sent for v in frame.coop_verifiers} == {good(frame) for frame in bogus}


def test_a_flooder_keeps_its_rates_with_jitter_and_a_new_face_for_each_frame():
    flood = {"beacon_hz": 250, "denm_hz": 50, "start_s": 1, "timing": "steady"}
    sent = drive(spec_of(role="flooder", flooders=flood), 2.0)
    beacons_s = [time_s for time_s, frame, _ in sent if frame.kind is Kind.BEACON]
    assert (len(beacons_s), len(sent) - len(beacons_s)) == pytest.approx((250, 50), abs=3)
    assert sent[0][0] >= 1
    gaps_s = [after - before for before, after in pairwise(beacons_s)]
    assert max(gaps_s) - min(gaps_s) > 0.0007
    assert len({frame.pcid for _, frame, _ in sent}) == len({t.address for _, _, t in sent}) == len(sent)


def test_each_strategy_sends_what_its_name_says(road):
    heard = [road.alice.beacon(slot / 10) for slot in range(10)]

    def flood(strategy, **options):
        spec = spec_of(
            f"{strategy} flooder",
            "flooder",
            flooders={"strategy": strategy, "options": options, "timing": "steady"},
        )
        return drive(spec, 1.0, road.vpki, heard)

    masquerades = {(frame.pcid, frame.key, each.truth) for _, frame, each in flood("masquerade")}
    assert masquerades == {(frame.pcid, frame.key, Truth.FLOOD) for frame in heard}
    assert {(each.data, each.truth) for *_, each in flood("replay")} <= {
        (f.data, Truth.REPLAY) for f in heard
    }
    persistent = [frame for _, frame, _ in flood("persistent", identities=2)]
    assert len({frame.pcid for frame in persistent}) == 2
    assert persistent[-1].key_before(9) in (persistent[0].key, persistent[1].key)
    assert len({frame.pcid for _, frame, _ in flood("mimic", identities=2)}) == 8
    assert {int(time_s * 4) for time_s, _, _ in flood("pulsed", on_s=0.25, off_s=0.25)} == {0, 2}


def test_a_specification_survives_the_journey_to_a_container():
    spec = spec_of(events={"mean_interval_s": 1})
    there, here = (
        [(each.data, each.truth, each.address) for *_, each in drive(one, 2)]
        for one in (StationSpec.from_json(spec.to_json()), spec)
    )
    assert there == here != []
