"""The authorities' rules, in one process."""

import random
import sqlite3
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.street import EVIDENCE_CASES, Car, Street, evidence_cases

from v2xlab.protocol.evidence import Verdict
from v2xlab.protocol.prl import read_prl
from v2xlab.protocol.signatures import SigningKey
from v2xlab.vpki import rate_limit
from v2xlab.vpki.hierarchy import SERVICES, Hierarchy
from v2xlab.vpki.ltca import Ltca
from v2xlab.vpki.member import Member
from v2xlab.vpki.messages import Answer, Message, commitment_to, statement
from v2xlab.vpki.pca import Pca
from v2xlab.vpki.ra import Ra
from v2xlab.vpki.refusals import Refusal, Refused, SetupError, Unavailable
from v2xlab.vpki.store import MAX_RUNS, Run, Store

LTCA, PCA, RA = SERVICES


class Desk:
    """The three authorities, with a record of each request and a way to lose an answer."""

    def __init__(self):
        self.secrets = random.Random(3).randbytes
        self.run, self.now_s = Run("first", 300), 0
        self.stores = {role: Store(role, None, self.secrets) for role in SERVICES}
        self.open(self.run)
        self.hierarchy = Hierarchy.found(
            {r: store.key.public for r, store in self.stores.items()},
            {r: store.encryption_key for r, store in self.stores.items()},
            self.secrets,
        )
        ltca, pca = (
            Ltca(self.stores[LTCA], self.hierarchy, self.secrets),
            Pca(self.stores[PCA], self.hierarchy),
        )
        ra = Ra(self.stores[RA], self.hierarchy)
        self.operations = {
            LTCA: ltca.operations | {"tokens": ltca.tokens},
            PCA: pca.operations,
            RA: {"report": partial(ra.report, call=self.call), "prl": ra.prl},
        }
        self.asked, self.lose = {}, None

    def open(self, run):
        self.run = run
        for store in self.stores.values():
            store.put_run(run)

    def call(self, role, operation, fields):
        self.asked[role, operation] = fields
        answer = self.operations[role][operation](self.run, Message(fields), self.now_s)
        if self.lose == (role, operation):
            self.lose = None
            raise Unavailable
        return Message(answer)

    def token(self, name):
        return self.call(LTCA, "tokens", {"names": [name]}).fields["tokens"][name]

    def member(self, name=None, token=None):
        return Member(self.run.id, token or self.token(name), self.hierarchy.trust, self.secrets)

    def car(self, name):
        return Car(self.member(name).pseudonym(0, self.call))

    def report(self, evidence, report=b"r"):
        return self.call(RA, "report", {"evidence": evidence.hex(), "id": (report * 16).hex()}).fields

    def listed(self):
        return read_prl(self.call(RA, "prl", {}).binary("prl"), self.hierarchy.trust).pcids

    def pseudonym_request(self, ticket, key, salt):
        signature = key.sign(statement("possession", self.run.id, bytes.fromhex(ticket["serial"])))
        return {
            "ticket": ticket,
            "public_key": key.public.hex(),
            "salt": salt.hex(),
            "signature": signature.hex(),
        }

    def unspent(self, member, period):
        """Get a ticket, and return the request that would trade it."""

        def without_pca(role, operation, fields):
            if role is PCA:
                raise Unavailable(fields)
            return self.call(role, operation, fields)

        with pytest.raises(Unavailable) as held:
            member.pseudonym(period, without_pca)
        return held.value.args[0]

    def dump(self, role):
        with self.stores[role].transaction() as db:
            return "\n".join(db.iterdump()).lower()


@pytest.fixture
def desk():
    return Desk()


def refusal(action, *arguments):
    with pytest.raises(Refused) as refused:
        action(*arguments)
    return refused.value.reason


def test_lifetimes_are_aligned_and_do_not_overlap():
    street = Street(lifetime_s=7)
    latecomer = street.vpki.enrol("latecomer", street.secrets)
    for member in (street.members["alice"], latecomer):
        certificates = [member.pseudonym(period, 10.5).certificate for period in (1, 2, 3)]
        assert [(each.start_s, each.end_s) for each in certificates] == [(7, 14), (14, 21), (21, 28)]
        assert len({each.public_key for each in certificates}) == 3


def test_the_same_seed_gives_the_same_bytes():
    assert Street(1).alice.beacon().data == Street(1).alice.beacon().data != Street(2).alice.beacon().data


def test_a_second_pseudonym_for_a_period_is_refused():
    assert refusal(Street().members["alice"].pseudonym, 0, 1) is Refusal.PERIOD_TAKEN


def test_a_period_that_is_over_or_far_ahead_is_refused():
    alice = Street().members["alice"]
    assert refusal(alice.pseudonym, 1, 600) is refusal(alice.pseudonym, 5, 600) is Refusal.WRONG_PERIOD
    assert alice.pseudonym(4, 600).certificate.start_s == 1200


def test_the_next_period_is_never_too_far_ahead():
    assert Street(lifetime_s=65_535).members["alice"].pseudonym(1, 0).certificate.end_s == 131_070


def test_a_token_enrols_one_vehicle_once(desk):
    token = desk.token("alice")
    desk.member(token=token).enrol(desk.call)
    assert refusal(desk.member(token=token).enrol, desk.call) is Refusal.TOKEN_SPENT
    assert refusal(desk.member(token="made up").enrol, desk.call) is Refusal.UNKNOWN_TOKEN
    assert refusal(desk.token, "alice") is Refusal.ALREADY_ENROLLED


def test_a_new_token_replaces_an_unused_one(desk):
    lost, _ = desk.token("alice"), desk.token("alice")
    assert refusal(desk.member(token=lost).enrol, desk.call) is Refusal.UNKNOWN_TOKEN


@pytest.mark.parametrize("step", [(LTCA, "enrol"), (LTCA, "ticket"), (PCA, "pseudonym")])
def test_a_foreign_signature_is_refused(desk, step):
    stranger = SigningKey.generate(desk.secrets)

    def tampering(role, operation, fields):
        if (role, operation) == step:
            fields = fields | {"signature": stranger.sign(b"anything").hex()}
        return desk.call(role, operation, fields)

    assert refusal(desk.member("alice").pseudonym, 0, tampering) is Refusal.FOREIGN_SIGNATURE


def test_a_ticket_cannot_be_self_made_or_moved_to_another_period(desk):
    request = desk.unspent(desk.member("alice"), 0)
    key, salt, serial = SigningKey.generate(desk.secrets), bytes(16), bytes(16)
    commitment = commitment_to(key.public, salt)
    signature = desk.hierarchy.sign(LTCA, key, statement("ticket", "first", serial, 0, commitment))
    made = {"serial": serial.hex(), "period": 0, "commitment": commitment.hex(), "signature": signature}
    for forged in (
        desk.pseudonym_request(made, key, salt),
        request | {"ticket": request["ticket"] | {"period": 1}},
    ):
        assert refusal(desk.call, PCA, "pseudonym", forged) is Refusal.FOREIGN_SIGNATURE


def test_a_ticket_is_of_no_use_to_a_thief_and_cannot_be_spent_twice(desk):
    request = desk.unspent(desk.member("alice"), 0)
    replay = desk.pseudonym_request(
        request["ticket"], SigningKey.generate(desk.secrets), bytes.fromhex(request["salt"])
    )
    assert refusal(desk.call, PCA, "pseudonym", replay) is Refusal.FOREIGN_SIGNATURE
    first = desk.call(PCA, "pseudonym", request).fields
    assert refusal(desk.call, PCA, "pseudonym", replay) is Refusal.TICKET_SPENT
    assert desk.call(PCA, "pseudonym", request).fields == first


def test_a_ticket_expires_with_its_period(desk):
    request = desk.unspent(desk.member("alice"), 0)
    desk.now_s = 300
    assert refusal(desk.call, PCA, "pseudonym", request) is Refusal.WRONG_PERIOD


def test_two_vehicles_cannot_share_a_pseudonym(desk):
    first, second = desk.member("eve"), desk.member("mallory")
    first._secrets = second._secrets = bytes
    first.pseudonym(0, desk.call)
    assert refusal(second.pseudonym, 0, desk.call) is Refusal.PERIOD_TAKEN


@pytest.mark.parametrize("step", [(LTCA, "enrol"), (LTCA, "ticket"), (PCA, "pseudonym")])
def test_a_lost_answer_strands_no_vehicle_and_gains_it_no_second_pseudonym(desk, step):
    alice, desk.lose = desk.member("alice"), step
    with pytest.raises(Unavailable):
        alice.pseudonym(0, desk.call)
    assert desk.hierarchy.trust.verify(Car(alice.pseudonym(0, desk.call)).beacon())
    assert refusal(alice.pseudonym, 0, desk.call) is Refusal.PERIOD_TAKEN


def test_neither_authority_alone_can_link_a_pseudonym_to_a_vehicle(desk):
    alice = desk.car("alice")
    told = {role: str([fields for (to, _), fields in desk.asked.items() if to is role]) for role in SERVICES}
    ltca, pca = told[LTCA] + desk.dump(LTCA), told[PCA] + desk.dump(PCA)
    for identity in ("alice", desk.asked[LTCA, "enrol"]["public_key"], desk.asked[LTCA, "enrol"]["token"]):
        assert identity in ltca and identity not in pca
    for pseudonym in (alice.pcid.hex(), alice.key.public[1:].hex(), desk.asked[PCA, "pseudonym"]["salt"]):
        assert pseudonym in pca and pseudonym not in ltca
    assert alice.key.secret().hex() not in ltca + pca


@pytest.mark.parametrize("case", EVIDENCE_CASES)
def test_the_ra_revokes_only_on_proof(case):
    street = Street()
    evidence, verdict = evidence_cases(street)[case]
    guilty = verdict is Verdict.GUILTY
    assert street.vpki.report(evidence, 2) == Answer(verdict, revoked=guilty)
    assert read_prl(street.vpki.prl(2), street.trust).pcids == ({street.mallory.pcid} if guilty else set())
    assert street.vpki.resolutions() == ([(2, street.mallory.pcid.hex(), "mallory")] if guilty else [])


def test_repeated_evidence_revokes_and_resolves_once():
    street = Street()
    proof, another = (street.mallory.proof_of_lie(street.bob, now_s) for now_s in (1, 2))
    assert street.vpki.report(proof, 3).revoked
    prl = street.vpki.prl(3)
    assert street.vpki.report(proof, 4) == street.vpki.report(another, 4) == Answer(Verdict.GUILTY, False)
    assert street.vpki.prl(4) == prl
    assert len(street.vpki.resolutions()) == 1


def test_a_liar_loses_its_present_and_future_pseudonyms_but_its_past_stays_private(desk):
    mallory = desk.member("mallory")
    _, lying, present = (Car(mallory.pseudonym(period, desk.call)) for period in range(3))
    desk.now_s = 605
    future = Car(mallory.pseudonym(3, desk.call))
    unspent = desk.unspent(mallory, 4)
    assert desk.report(lying.proof_of_lie(lying, 301))["revoked"]
    assert desk.listed() == {lying.pcid, present.pcid, future.pcid}
    assert len(desk.asked[PCA, "revoke"]["serials"]) == 4
    assert refusal(desk.call, PCA, "pseudonym", unspent) is Refusal.REVOKED
    desk.now_s = 900
    assert refusal(mallory.pseudonym, 5, desk.call) is Refusal.REVOKED


def test_a_later_proof_from_an_earlier_pseudonym_revokes_nobody_anew():
    street = Street()
    second = Car(street.members["mallory"].pseudonym(1, 0))
    assert street.vpki.report(second.proof_of_lie(second, 301), 302).revoked
    assert street.vpki.report(street.mallory.proof_of_lie(street.bob), 303) == Answer(Verdict.GUILTY, False)


def test_the_prl_drops_expired_pseudonyms_and_its_serial_only_grows():
    street = Street()
    lists = [street.vpki.prl(0)]
    street.vpki.report(street.mallory.proof_of_lie(street.bob), 2)
    lists += [street.vpki.prl(now_s) for now_s in (2, 329, 330)]
    listed = {street.mallory.pcid}
    assert [read_prl(each, street.trust) for each in lists] == [
        (0, set()),
        (1, listed),
        (1, listed),
        (2, set()),
    ]


@pytest.mark.parametrize("step", [(PCA, "resolve"), (LTCA, "revoke"), (PCA, "revoke"), (RA, "report")])
def test_a_report_that_breaks_off_is_finished_by_its_retry_and_credited_once(desk, step):
    mallory = desk.car("mallory")
    proof, desk.lose = mallory.proof_of_lie(mallory), step
    with pytest.raises(Unavailable):
        desk.report(proof)
    assert desk.report(proof)["revoked"]
    assert not desk.report(proof, report=b"s")["revoked"]
    assert desk.listed() == {mallory.pcid}


def test_only_the_ra_may_resolve_and_each_authority_logs_its_part(desk):
    alice, mallory = desk.car("alice"), desk.car("mallory")
    serial = desk.asked[PCA, "pseudonym"]["ticket"]["serial"]
    for asker, role, operation, purpose, field, subject in [
        (LTCA, PCA, "resolve", "resolve", "pcid", mallory.pcid),
        (PCA, LTCA, "revoke", "revoke vehicle", "serial", bytes.fromhex(serial)),
        (LTCA, PCA, "revoke", "revoke tickets", "serials", [bytes.fromhex(serial)]),
    ]:
        signature = desk.hierarchy.sign(asker, desk.stores[asker].key, statement(purpose, "first", subject))
        request = {field: [serial] if field == "serials" else subject.hex(), "signature": signature}
        assert refusal(desk.call, role, operation, request) is Refusal.NOT_ALLOWED

    desk.now_s = 5
    desk.report(mallory.proof_of_lie(alice))
    about_alice = desk.asked[PCA, "resolve"] | {"pcid": alice.pcid.hex()}
    assert refusal(desk.call, PCA, "resolve", about_alice) is Refusal.NOT_ALLOWED
    assert {role: store.resolutions(desk.run) for role, store in desk.stores.items()} == {
        PCA: [(5, mallory.pcid.hex(), serial)],
        LTCA: [(5, serial, "mallory")],
        RA: [(5, mallory.pcid.hex(), "mallory")],
    }


def test_nothing_from_one_run_counts_in_the_next(desk):
    mallory, token, request = desk.car("mallory"), desk.token("late"), desk.unspent(desk.member("bob"), 0)
    desk.report(mallory.proof_of_lie(mallory))
    desk.open(Run("second", 60))
    assert refusal(desk.member(token=token).enrol, desk.call) is Refusal.UNKNOWN_TOKEN
    assert refusal(desk.call, PCA, "pseudonym", request) is Refusal.FOREIGN_SIGNATURE
    assert desk.car("mallory").certificate.end_s == 60
    assert refusal(desk.report, mallory.proof_of_lie(mallory)) is Refusal.UNKNOWN_PSEUDONYM
    assert desk.listed() == set()


def test_a_runs_lifetime_cannot_change(desk):
    assert refusal(desk.open, Run("first", 60)) is Refusal.RUN_DIFFERS


def test_old_runs_are_forgotten_but_not_their_resolutions(desk):
    mallory, first = desk.car("mallory"), desk.run
    desk.report(mallory.proof_of_lie(mallory))
    for number in range(MAX_RUNS):
        assert desk.stores[PCA].run("first") == first
        desk.open(Run(f"run-{number}", 300))
        desk.open(Run(f"run-{number}", 300, zero_unix_s=1))
    assert refusal(desk.stores[PCA].run, "first") is Refusal.UNKNOWN_RUN
    assert mallory.certificate.data.hex() not in desk.dump(PCA)
    assert len(desk.stores[PCA].resolutions(first)) == 1


@settings(derandomize=True, deadline=None, database=None, max_examples=80)
@given(
    st.data(),
    st.recursive(
        st.none()
        | st.booleans()
        | st.integers()
        | st.floats()
        | st.sampled_from(["", "00", "\ud800", "é", "00" * 33]),
        lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("serial"), inner),
        max_leaves=3,
    ),
)
def test_any_value_in_any_field_gets_an_answer_or_a_refusal(data, value):
    desk = Desk()
    mallory = desk.car("mallory")
    desk.report(mallory.proof_of_lie(mallory))
    role, operation = data.draw(st.sampled_from(list(desk.asked)))
    fields = desk.asked[role, operation]
    try:
        desk.call(role, operation, fields | {data.draw(st.sampled_from(list(fields))): value})
    except Refused as refused:
        assert refused.detail
    assert desk.listed() == {mallory.pcid}


def test_state_that_is_not_ours_is_refused_and_left_alone(tmp_path):
    def prepared(name, sql=None):
        path = tmp_path / name
        Store(LTCA if sql is None else PCA, path, random.randbytes).close()
        db = sqlite3.connect(path)
        db.executescript(sql or "")
        db.close()
        return path

    (tmp_path / "text").write_text("no database " * 20)
    for path, complaint in [
        (prepared("newer", "PRAGMA user_version = 2"), "has format 2"),
        (prepared("foreign", "PRAGMA user_version = 0"), "has format 0"),
        (prepared("ltca"), "another authority"),
        (tmp_path / "text", "not a database"),
    ]:
        before = path.read_bytes()
        with pytest.raises(SetupError, match=complaint):
            Store(PCA, path, random.randbytes)
        assert path.read_bytes() == before


def test_one_address_over_its_rate_waits_and_others_do_not(monkeypatch):
    limit = rate_limit.RateLimit()
    assert sum(limit.admits("greedy", 0) for _ in range(3000)) == 2000
    assert limit.admits("other", 0)
    assert sum(limit.admits("greedy", 1) for _ in range(3000)) == 500
    monkeypatch.setattr(rate_limit, "MAX_ADDRESSES", 10)
    assert all(limit.admits(str(number), 2) for number in range(100))
    assert len(limit._buckets) == 10
