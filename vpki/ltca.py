"""The long-term certification authority. It knows who a vehicle is, and never sees a pseudonym."""

from hashlib import sha256

from ..protocol.certificates import Authority
from ..protocol.signatures import PUBLIC_KEY_BYTES, Secrets, VerifyingKey
from .hierarchy import Hierarchy
from .messages import SERIAL_BYTES, Fields, Message, statement
from .refusals import Refusal, Refused
from .store import Run, Store

HORIZON_S = 600
"""Tickets are given for the present period, the next, and any other that starts within this time."""


class Ltca:
    def __init__(self, store: Store, hierarchy: Hierarchy, secrets: Secrets) -> None:
        self._store, self._hierarchy, self._secrets = store, hierarchy, secrets
        self.operations = {"enrol": self.enrol, "ticket": self.ticket, "revoke": self.revoke}

    def tokens(self, run: Run, request: Message, now_s: float) -> Fields:
        """A one-time token for each name. Asking again replaces a token that has not been used."""
        tokens = {name: self._secrets(16).hex() for name in request.texts("names")}
        with self._store.transaction() as db:
            for name, token in tokens.items():
                changed = db.execute(
                    "INSERT INTO vehicles (run, name, token_hash) VALUES (?, ?, ?) ON CONFLICT (run, name)"
                    " DO UPDATE SET token_hash = excluded.token_hash WHERE public_key IS NULL",
                    (run.id, name, _hash_of(token)),
                ).rowcount
                if not changed:
                    raise Refused(Refusal.ALREADY_ENROLLED, f"{name} has already enrolled in this run")
        return {"tokens": tokens}

    def enrol(self, run: Run, request: Message, now_s: float) -> Fields:
        token, public_key = request.text("token"), request.binary("public_key", PUBLIC_KEY_BYTES)
        signature = request.binary("signature")
        with self._store.transaction() as db:
            query = "SELECT name, public_key FROM vehicles WHERE run = ? AND token_hash = ?"
            row = db.execute(query, (run.id, _hash_of(token))).fetchone()
            if row is None:
                raise Refused(Refusal.UNKNOWN_TOKEN, "this enrolment token was not given out in this run")
            name, enrolled_key = row
            if enrolled_key not in (None, public_key):
                raise Refused(Refusal.TOKEN_SPENT, "this enrolment token has been used")
            if not VerifyingKey(public_key).verifies(statement("enrol", run.id, token.encode()), signature):
                raise Refused(
                    Refusal.FOREIGN_SIGNATURE, "the request is not signed by the key to be enrolled"
                )
            update = "UPDATE OR IGNORE vehicles SET public_key = ? WHERE run = ? AND name = ?"
            if not db.execute(update, (public_key, run.id, name)).rowcount:
                raise Refused(Refusal.ALREADY_ENROLLED, "another vehicle has enrolled with this key")
        return {}

    def ticket(self, run: Run, request: Message, now_s: float) -> Fields:
        """One ticket for each vehicle and period. The very same request gets the very same ticket."""
        public_key, period = request.binary("public_key", PUBLIC_KEY_BYTES), request.whole("period")
        commitment, signature = request.binary("commitment", 32), request.binary("signature")
        with self._store.transaction() as db:
            query = "SELECT name, revoked FROM vehicles WHERE run = ? AND public_key = ?"
            row = db.execute(query, (run.id, public_key)).fetchone()
            asked = statement("ticket request", run.id, period, commitment)
            if row is None or not VerifyingKey(public_key).verifies(asked, signature):
                raise Refused(Refusal.FOREIGN_SIGNATURE, "the request is not signed by an enrolled vehicle")
            name, revoked = row
            if revoked:
                raise Refused(Refusal.REVOKED, "this vehicle has been revoked")
            present = int(now_s // run.lifetime_s)
            last = max(present + 1, int((now_s + HORIZON_S) // run.lifetime_s))
            if not present <= period <= last:
                raise Refused(Refusal.WRONG_PERIOD, f"tickets are now given for periods {present} to {last}")
            query = "SELECT serial, commitment FROM tickets WHERE run = ? AND name = ? AND period = ?"
            given = db.execute(query, (run.id, name, period)).fetchone()
            if given and given[1] != commitment:
                raise Refused(Refusal.PERIOD_TAKEN, f"this vehicle has had its ticket for period {period}")
            serial = given[0] if given else self._secrets(SERIAL_BYTES)
            if not given:
                insert = "INSERT INTO tickets VALUES (?, ?, ?, ?, ?)"
                db.execute(insert, (run.id, name, period, serial, commitment))
        granted = statement("ticket", run.id, serial, period, commitment)
        return {
            "serial": serial.hex(),
            "period": period,
            "commitment": commitment.hex(),
            "signature": self._hierarchy.sign(Authority.LTCA, self._store.key, granted),
        }

    def revoke(self, run: Run, request: Message, now_s: float) -> Fields:
        """For the RA: name a ticket's holder, bar it, and list its tickets that are still of use."""
        serial = request.binary("serial", SERIAL_BYTES)
        self._hierarchy.require_ra(request, "revoke vehicle", run.id, serial)
        with self._store.transaction() as db:
            row = db.execute(
                "SELECT name FROM tickets WHERE run = ? AND serial = ?", (run.id, serial)
            ).fetchone()
            if row is None:
                raise Refused(Refusal.UNKNOWN_PSEUDONYM, "no such ticket was given out in this run")
            (name,) = row
            db.execute("UPDATE vehicles SET revoked = 1 WHERE run = ? AND name = ?", (run.id, name))
            # Its past pseudonyms stay unlinked, apart from the one that it lied under.
            query = "SELECT serial FROM tickets WHERE run = ? AND name = ? AND (period >= ? OR serial = ?)"
            serials = db.execute(query, (run.id, name, int(now_s // run.lifetime_s), serial)).fetchall()
            self._store.log_resolution(run, now_s, serial.hex(), name)
        return {"name": name, "serials": [serial.hex() for (serial,) in serials]}


def _hash_of(token: str) -> bytes:
    return sha256(token.encode()).digest()
