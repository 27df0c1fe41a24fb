"""An honest vehicle: it beacons, sends events, receives through its scheme, and runs errands to the VPKI."""

import math
from collections.abc import Callable, Sequence
from itertools import islice

from ..protocol.building import beacon_digest, build_beacon, build_denm, build_evidence_message, evidence_fits
from ..protocol.certificates import Pseudonym
from ..protocol.evidence import accused_of
from ..protocol.frames import CoopVerifier, Extension, Frame, Kind, SelfVerifier, Status, new_tuple, parse
from ..protocol.prl import read_prl
from ..protocol.timebase import SLOT_S, slot_of
from ..protocol.trust import Trust
from .observations import SENT_RECORD, Batch
from .obu import Obu
from .outbox import Outbox
from .plugins import blaming, scheme_named
from .settings import Role, StationSpec
from .station import Arrival, Errand, FetchPrl, ReportEvidence, Transmission, Truth
from .wallet import Identity, Wallet

BEACON_JITTER_S = 0.01
"""Each interval varies by up to this, so a beacon wanders through its slot.

At a fixed phase it would keep colliding with the same hidden sender, and lock step with a busy processor.
"""
EARLIEST_S = 0.0001
LATEST_S = 0.095
"""The end of a slot is left free, so that a beacon normally arrives before its MAC key is due."""
MAX_VERIFIER_AGE_SLOTS = 255


class Vehicle:
    def __init__(self, spec: StationSpec, trust: Trust, secrets: Callable[[int], bytes]) -> None:
        self.spec = spec
        self.trust = trust
        self.listens = True
        self.truth = Truth.HONEST if spec.role is Role.HONEST else Truth.INSIDER
        self._blame = blaming(spec.scheme.name)
        with self._blame:
            self.obu = Obu(spec, trust, scheme_named(spec.scheme.name))
        self._timing, self._event_timing = spec.stream("timing"), spec.stream("events")
        self._wallet, self._outbox = Wallet(spec, secrets), Outbox()
        self._identity: Identity | None = None
        self._sent = bytearray()
        self._prl_serial = -1

        self._now_s = start_s = spec.track.start_s
        self._errands: list[Errand] = [*self._wallet.wanted(start_s), FetchPrl()]
        self._prl_s = start_s + spec.vpki.prl_interval_s * spec.stream("prl").random()
        self._sensed_s, self._channel_busy_s = start_s, 0.0
        self._draw_phase()
        self._credit = self._timing.random()
        self._tick_s = self._time_in(slot_of(start_s))
        if self._tick_s < start_s:
            self._tick_s = self._time_in(slot_of(start_s) + 1)
        self._event_s = self._next_event(start_s)
        self.wake_s = min(self._tick_s, self._event_s)

    def step(self, now_s: float, arrivals: list[Arrival]) -> list[Transmission]:
        with self._blame:
            self._hear(now_s, arrivals)
            if now_s < self.wake_s:
                return []
            sent = self._act(now_s)
        self.wake_s = min(self._tick_s, self._event_s, self._outbox.next_s)
        return sent

    def sense(self, now_s: float, busy_s: float) -> None:
        self._sensed_s, self._channel_busy_s = now_s, busy_s

    def observations(self) -> Batch:
        obu = self.obu
        with self._blame:
            queues = {str(name): int(depth) for name, depth in obu.scheme.queues().items()}
        status = {
            "queues": queues,
            "busy_s": {
                "discovered": obu.busy_discovered_s,
                "strangers": obu.busy_strangers_s,
                "events": obu.busy_events_s,
            },
            "channel": [self._sensed_s, self._channel_busy_s],
            "neighbours": sorted(pcid.hex() for pcid in obu.neighbours()),
        }
        batch = Batch(self.spec.index, self._now_s, *obu.take_logs(), bytes(self._sent), obu.notes, status)
        self._sent.clear()
        obu.notes = []
        return batch

    def finish(self, now_s: float, arrivals: list[Arrival]) -> Batch:
        with self._blame:
            self._hear(now_s, arrivals)
        batch = self.observations()
        self.obu.close(now_s)
        beacons, events = self.obu.take_logs()
        batch.beacons += beacons
        batch.events += events
        self.wake_s = math.inf
        return batch

    # Errands and their answers.

    @property
    def has_errands(self) -> bool:
        return bool(self._errands)

    def take_errands(self) -> list[Errand]:
        errands, self._errands = self._errands, []
        return errands

    def install(self, now_s: float, pseudonym: Pseudonym) -> None:
        self._wallet.install(pseudonym)
        self.obu.note(now_s, "pseudonym", pcid=pseudonym.certificate.pcid.hex())

    def refused(self, now_s: float, period: int) -> None:
        self.obu.note(now_s, "refused", period=period)

    def apply_prl(self, now_s: float, data: bytes) -> None:
        prl = read_prl(data, self.trust)
        if prl is not None and prl.serial > self._prl_serial:
            self._prl_serial = prl.serial
            if news := prl.pcids - self.obu.prl:
                self.obu.note(now_s, "prl", pcids=sorted(pcid.hex() for pcid in news))
            self.obu.publish_prl(prl.pcids)

    def reported(self, now_s: float, evidence: bytes, revoked: bool) -> None:
        if revoked and (accused := accused_of(evidence)):
            self.obu.note(now_s, "revoked", pcid=accused.hex(), evidence=evidence.hex())

    # What insiders do differently.

    def _hear(self, now_s: float, arrivals: list[Arrival]) -> None:
        self.obu.advance(now_s, arrivals)
        self._now_s = now_s

    def _signer(self, now_s: float, identity: Identity) -> tuple[Callable[[bytes], bytes], Truth]:
        return identity.pseudonym.key.sign, self.truth

    def _coop_verifiers(self, now_s: float, places: int) -> Sequence[CoopVerifier]:
        return self.obu.scheme.coop_verifiers(now_s, places)

    def _pass_on(self, now_s: float, evidence: bytes, made_here: bool) -> None:
        if made_here and self.spec.vpki.revocation:
            self._errands.append(ReportEvidence(evidence))
        if self._identity and evidence_fits(evidence):
            plan = self.obu.scheme.event_plan()
            self._outbox.post(now_s, Kind.EVIDENCE, lambda at_s: self._evidence_message(at_s, evidence), plan)

    # Sending.

    def _act(self, now_s: float) -> list[Transmission]:
        track = self.spec.track
        identity = self._wallet.identity(now_s) if now_s < track.end_s else None
        if identity is not self._identity:
            self._outbox.abandon()
            self._identity = identity
        if not track.on_air(now_s):
            identity = None

        frames: list[tuple[bytes, bool, Truth]] = []
        if now_s >= self._event_s:
            self._event_s = self._next_event(now_s)
            if identity:
                if self.truth is Truth.HONEST:
                    self.obu.note(now_s, "event")
                plan = self.obu.scheme.event_plan()
                self._outbox.post(now_s, Kind.DENM, lambda _: self._denm(now_s), plan)
        if now_s >= self._tick_s:
            self._tick(now_s)
            self._credit += self.spec.obu.beacon_hz * SLOT_S
            if self._credit >= 1:
                self._credit -= 1
                if identity:
                    frames.append(self._beacon(now_s, identity))
        frames += [(data, False, self.truth) for data in self._outbox.take_due(now_s)]
        if not identity:
            return []
        for data, is_beacon, truth in frames:
            self._sent += SENT_RECORD.pack(now_s, len(data), is_beacon, truth)
        return [Transmission(data, truth, identity.address) for data, _, truth in frames]

    def _tick(self, now_s: float) -> None:
        slot = slot_of(now_s) + 1
        if slot % (10 * self.spec.vpki.pseudonym_lifetime_s) == 0:
            self._draw_phase()
        self._tick_s = self._time_in(slot)
        self.obu.tick(now_s)
        for evidence, made_here in self.obu.proofs:
            self._pass_on(now_s, evidence, made_here)
        self.obu.proofs.clear()
        self._errands += self._wallet.wanted(now_s)
        if now_s >= self._prl_s:
            self._prl_s = now_s + self.spec.vpki.prl_interval_s
            self._errands.append(FetchPrl())

    def _beacon(self, now_s: float, identity: Identity) -> tuple[bytes, bool, Truth]:
        slot, shape = slot_of(now_s), self.obu.scheme.shape(now_s)
        facilitators = self._outbox.on_beacon(now_s)
        extension = mac_key = None
        if shape.key:
            oldest = slot - MAX_VERIFIER_AGE_SLOTS
            own = [v for v in islice(reversed(identity.sent), shape.self_verifiers) if v.slot >= oldest]
            places = max(shape.places - len(facilitators), 0)
            coop = [v for v in self._coop_verifiers(now_s, places) if oldest <= v.slot <= slot][:places]
            extension = new_tuple(Extension, (identity.chain.key(slot - 1), own, coop, facilitators))
            mac_key = identity.chain.key(slot) if shape.mac else None
        sign, truth = self._signer(now_s, identity)
        certificate = identity.pseudonym.certificate
        data = build_beacon(
            now_s, self._status(now_s), certificate, sign, identity.address, extension, mac_key
        )
        if shape.key and truth is not Truth.INSIDER_BOGUS:  # naming it would make it undeniable
            identity.sent.append(new_tuple(SelfVerifier, (slot, beacon_digest(data, mac_key is not None))))
        return data, True, truth

    def _denm(self, generated_s: float) -> Frame:
        identity = self._identity
        assert identity is not None
        certificate, key = identity.pseudonym.certificate, identity.pseudonym.key
        stated_s = max(generated_s, certificate.start_s)
        identity.events_sent += 1
        status, sequence = self._status(stated_s), identity.events_sent % 65_536
        frame = _parsed(build_denm(stated_s, status, certificate, key.sign, identity.address, sequence))
        if self.truth is Truth.HONEST:
            self.obu.note(generated_s, "denm", digest=frame.digest[:8].hex())
        return frame

    def _evidence_message(self, now_s: float, evidence: bytes) -> Frame:
        identity = self._identity
        assert identity is not None
        certificate, key = identity.pseudonym.certificate, identity.pseudonym.key
        status = self._status(now_s)
        return _parsed(
            build_evidence_message(now_s, status, certificate, key.sign, identity.address, evidence)
        )

    def _status(self, now_s: float) -> Status:
        fix = self.spec.track.fix(now_s)
        return new_tuple(Status, (fix.latitude_deg, fix.longitude_deg, fix.speed_mps, fix.heading_deg))

    def _draw_phase(self) -> None:
        # Drawn anew with each pseudonym, or the timing of its beacons would give a vehicle away.
        self._phase_s = self._timing.uniform(EARLIEST_S, LATEST_S)

    def _time_in(self, slot: int) -> float:
        phase_s = self._phase_s + BEACON_JITTER_S * (2 * self._timing.random() - 1)
        self._phase_s = min(max(phase_s, 2 * EARLIEST_S - phase_s), 2 * LATEST_S - phase_s)
        return slot * SLOT_S + self._phase_s

    def _next_event(self, now_s: float) -> float:
        mean_s = self.spec.events.mean_interval_s
        return now_s + self._event_timing.expovariate(1 / mean_s) if mean_s else math.inf


def _parsed(data: bytes) -> Frame:
    frame = parse(data)
    assert isinstance(frame, Frame), f"built a frame that does not parse: {frame!r}"
    return frame
