"""`start_time` moves the dates on the wire, and leaves the experiment's own time alone."""

import random
from datetime import datetime

import pytest
from pydantic import TypeAdapter
from support.outsider import Certificate, assert_conforms, signed_data_in
from support.street import ADDRESS, CATHEDRAL

from v2xlab.orchestrator.experiment.start_time import StartTime, start_unix_s
from v2xlab.protocol.building import build_beacon, build_denm, forge_certificate
from v2xlab.protocol.evidence import Verdict, evidence_file, judge_file, pack_evidence
from v2xlab.protocol.frames import CoopVerifier, Extension, parse
from v2xlab.protocol.prl import read_prl
from v2xlab.protocol.trust import Trust
from v2xlab.vpki.client import Client
from v2xlab.vpki.local import LocalVpki
from v2xlab.vpki.operator import Operator
from v2xlab.vpki.refusals import Refused

read = TypeAdapter(StartTime).validate_python


def proof_against(pseudonym, epoch_s):
    certificate, key = pseudonym
    bogus = parse(build_beacon(1, CATHEDRAL, certificate, bytes(64), ADDRESS), epoch_s)
    lie = Extension(bytes(20), (), [CoopVerifier(bogus.pcid, bogus.slot, True, bogus.digest)])
    carrier = parse(build_beacon(1.1, CATHEDRAL, certificate, key.sign, ADDRESS, lie), epoch_s)
    return pack_evidence([carrier], bogus)


@pytest.mark.parametrize(
    ("start_time", "its_s"),
    [
        ("2005-01-01", 366 * 86_400),
        ("2007-01-01", 94_694_401),  # the example of ETSI TS 102 894-2
        ("2019-11-19T04:00:00+01:00", 501_217_205),  # the start of a real car's certificate
        ("2099-12-31 23:59:59", (datetime(2100, 1, 1) - datetime(2004, 1, 1)).days * 86_400 + 4),
    ],
)
def test_frames_and_certificates_carry_the_date(start_time, its_s):
    secrets = random.Random(1).randbytes
    vpki = LocalVpki(300, secrets, start_unix_s(read(start_time)))
    trust = Trust.from_bytes(vpki.trust.to_bytes())
    pseudonym = certificate, key = vpki.enrol("car", secrets).pseudonym(0, 0)
    chain = [Certificate(data) for data in (certificate.data, trust.pca.data, trust.root_bytes)]
    assert_conforms("pseudonym", *chain)
    assert chain[0].start_s == Certificate(forge_certificate(trust, 0, 300, secrets).data).start_s == its_s
    credentials = certificate, key.sign, ADDRESS
    for data in (build_beacon(1.25, CATHEDRAL, *credentials), build_denm(1.25, CATHEDRAL, *credentials, 7)):
        assert signed_data_in(data)["tbsData"]["headerInfo"]["generationTime"] == its_s * 10**6 + 1_250_000
        frame = parse(data, trust.epoch_s)
        assert (frame.generated_s, frame.slot, frame.valid_from_s, frame.certificate.end_s) == (
            1.25,
            12,
            0,
            300,
        )
    saved = evidence_file(proof_against(pseudonym, trust.epoch_s), trust)
    (verdict, _), frames = judge_file(saved, trust.root_bytes)
    assert (verdict, frames[0].generated_s) == (Verdict.GUILTY, 1.1)


@pytest.mark.parametrize(
    ("start_time", "complaint"),
    [
        ("2004-12-31", "2005 to 2099"),
        ("2100-01-01", "2005 to 2099"),
        ("2026-03-01T08:00:00.5Z", "whole second"),
    ],
)
def test_a_date_that_no_certificate_can_have_is_refused(start_time, complaint):
    with pytest.raises(ValueError, match=complaint):
        read(start_time)


def test_the_services_keep_a_date_for_each_run(services):
    def operator_at(start_time):
        return Operator(services.addresses, services.shared, 300, start_unix_s=start_unix_s(read(start_time)))

    for operator, its_s in [(operator_at("2007-01-01"), 94_694_401), (operator_at("2005-01-01"), 31_622_400)]:
        operator.set_clock(zero_unix_s=1e10, dilation=1)
        client = Client(operator.invitations(["car"])["car"])
        pseudonym = client.pseudonym(0)
        assert (pseudonym.certificate.start_s, Certificate(pseudonym.certificate.data).start_s) == (0, its_s)
        assert client.report(proof_against(pseudonym, client.trust.epoch_s)).revoked
        assert read_prl(client.prl(), client.trust).pcids == {pseudonym.certificate.pcid}
        operator._start_unix_s += 1
        with pytest.raises(Refused, match="nor its date"):
            operator.set_clock(zero_unix_s=1e10, dilation=1)
