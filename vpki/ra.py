"""The resolution authority. It alone can link a pseudonym to a vehicle, and does so only on proof."""

import math
from typing import NamedTuple

from ..protocol.certificates import Authority, Certificate
from ..protocol.evidence import judge
from ..protocol.prl import write_prl
from .hierarchy import Hierarchy
from .messages import SERIAL_BYTES, Call, Fields, Message, statement
from .store import MAX_RUNS, Run, Store

LINGER_S = 30
"""How long a pseudonym stays listed after its end: longer than any frame signed under it lives."""


class _Published(NamedTuple):
    data: str
    until_s: float


class Ra:
    def __init__(self, store: Store, hierarchy: Hierarchy) -> None:
        self._store, self._hierarchy = store, hierarchy
        self._published: dict[str, _Published] = {}

    def report(self, run: Run, request: Message, now_s: float, call: Call) -> Fields:
        """Judge evidence, and revoke the liar.

        Each step can be repeated, so a report that breaks off halfway is finished by the next. The report's
        id lets a reporter whose answer was lost learn that it was the one.
        """
        evidence, report = request.binary("evidence"), request.binary("id", 16)
        verdict, pcid = judge(evidence, self._hierarchy.trust)
        if pcid is None:
            return {"verdict": verdict, "revoked": False}
        with self._store.transaction() as db:
            row = db.execute("SELECT name FROM revoked WHERE run = ? AND pcid = ?", (run.id, pcid)).fetchone()
        name, certificates = (row[0], []) if row else self._resolve(run, pcid, call)
        with self._store.transaction() as db:
            insert = "INSERT OR IGNORE INTO convictions VALUES (?, ?, ?, ?)"
            db.execute(insert, (run.id, name, report, evidence))
            query = "SELECT report FROM convictions WHERE run = ? AND name = ?"
            (convicting,) = db.execute(query, (run.id, name)).fetchone()
            if not row:
                db.executemany(
                    "INSERT OR IGNORE INTO revoked (run, pcid, name, end_s) VALUES (?, ?, ?, ?)",
                    [(run.id, certificate.pcid, name, certificate.end_s) for certificate in certificates],
                )
                self._published.pop(run.id, None)
                self._store.log_resolution(run, now_s, pcid.hex(), name)
        return {"verdict": verdict, "revoked": convicting == report}

    def _resolve(self, run: Run, pcid: bytes, call: Call) -> tuple[str, list[Certificate]]:
        def signed(purpose: str, subject: bytes | list[bytes]) -> str:
            return self._hierarchy.sign(Authority.RA, self._store.key, statement(purpose, run.id, subject))

        ticket = call(Authority.PCA, "resolve", {"pcid": pcid.hex(), "signature": signed("resolve", pcid)})
        serial = ticket.binary("serial", SERIAL_BYTES)
        # The LTCA stops giving tickets before the PCA voids them, so none slips between the two.
        request = {"serial": serial.hex(), "signature": signed("revoke vehicle", serial)}
        vehicle = call(Authority.LTCA, "revoke", request)
        serials = vehicle.binaries("serials", SERIAL_BYTES)
        request = {
            "serials": [each.hex() for each in serials],
            "signature": signed("revoke tickets", serials),
        }
        issued = call(Authority.PCA, "revoke", request).certificates("certificates", run.epoch_s)
        return vehicle.text("name"), issued

    def prl(self, run: Run, request: Message, now_s: float) -> Fields:
        with self._store.transaction() as db:
            published = self._published.get(run.id)
            if published is None or now_s >= published.until_s:
                update = "UPDATE revoked SET listed = 0 WHERE run = ? AND end_s + ? <= ?"
                db.execute(update, (run.id, LINGER_S, now_s))
                rows = db.execute(
                    "SELECT pcid, end_s, listed FROM revoked WHERE run = ?", (run.id,)
                ).fetchall()
                ends_s = {pcid: end_s for pcid, end_s, listed in rows if listed}
                # The serial counts the changes: one as a pseudonym joins the list, one as it leaves.
                serial = 2 * len(rows) - len(ends_s)
                data = write_prl(serial, ends_s, self._hierarchy.certificates[Authority.RA], self._store.key)
                if len(self._published) > MAX_RUNS:
                    self._published.clear()
                until_s = min(ends_s.values(), default=math.inf) + LINGER_S
                published = self._published[run.id] = _Published(data.hex(), until_s)
        return {"prl": published.data}
