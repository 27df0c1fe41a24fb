"""What a scheme works with: the vehicle's settings, the messages that it holds, and what becomes of them."""

from typing import Any, Final

from ..protocol.drops import Drop
from ..protocol.evidence import Judgement, judge
from ..protocol.frames import Kind
from ..protocol.trust import Trust
from .expiry import forget_before
from .observations import Method
from .reception import NOBODY, Reception
from .settings import IDEAL, StationSpec

MAX_LOCAL_PRL: Final = 4_096

_BEACON: Final = Kind.BEACON


class Obu:
    def __init__(self, spec: StationSpec, trust: Trust) -> None:
        self.settings = spec.scheme
        self.rng = spec.stream("scheme")
        self.tau_s = 0.0 if spec.scheme.name == IDEAL else spec.obu.tau_ms / 1000
        self.beacon_lifetime_s = spec.obu.beacon_lifetime_s
        self.event_lifetime_s = spec.events.lifetime_s
        self.clock_tolerance_s = spec.obu.clock_tolerance_ms / 1000
        self.steady_fleet = spec.steady_fleet
        self.held: dict[bytes, Reception] = {}
        """The beacons received within the lifetime, by digest, oldest first."""
        self.accepted_events: dict[bytes, float] = {}
        self.prl: set[bytes] = set()
        """Pseudonyms that are shut out: the RA's list and those convicted here."""
        self.arrivals = 0
        self.check_s = 0.0
        """What the check now running, or just finished, costs."""
        self.weighs_evidence = False
        """Whether the scheme judges proofs, and pays for that. To any other, evidence is one more DENM."""

        self.notes: list[dict[str, Any]] = []
        self.proofs: list[tuple[bytes, bool]] = []
        """New evidence for the vehicle to pass on, each with whether it was made here."""

        self._trust = trust
        self._published: frozenset[bytes] = frozenset()
        self._convicted: dict[bytes, float] = {}

    # For schemes.

    def accept(self, now_s: float, message: Reception, method: Method, voucher: bytes = NOBODY) -> None:
        """Hand a message to the application. Only the first acceptance, within the lifetime, counts."""
        if message.accepted or now_s > message.deadline_s:
            return
        frame = message.frame
        if frame.pcid in self.prl:
            return self.drop(now_s, message, Drop.REVOKED)
        if frame.kind is not _BEACON:
            if frame.digest in self.accepted_events:
                return self.drop(now_s, message, Drop.DUPLICATE)
            self.accepted_events[frame.digest] = message.deadline_s
        message.accepted = True
        message.outcome = method
        message.decided_s = now_s
        message.voucher = voucher

    def drop(self, now_s: float, message: Reception, reason: Drop) -> None:
        """Give a message up. It is held to the end of its lifetime, and may still be accepted."""
        if not message.accepted:
            message.outcome = reason
            message.decided_s = now_s

    def judge(self, evidence: bytes) -> Judgement:
        """Check the proof in an evidence message, whose signature check has paid for this."""
        return judge(evidence, self._trust)

    def shut_out(self, pcid: bytes, until_s: float) -> None:
        if len(self._convicted) < MAX_LOCAL_PRL:
            self._convicted[pcid] = until_s
            self.prl.add(pcid)

    def note(self, now_s: float, what: str, **details: Any) -> None:
        self.notes.append({"what": what, "time_s": now_s, **details})

    # For the vehicle.

    def publish_prl(self, pcids: frozenset[bytes]) -> None:
        self._published = pcids
        self.prl.clear()
        self.prl.update(pcids, self._convicted)

    def tick(self, now_s: float) -> None:
        forget_before(self.accepted_events, now_s - self.event_lifetime_s)
        for pcid in forget_before(self._convicted, now_s - self.event_lifetime_s):
            if pcid not in self._published:
                self.prl.discard(pcid)
