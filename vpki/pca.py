"""The pseudonym certification authority. It knows the pseudonyms, and never learns whose they are."""

from ..protocol.certificates import PCID_BYTES, Authority, Certificate, issue_certificate
from ..protocol.signatures import PUBLIC_KEY_BYTES, VerifyingKey
from .hierarchy import Hierarchy
from .messages import SERIAL_BYTES, Fields, Message, commitment_to, statement
from .refusals import Refusal, Refused
from .store import Run, Store


class Pca:
    def __init__(self, store: Store, hierarchy: Hierarchy) -> None:
        self._store, self._hierarchy = store, hierarchy
        self.operations = {"pseudonym": self.pseudonym, "resolve": self.resolve, "revoke": self.revoke}

    def pseudonym(self, run: Run, request: Message, now_s: float) -> Fields:
        """One certificate for each ticket. The very same request gets the very same certificate."""
        ticket = Message(request.fields.get("ticket"))
        serial, period = ticket.binary("serial", SERIAL_BYTES), ticket.whole("period")
        commitment = ticket.binary("commitment", 32)
        public_key, salt = request.binary("public_key", PUBLIC_KEY_BYTES), request.binary("salt", 16)
        granted = statement("ticket", run.id, serial, period, commitment)
        if not self._hierarchy.certificates[Authority.LTCA].signed(granted, ticket.binary("signature")):
            raise Refused(Refusal.FOREIGN_SIGNATURE, "the LTCA did not sign this ticket for this run")
        possession = statement("possession", run.id, serial)
        if not VerifyingKey(public_key).verifies(possession, request.binary("signature")):
            raise Refused(Refusal.FOREIGN_SIGNATURE, "the request is not signed by the key to be certified")

        with self._store.transaction() as db:
            query = "SELECT certificate, revoked FROM tickets WHERE run = ? AND serial = ?"
            issued, revoked = db.execute(query, (run.id, serial)).fetchone() or (None, False)
            if revoked:
                raise Refused(Refusal.REVOKED, "this ticket has been revoked")
            if issued and Certificate(issued, run.epoch_s).public_key != public_key:
                raise Refused(Refusal.TICKET_SPENT, "this ticket has been used")
            if commitment_to(public_key, salt) != commitment:
                raise Refused(Refusal.FOREIGN_SIGNATURE, "this ticket was given for another key")
            if issued:
                return {"certificate": issued.hex()}
            start_s = period * run.lifetime_s
            if start_s + run.lifetime_s <= now_s:
                raise Refused(Refusal.WRONG_PERIOD, f"period {period} is over")
            pca = self._hierarchy.trust.pca
            certificate = issue_certificate(
                public_key, start_s, run.lifetime_s, pca, self._store.key, run.epoch_s
            )
            # Signing is deterministic, so two vehicles that share a key would share a pcid, and one of
            # them could then lie in the other's name.
            insert = "INSERT OR IGNORE INTO tickets (run, serial, pcid, certificate) VALUES (?, ?, ?, ?)"
            if not db.execute(insert, (run.id, serial, certificate.pcid, certificate.data)).rowcount:
                raise Refused(Refusal.PERIOD_TAKEN, f"this key is already certified for period {period}")
        return {"certificate": certificate.data.hex()}

    def resolve(self, run: Run, request: Message, now_s: float) -> Fields:
        """For the RA: the ticket that a pseudonym was traded for."""
        pcid = request.binary("pcid", PCID_BYTES)
        self._hierarchy.require_ra(request, "resolve", run.id, pcid)
        with self._store.transaction() as db:
            row = db.execute(
                "SELECT serial FROM tickets WHERE run = ? AND pcid = ?", (run.id, pcid)
            ).fetchone()
        if row is None:
            raise Refused(Refusal.UNKNOWN_PSEUDONYM, "this pseudonym was not issued in this run")
        self._store.log_resolution(run, now_s, pcid.hex(), row[0].hex())
        return {"serial": row[0].hex()}

    def revoke(self, run: Run, request: Message, now_s: float) -> Fields:
        """For the RA: void these tickets, used or not, and give the certificates that they bought."""
        serials = request.binaries("serials", SERIAL_BYTES)
        self._hierarchy.require_ra(request, "revoke tickets", run.id, serials)
        certificates = []
        with self._store.transaction() as db:
            for serial in serials:
                db.execute(
                    "INSERT INTO tickets (run, serial, revoked) VALUES (?, ?, 1)"
                    " ON CONFLICT (run, serial) DO UPDATE SET revoked = 1",
                    (run.id, serial),
                )
                query = "SELECT certificate FROM tickets WHERE run = ? AND serial = ?"
                (issued,) = db.execute(query, (run.id, serial)).fetchone()
                if issued:
                    certificates.append(issued.hex())
        return {"certificates": certificates}
