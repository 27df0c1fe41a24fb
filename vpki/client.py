"""The VPKI as a vehicle in a container sees it."""

import json
import os

from ..protocol.certificates import Authority, Pseudonym
from ..protocol.evidence import Verdict
from ..protocol.trust import Trust
from .member import Member
from .messages import Answer
from .transport import Addresses, Transport


class Client:
    """Blocking, and for one thread.

    Each method makes one try. After Unavailable, call it again: the outcome is as if the first try had
    been answered. Refused is final.
    """

    def __init__(self, invitation: str, timeout_s: float = 10) -> None:
        """`invitation` comes from `Operator.invitations`. Nothing is sent until a method is called."""
        fields = json.loads(invitation)
        self.trust = Trust.from_bytes(bytes.fromhex(fields["trust"]))
        self._transport = Transport(Addresses(*fields["addresses"]), fields["run"], timeout_s)
        self._member = Member(fields["run"], fields["token"], self.trust, os.urandom)
        self._unanswered: dict[bytes, bytes] = {}

    def pseudonym(self, period: int) -> Pseudonym:
        """Enrols first, if that is still to do."""
        return self._member.pseudonym(period, self._transport.call)

    def report(self, evidence: bytes) -> Answer:
        report = self._unanswered.setdefault(evidence, os.urandom(16))
        answer = self._transport.call(
            Authority.RA, "report", {"evidence": evidence.hex(), "id": report.hex()}
        )
        del self._unanswered[evidence]
        return Answer(Verdict(answer.text("verdict")), answer.fields["revoked"])

    def prl(self) -> bytes:
        return self._transport.call(Authority.RA, "prl", {}).binary("prl")
