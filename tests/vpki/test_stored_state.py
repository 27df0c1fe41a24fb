"""State written in format 1 must stay usable. The files in stored/ are never made again.

They are dumps of the run `pinned`, with periods of 300 s, in which Mallory was revoked, Trudy got one
pseudonym and Carol has an unused token. Their private keys were made for this test and protect nothing.
"""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from support.street import Car

from v2xlab.protocol.evidence import Verdict
from v2xlab.protocol.prl import read_prl
from v2xlab.vpki.client import Client
from v2xlab.vpki.operator import Operator
from v2xlab.vpki.refusals import SetupError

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

    # Its root cannot be replaced, and lasts from 2025 for ten years.
    in_2030, in_2040 = 1_893_456_000, 2_208_988_800
    later = Operator(unstarted.addresses, unstarted.shared, 300, start_unix_s=in_2030)
    certificate = Client(later.invitations(["dave"])["dave"]).pseudonym(0).certificate
    assert (len(certificate.data), certificate.start_s, later.trust.issued(certificate)) == (148, 0, True)
    with pytest.raises(SetupError, match="do not cover start_time"):
        Operator(unstarted.addresses, unstarted.shared, 300, start_unix_s=in_2040)
