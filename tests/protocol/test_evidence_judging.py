import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.street import EVIDENCE_CASES, Street, bad, evidence_cases, flipped, good, mine

from v2xlab.protocol.evidence import MAX_CHAIN_FRAMES, Judgement, Verdict, accused_of, judge, pack_evidence

STREET = Street()
CASES = evidence_cases(STREET)
PROOF = STREET.mallory.proof_of_lie(STREET.bob)


@pytest.mark.parametrize("case", EVIDENCE_CASES)
def test_evidence_gets_its_verdict(case):
    evidence, verdict = CASES[case]
    accused = STREET.mallory.pcid if verdict is Verdict.GUILTY else None
    assert judge(evidence, STREET.trust) == Judgement(verdict, accused)


def test_a_neighbour_judges_the_evidence_that_it_takes_from_a_message():
    message = STREET.alice.evidence_message(PROOF)
    assert accused_of(message.evidence) == STREET.mallory.pcid
    assert judge(message.evidence, STREET.trust).verdict is Verdict.GUILTY


def test_a_sender_owning_its_bad_signature_does_not_make_a_liar_of_the_neighbour_who_said_so():
    bogus = STREET.mallory.beacon(1.0, signed=False)
    owning, warning = (
        STREET.mallory.beacon(1.1, own=[mine(bogus)]),
        STREET.alice.beacon(1.1, says=[bad(bogus)]),
    )
    assert judge(pack_evidence([warning], bogus), STREET.trust).verdict is Verdict.TRUTHFUL
    assert judge(pack_evidence([warning, owning], bogus), STREET.trust).accused is None


def test_praise_for_a_frame_sent_after_its_certificate_expired_is_truthful():
    late = STREET.bob.plain(301)
    praise = STREET.alice.beacon(1.1, says=[good(late)._replace(slot=10)])
    assert judge(pack_evidence([praise], late), STREET.trust).verdict is Verdict.TRUTHFUL


def test_a_proof_convicts_nobody_under_another_vpki():
    assert judge(PROOF, STREET.trust).verdict is Verdict.GUILTY
    assert judge(PROOF, Street(seed=2).trust) == Judgement(Verdict.UNSIGNED)


def test_no_byte_of_a_proof_can_be_changed_or_left_off():
    for at in range(len(PROOF)):
        assert judge(flipped(PROOF, at, at % 8), STREET.trust).accused is None
        assert judge(PROOF[:at], STREET.trust).verdict is Verdict.INCOMPLETE


def test_the_longest_chain_is_judged_and_a_longer_one_is_not():
    bogus = STREET.bob.beacon(1.0, signed=False)
    chain = [STREET.mallory.beacon(1.1, says=[good(bogus)])]
    while len(chain) < MAX_CHAIN_FRAMES:
        chain.insert(0, STREET.mallory.beacon(chain[0].generated_s + 0.1, own=[mine(chain[0])]))
    longest = pack_evidence(chain, bogus)
    assert judge(longest, STREET.trust).verdict is Verdict.GUILTY
    assert judge(longest + PROOF[2:], STREET.trust).verdict is Verdict.MALFORMED


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.sampled_from(EVIDENCE_CASES), st.integers(0, 900), st.integers(0, 400), st.binary(max_size=40))
def test_no_edit_of_any_evidence_convicts_an_honest_vehicle(case, at, removed, inserted):
    evidence = CASES[case][0]
    edited = evidence[:at] + inserted + evidence[at + removed :]
    assert judge(edited, STREET.trust).accused in (None, STREET.mallory.pcid)
