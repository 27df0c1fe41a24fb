"""State written in format 1 must stay usable. The files in stored/ are never made again.

They are dumps of the run `pinned`, with periods of 300 s, in which Mallory was revoked, Trudy got one
pseudonym and Carol has an unused token. Their private keys were made for this test and protect nothing.
"""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

from support.street import Car

from v2xlab.protocol.evidence import Verdict
from v2xlab.protocol.prl import read_prl
from v2xlab.vpki.client import Client

STORED = Path(__file__).parent / "stored"


def test_services_carry_on_from_state_of_format_1(unstarted):
    for role in unstarted.ports:
        unstarted.state(role).parent.mkdir()
        with closing(sqlite3.connect(unstarted.state(role))) as db:
            db.executescript((STORED / f"format-1-{role}.sql").read_text())
    facts = json.loads((STORED / "format-1.json").read_text())
    unstarted.start()
    trust = unstarted.new_run().trust
    assert trust.root_bytes == (STORED / "root.cert").read_bytes()

    carol = Client(json.dumps(facts["invitation"] | {"addresses": unstarted.addresses}))
    assert trust.verify(Car(carol.pseudonym(0)).beacon())
    assert carol.prl().hex() == facts["prl"]
    assert carol.report(bytes.fromhex(facts["evidence against trudy"])) == (Verdict.GUILTY, True)
    assert {pcid.hex() for pcid in read_prl(carol.prl(), trust).pcids} == {facts["mallory"], facts["trudy"]}
