"""The chain is that of ETSI TS 103 097, and frames under the chain without SSPs are still read."""

import json
import random
from pathlib import Path

import pytest
from support.outsider import Certificate, assert_conforms
from support.street import CATHEDRAL, Street, parsed

from v2xlab.protocol.certificates import Authority
from v2xlab.protocol.evidence import Judgement, Verdict, judge
from v2xlab.protocol.frames import Kind
from v2xlab.protocol.signatures import SigningKey
from v2xlab.protocol.trust import Trust
from v2xlab.vpki.hierarchy import ISSUERS, SERVICES, Hierarchy

STREET = Street()
STORED = json.loads((Path(__file__).parent / "stored" / "format-1-frames.json").read_text())
OLD_TRUST = Trust.from_bytes(bytes.fromhex(STORED["trust"]))


def test_a_pseudonyms_chain_conforms_and_has_the_sizes_of_a_real_one():
    chain = [STREET.alice.certificate.data, STREET.trust.pca.data, STREET.trust.root_bytes]
    pseudonym, pca, root = map(Certificate, chain)
    assert_conforms("root", root)
    assert_conforms("pca", pca, root)
    assert_conforms("pseudonym", pseudonym, pca, root)
    assert [len(data) for data in chain] == [148, 218, 200]


@pytest.mark.parametrize("role", [Authority.LTCA, Authority.RA])
def test_the_other_authorities_conform(role):
    secrets = random.Random(1).randbytes
    keys = [{each: SigningKey.generate(secrets).public for each in roles} for roles in (SERVICES, ISSUERS)]
    hierarchy = Hierarchy.found(*keys, secrets)
    root = Certificate(hierarchy.trust.root_bytes)
    assert_conforms(role, Certificate(hierarchy.certificates[role].data), root)


def test_a_chain_without_ssps_is_trusted_and_known_not_to_conform():
    assert STREET.trust.root.conforms and not OLD_TRUST.root.conforms
    with pytest.raises(AssertionError):
        assert_conforms("root", Certificate(OLD_TRUST.root_bytes))
    assert OLD_TRUST.to_bytes().hex() == STORED["trust"]


@pytest.mark.parametrize(
    ("name", "kind"),
    [("plain", Kind.BEACON), ("paper", Kind.BEACON), ("denm", Kind.DENM), ("evidence", Kind.EVIDENCE)],
)
def test_a_stored_frame_of_format_1_is_read_whole_and_verifies(name, kind):
    stored = STORED["frames"][name]
    frame = parsed(bytes.fromhex(stored["data"]))
    assert (frame.kind, frame.status, frame.generated_s) == (kind, CATHEDRAL, 1.25)
    assert (frame.digest.hex(), frame.pcid.hex()) == (stored["digest"], stored["pcid"])
    assert (len(frame.certificate.data), frame.valid_from_s, frame.valid_until_s) == (135, 0, 300)
    assert len(frame.self_verifiers) == len(frame.coop_verifiers) == (3 if name == "paper" else 0)
    assert OLD_TRUST.verify(frame)
    if kind is Kind.EVIDENCE:
        assert judge(frame.evidence, OLD_TRUST) == Judgement(Verdict.GUILTY, bytes.fromhex(STORED["liar"]))
