"""Flooders and insiders keep their bite, and gain none, against stations that send as deployed ones do."""

import pytest
from support.outsider import packets_in

from v2xlab.protocol.drops import Drop
from v2xlab.protocol.evidence import Verdict, judge_file
from v2xlab.protocol.frames import Kind, parse

DEPLOYED = {"cam_rules": "etsi", "certificates": "etsi", "dcc": "adaptive"}


def convoy(cars):
    return [lambda second, n=n: (10 * n + 21 * second - 60, 0) for n in range(cars)]


def frames_in(results):
    return [parse(packet) for *_, packet in packets_in((results.folder / "air.pcap").read_bytes())]


def test_unknown_digests_make_vehicles_send_certificates_and_requests(lab):
    def cams(strategy):
        flood = lab.flood(strategy=strategy, beacon_hz=50)
        results = lab.run(convoy(3), 4, pcap=True, obu=DEPLOYED, flooders=flood)
        frames = [frame for frame in frames_in(results) if frame.generated_s > 1]
        assert results.summary["beacons"]["bogus_accepted"] == 0
        return [[f for f in frames if bool(f.status.speed_mps) is moves] for moves in (True, False)]

    honest, _ = cams("random")
    assert sum(frame.signed_by_digest for frame in honest) > 0.7 * len(honest)
    assert not any(frame.requests for frame in honest)

    honest, bogus = cams("unknown_signer")
    assert all(frame.signed_by_digest for frame in bogus)
    assert len({frame.pcid for frame in bogus}) == len(bogus) > 100
    assert not any(frame.signed_by_digest for frame in honest)
    asked = {request for frame in honest for request in frame.requests}
    assert len(asked & {frame.pcid[-3:] for frame in bogus}) > len(bogus) / 2


def test_unknown_digests_cost_vehicles_that_always_send_certificates_no_check(lab):
    drops = lab.run(convoy(2), 1, flooders=lab.flood(strategy="unknown_signer")).summary["beacons"]["drops"]
    assert set(drops) == {"unknown_signer"}


@pytest.mark.parametrize(
    ("strategy", "mark"),
    [
        ("masquerade", Drop.REPLAYED_KEY),
        ("replay", Drop.DUPLICATE),
        ("persistent", Drop.BAD_SIGNATURE),
        ("pulsed", Drop.BAD_SIGNATURE),
        ("mimic", Drop.BAD_SIGNATURE),
        ("unknown_signer", Drop.UNKNOWN_SIGNER),
    ],
)
def test_each_strategy_reaches_the_vehicles_and_fools_none(lab, strategy, mark):
    flood = lab.flood(strategy=strategy, beacon_hz=150, denm_hz=20)
    summary = lab.run(convoy(4), 2, obu=DEPLOYED, start_time="2040-02-29", flooders=flood).summary
    assert summary["beacons"]["drops"][mark.name.lower()] > 50
    assert summary["beacons"]["bogus_accepted"] == summary["events"]["bogus_accepted"] == 0
    assert summary["misbehavior"]["honest_accused"] == 0
    assert summary["beacons"]["accepted"] > 80


def test_a_plug_in_overhears_digests_with_their_certificates(lab):
    (lab.folder / "echo.py").write_text(
        "import v2xlab\n"
        "class Echo(v2xlab.Strategy):\n"
        "    listens, heard = True, None\n"
        "    def hear(self, now_s, frame):\n"
        "        assert frame.certificate.pcid == frame.pcid and now_s < frame.valid_until_s\n"
        "        self.heard = frame if frame.signed_by_digest else self.heard\n"
        "    def beacon(self, now_s):\n"
        "        return self.heard and self.forge.beacon(now_s, self.heard.certificate, as_digest=True)\n"
    )
    flood = lab.flood(strategy="echo.py:Echo", beacon_hz=20)
    summary = lab.run(convoy(2), 2, obu=DEPLOYED, scheme={"name": "fcfs"}, flooders=flood).summary
    assert summary["beacons"]["drops"]["bad_signature"] > 10


def test_a_flooders_denms_go_in_the_class_of_real_ones(lab):
    results = lab.run(convoy(1), 1, pcap=True, flooders=lab.flood(beacon_hz=20, denm_hz=20))
    assert {(f.kind, f.traffic_class) for f in frames_in(results)} == {(Kind.BEACON, 2), (Kind.DENM, 0)}


@pytest.mark.parametrize("slanderer_share", [0, 1])
def test_liars_who_sign_with_digests_are_convicted_by_proofs_that_stand_alone(lab, slanderer_share):
    insiders = {"ratio": 0.5, "slanderer_share": slanderer_share, "honest_s": 1.5}
    results = lab.run(convoy(10), 4, obu=DEPLOYED, start_time="2040-02-29", insiders=insiders)
    root = (results.folder / "root.cert").read_bytes()
    proofs = [judge_file(path.read_bytes(), root) for path in (results.folder / "evidence").iterdir()]
    assert {judgement.verdict for judgement, _ in proofs} == {Verdict.GUILTY}
    assert any(frames[0].signed_by_digest and frames[-1].signed_by_digest for _, frames in proofs)
    assert all(1 < frames[-2].generated_s < 4 for _, frames in proofs)
    misbehavior = results.summary["misbehavior"]
    assert (misbehavior["revoked"], misbehavior["honest_accused"]) == (len(proofs), 0)
