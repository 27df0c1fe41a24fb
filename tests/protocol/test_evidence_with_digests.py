"""A proof convinces someone who never heard the certificates that its beacons name."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.forms import REQUESTS, beacon_of, digest_beacon, path_behind
from support.street import Car, Street, bad, flipped, good, mine

from v2xlab.protocol.building import evidence_fits, forge_certificate
from v2xlab.protocol.certificates import Pseudonym
from v2xlab.protocol.evidence import Judgement, Verdict, evidence_file, judge, judge_file, pack_evidence
from v2xlab.protocol.records import pack_record
from v2xlab.protocol.trust import Trust

STREET = Street()
ALICE, BOB, MALLORY = STREET.alice, STREET.bob, STREET.mallory
GUILTY = Judgement(Verdict.GUILTY, MALLORY.pcid)
BOGUS, GENUINE = digest_beacon(BOB, 1.0, signed=False), digest_beacon(BOB, 1.0)
LIE = digest_beacon(MALLORY, 1.1, says=[good(BOGUS)])
PROOF = pack_evidence([LIE], BOGUS)
PRAISE = pack_evidence([digest_beacon(ALICE, 1.1, says=[good(GENUINE)])], GENUINE)


def strangers_verdict(evidence):
    return judge(evidence, Trust.from_bytes(STREET.trust.to_bytes()))


def beacon(car, now_s, as_digest, **keys):
    return beacon_of(car, now_s, as_digest=as_digest, **keys).with_certificate(car.certificate)


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(st.lists(st.booleans(), min_size=1, max_size=3), st.booleans(), st.booleans(), st.booleans())
def test_only_a_false_verifier_convicts_whichever_signers_are_digests(chain_forms, by_digest, signed, said):
    disputed = beacon(BOB, 1.0, by_digest, signed=signed)
    says = [good(disputed) if said else bad(disputed)]
    chain = [beacon(MALLORY, 1.1, chain_forms[0], says=says, requests=REQUESTS, path=path_behind(1.1, 2))]
    for as_digest in chain_forms[1:]:
        chain.insert(0, beacon(MALLORY, chain[0].generated_s + 0.1, as_digest, own=[mine(chain[0])]))
    evidence = pack_evidence(chain, disputed)
    assert strangers_verdict(evidence) == (Judgement(Verdict.TRUTHFUL) if said == signed else GUILTY)
    assert evidence.count(MALLORY.certificate.data) == max(chain_forms.count(False), 1)


def test_it_convicts_in_a_frame_in_a_file_and_at_the_ra():
    assert evidence_fits(PROOF)
    assert strangers_verdict(ALICE.evidence_message(PROOF).evidence) == GUILTY
    assert judge_file(evidence_file(PROOF, STREET.trust), STREET.trust.root_bytes)[0] == GUILTY
    assert Street().vpki.report(PROOF, 2) == (Verdict.GUILTY, True)


@pytest.mark.parametrize(
    ("cars", "verdict"),
    [
        ([BOB], Verdict.UNSIGNED),
        ([MALLORY], Verdict.UNKNOWN_SIGNER),
        ([MALLORY, ALICE], Verdict.UNKNOWN_SIGNER),
    ],
)
def test_it_proves_nothing_without_both_certificates(cars, verdict):
    parts = [*(car.certificate.data for car in cars), LIE.secured_packet, BOGUS.secured_packet]
    assert strangers_verdict(pack_record(b"E", 2, parts)) == Judgement(verdict)


def test_a_made_up_certificate_does_not_show_that_a_digests_signature_is_bad():
    fake = Car(Pseudonym(forge_certificate(STREET.trust, 0, 300, STREET.secrets), BOB.key))
    disputed = digest_beacon(fake, 1.0)
    evidence = pack_evidence([digest_beacon(ALICE, 1.1, says=[good(disputed)])], disputed)
    assert strangers_verdict(evidence) == Judgement(Verdict.UNKNOWN_SIGNER)


def test_a_frame_without_its_certificate_is_not_packed():
    with pytest.raises(ValueError, match="without its certificate"):
        pack_evidence([LIE], beacon_of(BOB, 1.0, as_digest=True))


def test_no_byte_of_it_can_be_changed_or_left_off():
    for at in range(len(PROOF)):
        assert judge(flipped(PROOF, at, at % 8), STREET.trust).accused is None
        assert judge(PROOF[:at], STREET.trust).verdict is Verdict.INCOMPLETE


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(st.integers(0, len(PRAISE)), st.integers(0, 200), st.binary(max_size=40))
def test_no_edit_of_honest_praise_convicts(at, removed, inserted):
    assert judge(PRAISE[:at] + inserted + PRAISE[at + removed :], STREET.trust).accused is None
