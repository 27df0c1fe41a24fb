"""The receiving side of a vehicle: admission, the one modelled processor, and the log of outcomes."""

import math
from collections import deque
from collections.abc import Callable
from typing import Any, Final, cast

from ..protocol.drops import Drop
from ..protocol.evidence import Judgement, judge
from ..protocol.frames import Frame, Kind
from ..protocol.trust import Trust
from .expiry import forget_before
from .observations import BEACON_RECORD, EVENT_RECORD, PENDING, Method
from .reception import NOBODY, Reception
from .scheme import Scheme
from .settings import IDEAL, StationSpec
from .station import Arrival

MAX_HELD: Final = 65_536
"""Beacons kept at once, and as many events: more than the fastest radio brings in the longest lifetime."""
MAX_CERTIFIED: Final = 4_096
MAX_LOCAL_PRL: Final = 4_096
EVIDENCE_SIGNATURES: Final = 3
"""The message itself, the liar's beacon and the disputed beacon."""

_BEACON: Final = Kind.BEACON
_EVIDENCE: Final = Kind.EVIDENCE
_EXPIRED: Final = int(Drop.EXPIRED)


class Obu:
    """What a scheme works with. Labels pass through to the log, and are never attached to a reception."""

    def __init__(self, spec: StationSpec, trust: Trust, make_scheme: Callable[["Obu"], Scheme]) -> None:
        self.settings = spec.scheme
        self.rng = spec.stream("scheme")
        free = spec.scheme.name == IDEAL
        self.tau_s = 0.0 if free else spec.obu.tau_ms / 1000
        self.beacon_lifetime_s = spec.obu.beacon_lifetime_s
        self.event_lifetime_s = spec.events.lifetime_s
        self.clock_tolerance_s = spec.obu.clock_tolerance_ms / 1000
        self.held: dict[bytes, Reception] = {}
        """The beacons received within the lifetime, by digest, oldest first."""
        self.prl: set[bytes] = set()
        """Pseudonyms that are shut out: the RA's list and those convicted here."""
        self.arrivals = 0
        self.check_s = 0.0
        """What the check now running, or just finished, costs."""

        self.notes: list[dict[str, Any]] = []
        self.proofs: list[tuple[bytes, bool]] = []
        """New evidence for the vehicle to pass on, each with whether it was made here."""
        self.busy_discovered_s = self.busy_strangers_s = self.busy_events_s = 0.0

        self._trust = trust
        self._certificate_s = 0.0 if free else spec.obu.certificate_tau_ms / 1000
        self._caches_certificates = spec.obu.certificate_cache
        self._certified: dict[bytes, float] = {}
        self._published: frozenset[bytes] = frozenset()
        self._convicted: dict[bytes, float] = {}
        self._beacons: list[Reception] = []
        self._labels: list[object] = []
        """Those of `_beacons`. As `int`s, compiled code would copy each."""
        self._events: deque[tuple[Reception, object]] = deque()
        self._accepted_events: dict[bytes, float] = {}
        self._beacon_log = bytearray()
        self._event_log = bytearray()
        self._now_s = 0.0
        self._checking: Reception | None = None
        self._done_s = math.inf
        self.scheme = make_scheme(self)

    # For schemes.

    def accept(self, now_s: float, message: Reception, method: Method, voucher: bytes = NOBODY) -> None:
        """Hand a message to the application. Only the first acceptance, within the lifetime, counts."""
        if message.accepted or now_s > message.deadline_s:
            return
        frame = message.frame
        if frame.pcid in self.prl:
            return self.drop(now_s, message, Drop.REVOKED)
        if frame.kind is not _BEACON:
            if frame.digest in self._accepted_events:
                return self.drop(now_s, message, Drop.DUPLICATE)
            self._accepted_events[frame.digest] = message.deadline_s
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

    def advance(self, now_s: float, arrivals: list[Arrival]) -> None:
        """Handle each arrival, and each check that ends, at its own time."""
        held, prl, beacons, labels = self.held, self.prl, self._beacons, self._labels
        scheme = self.scheme
        lifetime_s, tolerance_s = self.beacon_lifetime_s, self.clock_tolerance_s
        clock_s = self._now_s
        for time_s, frame, label in cast("list[tuple[float, Frame | Drop, object]]", arrivals):
            if time_s > clock_s:  # a real socket can hand over a frame after the step that it was due in
                clock_s = time_s
            if self._done_s <= clock_s:
                self._work_until(clock_s)
            self.arrivals += 1
            if not isinstance(frame, Frame):
                self._beacon_log += BEACON_RECORD.pack(label, NOBODY, clock_s, clock_s, frame, NOBODY, 0.0)
                continue
            if frame.kind is not _BEACON:
                self._admit_event(clock_s, frame, label)
            elif (
                -tolerance_s <= clock_s - frame.generated_s < lifetime_s - tolerance_s
                and frame.valid_from_s <= frame.generated_s < frame.valid_until_s
                and frame.digest not in held
                and frame.pcid not in prl
                and len(held) < MAX_HELD
            ):
                held[frame.digest] = beacon = scheme.new_reception(frame, clock_s, clock_s + lifetime_s)
                beacons.append(beacon)
                labels.append(label)
                scheme.receive(clock_s, beacon)
            else:
                reason = self._refusal(clock_s, frame, lifetime_s - tolerance_s, frame.digest in held)
                reason = reason or Drop.QUEUE_FULL
                self._beacon_log += BEACON_RECORD.pack(
                    label, frame.pcid, clock_s, clock_s, reason, NOBODY, frame.generated_s
                )
                continue
            if self._checking is None:
                self._start_check(clock_s)
        self._now_s = max(clock_s, now_s)
        self._work_until(self._now_s)

    def tick(self, now_s: float) -> None:
        self._retire(now_s, now_s)
        forget_before(self._accepted_events, now_s - self.event_lifetime_s)
        for pcid in forget_before(self._convicted, now_s - self.event_lifetime_s):
            if pcid not in self._published:
                self.prl.discard(pcid)
        self.scheme.tick(now_s)
        if self._checking is None:
            self._start_check(now_s)

    def close(self, now_s: float) -> None:
        """Log all that is still held; what is undecided and alive stays PENDING."""
        self._retire(now_s, math.inf)
        # The scheme refers back here. Letting go of it frees its beacons now, without the cycle collector.
        self.scheme = Scheme(self)

    def neighbours(self) -> set[bytes]:
        """The verified pseudonyms heard within the lifetime."""
        frames = [beacon.frame for beacon in self._beacons]
        return set(self._certified).intersection([frame.pcid for frame in frames])

    def take_logs(self) -> tuple[bytes, bytes]:
        logs = bytes(self._beacon_log), bytes(self._event_log)
        self._beacon_log.clear()
        self._event_log.clear()
        return logs

    def _refusal(self, now_s: float, frame: Frame, max_age_s: float, duplicate: bool) -> Drop | None:
        if not -self.clock_tolerance_s <= now_s - frame.generated_s < max_age_s:
            return Drop.STALE
        if not frame.valid_from_s <= frame.generated_s < frame.valid_until_s:
            return Drop.CERTIFICATE_EXPIRED
        if duplicate:
            return Drop.DUPLICATE
        return Drop.REVOKED if frame.pcid in self.prl else None

    def _admit_event(self, now_s: float, frame: Frame, label: object) -> None:
        event = Reception(frame, now_s, frame.generated_s + self.event_lifetime_s)
        reason = self._refusal(now_s, frame, self.event_lifetime_s, frame.digest in self._accepted_events)
        if reason or len(self._events) >= MAX_HELD:
            self.drop(now_s, event, reason or Drop.QUEUE_FULL)
            self._log_event(event, label, event.outcome)
        else:
            self._events.append((event, label))
            self.scheme.receive_event(now_s, event)

    def _work_until(self, now_s: float) -> None:
        scheme, trust = self.scheme, self._trust
        while (message := self._checking) is not None and (done_s := self._done_s) <= now_s:
            frame = message.frame
            valid = trust.verify(frame)
            known = frame.pcid in self._certified
            if valid and not known:
                self._certify(frame)
            if frame.kind is not _BEACON:
                self.busy_events_s += self.check_s
                scheme.event_checked(done_s, message, valid)
            else:
                if known:
                    self.busy_discovered_s += self.check_s
                else:
                    self.busy_strangers_s += self.check_s
                scheme.checked(done_s, message, valid)
            self._start_check(done_s)

    def _certify(self, frame: Frame) -> None:
        certified = self._certified
        certified[frame.pcid] = frame.valid_until_s
        while len(certified) > MAX_CERTIFIED or next(iter(certified.values())) < frame.generated_s:
            del certified[next(iter(certified))]

    def _start_check(self, now_s: float) -> None:
        scheme = self.scheme
        passed_over = 0
        while (message := scheme.events.popleft() if scheme.events else scheme.choose(now_s)) is not None:
            frame = message.frame
            cost_s = self.tau_s
            if frame.kind is _EVIDENCE:
                cost_s *= EVIDENCE_SIGNATURES
            if self._certificate_s and not (self._caches_certificates and frame.pcid in self._certified):
                cost_s += self._certificate_s
            if frame.pcid in self.prl:
                self.drop(now_s, message, Drop.REVOKED)
            elif frame.kind is not _BEACON and frame.digest in self._accepted_events:
                self.drop(now_s, message, Drop.DUPLICATE)
            elif now_s + cost_s <= message.deadline_s:
                self._checking, self._done_s, self.check_s = message, now_s + cost_s, cost_s
                return
            passed_over += 1
            if passed_over > 4 * MAX_HELD:
                raise RuntimeError("choose() keeps naming messages that cannot be checked; remove each one")
        self._checking, self._done_s = None, math.inf

    def _retire(self, now_s: float, before_s: float) -> None:
        # These were last read a second ago. Short loops let the processor fetch many from memory at once.
        frames: list[Frame] = []
        for beacon in self._beacons:
            if beacon.deadline_s >= before_s:
                break
            frames.append(beacon.frame)
        count, held, pack = len(frames), self.held, BEACON_RECORD.pack
        pcids, labels = [frame.pcid for frame in frames], self._labels[:count]
        for digest in [frame.digest for frame in frames]:
            del held[digest]
        records: list[bytes] = []
        for label, pcid, beacon in zip(labels, pcids, self._beacons):  # noqa: B905 (strict is not compiled)
            outcome = beacon.outcome
            if outcome == PENDING and beacon.deadline_s < now_s:
                outcome = _EXPIRED
            records.append(
                pack(
                    label,
                    pcid,
                    beacon.received_s,
                    beacon.decided_s,
                    outcome,
                    beacon.voucher,
                    beacon.frame.generated_s,
                )
            )
        del self._beacons[:count], self._labels[:count]
        self._beacon_log += b"".join(records)
        events = self._events
        while events and events[0][0].deadline_s < before_s:
            event, label = events.popleft()
            expired = event.outcome == PENDING and event.deadline_s < now_s
            self._log_event(event, label, _EXPIRED if expired else event.outcome)

    def _log_event(self, event: Reception, label: object, outcome: int) -> None:
        frame = event.frame
        self._event_log += EVENT_RECORD.pack(
            label, frame.kind, frame.digest, frame.generated_s, event.received_s, event.decided_s, outcome
        )
