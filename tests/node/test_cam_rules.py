"""The standard's triggers, the path history, and a roadside unit's CAM."""

import math
from dataclasses import replace
from itertools import pairwise

import pytest
from support.driving import METRES_A_DEGREE, beacons_of, drive, gaps_ms, northwards
from support.receiver import spec_of

from v2xlab.protocol.frames import Kind

ETSI = {"cam_rules": "etsi"}


def cams(motion, until_s, obu=ETSI, **sections):
    return beacons_of(drive(spec_of(obu=obu, **sections), until_s, motion=motion))


@pytest.mark.parametrize(
    ("speed_mps", "gap_ms"), [(0, 1000), (3, 1000), (5, 900), (10, 500), (13.9, 300), (25, 200), (45, 100)]
)
def test_a_steady_vehicle_sends_at_the_first_check_after_four_metres(speed_mps, gap_ms):
    assert set(gaps_ms(cams(northwards(speed_mps), 5))) == {gap_ms}


def test_a_braking_vehicle_sends_at_each_check_then_three_times_more_then_once_a_second():
    def motion(time_s):
        braked_s = min(max(time_s - 2, 0), 2)
        return 0.0, 12 * (min(time_s, 2) + braked_s) - 3 * braked_s**2, 12 - 6 * braked_s, 0.0

    sent = cams(motion, 8)
    assert set(gaps_ms([cam for cam in sent if cam.generated_s < 2])) == {400}
    assert set(gaps_ms([cam for cam in sent if 2.1 < cam.generated_s < 4])) == {100}
    changes = [b for a, b in pairwise(sent) if abs(a.status.speed_mps - b.status.speed_mps) > 0.5]
    assert gaps_ms(sent[sent.index(changes[-1]) :])[:6] == [100, 100, 100, 1000, 1000, 1000]


def test_a_turn_of_over_four_degrees_is_a_trigger_also_across_north():
    assert set(gaps_ms(cams(lambda time_s: (0.0, 0.0, 0.0, (330 + 15 * time_s) % 360), 4))) == {300}


def test_beacon_hz_is_the_most_that_the_triggers_send():
    assert set(gaps_ms(cams(northwards(45), 3, ETSI | {"beacon_hz": 2}))) == {500}


def test_parked_vehicles_do_not_start_in_step():
    assert len({beacons_of(drive(spec_of(f"car{n}", obu=ETSI), 1))[0].slot for n in range(20)}) > 6


def test_the_path_history_comes_twice_a_second_and_reaches_200_m_back():
    sent = cams(northwards(45), 7)
    assert [n for n, cam in enumerate(sent) if cam.path is not None] == list(range(0, 70, 5))
    cam = sent[65]
    behind_m = [(cam.status.latitude_deg - point.latitude_deg) * METRES_A_DEGREE for point in cam.path]
    assert behind_m[-2] < 200 <= behind_m[-1] + 0.1
    assert all(17 < b - a < 22.6 for a, b in pairwise(behind_m))
    assert behind_m == pytest.approx([45 * (cam.generated_s - point.time_s) for point in cam.path], abs=3)


def test_the_path_history_stays_within_half_a_metre_of_a_bend():
    radius_m = 20

    def motion(time_s):
        angle = time_s * 8 / radius_m
        return radius_m * (1 - math.cos(angle)), radius_m * math.sin(angle), 8.0, math.degrees(angle) % 360

    path = [cam.path for cam in cams(motion, 8) if cam.path][-1]
    angles = [8 * (later.time_s - earlier.time_s) / radius_m for later, earlier in pairwise(path)]
    assert len(angles) > 4
    assert all(0.3 < radius_m * (1 - math.cos(angle / 2)) < 0.5 for angle in angles)


def test_a_new_pseudonym_starts_without_a_past():
    sent = cams(northwards(25), 6, vpki={"pseudonym_lifetime_s": 3})
    new = [cam for cam in sent if cam.generated_s >= 3]
    assert new[0].path is not None
    assert min(point.time_s for cam in new for point in cam.path or ()) > 2.98
    assert len({round(cam.generated_s % 0.1, 4) for cam in sent}) == 2


@pytest.mark.parametrize("name", ["facilitated", "adaptive"])
def test_an_event_does_not_wait_for_a_parked_vehicles_next_two_cams(name):
    sent = drive(spec_of(obu=ETSI, scheme={"name": name}, events={"mean_interval_s": 4}), 20)
    beacons = beacons_of(sent)
    last_copy_s = {frame: time_s for time_s, frame, _ in sent if frame.kind is Kind.DENM}
    assert last_copy_s
    for denm, time_s in last_copy_s.items():
        announced = next(n for n, cam in enumerate(beacons) if denm.digest in cam.event_facilitators)
        assert beacons[announced + 1].generated_s < denm.generated_s + 0.5 > time_s
    assert min(gaps_ms(beacons)) == 100
    assert len(beacons) <= 20 + 3 * len({denm.digest for denm in last_copy_s})


@pytest.mark.parametrize(("cam_rules", "count"), [("etsi", 3), ("periodic", 30)])
def test_a_roadside_unit_sends_its_own_kind_of_cam_and_no_event(cam_rules, count):
    spec = spec_of(obu={"cam_rules": cam_rules}, events={"mean_interval_s": 0.2})
    sent = [frame for _, frame, _ in drive(replace(spec, roadside=True), 3)]
    assert [(frame.kind, frame.roadside, frame.path) for frame in sent] == [(Kind.BEACON, True, None)] * count
