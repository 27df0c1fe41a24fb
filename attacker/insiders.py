"""Vehicles with valid credentials that misbehave inside the attack region, and only there."""

import hashlib
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Sequence

from ..node.settings import StationSpec
from ..node.station import Arrival, Truth
from ..node.vehicle import Vehicle
from ..node.wallet import Identity
from ..protocol.frames import CoopVerifier, Frame, Kind
from ..protocol.timebase import SLOT_S
from ..protocol.trust import Trust
from .overhearing import Certificates

MAX_OVERHEARD = 512
MARK_BYTES = 8


class Insider(Vehicle):
    def __init__(self, spec: StationSpec, trust: Trust, secrets: Callable[[int], bytes]) -> None:
        super().__init__(spec, trust, secrets)
        self._rng = spec.stream("insider")
        self._has_lied = False

    def _attacking(self, now_s: float) -> bool:
        identity = self._identity
        if identity is None or now_s < identity.chain.first_slot * SLOT_S + self.spec.honest_s:
            return False
        fix = self.spec.track.fix(now_s)
        return self.spec.attack_region.contains(fix.x_m, fix.y_m)

    def _lie(self, now_s: float) -> None:
        if not self._has_lied:
            self._has_lied = True
            self.obu.note(now_s, "lie")

    def _mark(self, pcid: bytes) -> bytes:
        """Insiders collude: a bogus signature ends in these bytes, which only they can tell from chance."""
        return hashlib.sha256(b"%d" % self.spec.seed + pcid).digest()[:MARK_BYTES]

    def _pass_on(self, now_s: float, evidence: bytes, made_here: bool) -> None:
        """An insider denounces nobody."""

    def _coop_verifiers(self, now_s: float, places: int) -> Sequence[CoopVerifier]:
        return [verifier for verifier in super()._coop_verifiers(now_s, places) if verifier.valid]


class MaliciousSender(Insider):
    """Sends beacons with the right key and MAC, and a signature that it can later deny."""

    def _signer(self, now_s: float, identity: Identity) -> tuple[Callable[[bytes], bytes], Truth]:
        if not self._attacking(now_s):
            return super()._signer(now_s, identity)
        self._lie(now_s)
        mark = self._mark(identity.pseudonym.certificate.pcid)
        signature = self._rng.randbytes(32) + b"\x01" + self._rng.randbytes(31 - MARK_BYTES) + mark
        return lambda _: signature, Truth.INSIDER_BOGUS


class _Liar(Insider):
    """Fills its places with false verifiers of the newest beacons overheard since its last."""

    def __init__(self, spec: StationSpec, trust: Trust, secrets: Callable[[int], bytes]) -> None:
        super().__init__(spec, trust, secrets)
        self._overheard: deque[Frame] = deque(maxlen=MAX_OVERHEARD)
        self._certificates = Certificates()

    @abstractmethod
    def _lie_about(self, frame: Frame) -> CoopVerifier | None: ...

    def _hear(self, now_s: float, arrivals: list[Arrival]) -> None:
        for _, heard, _ in arrivals:
            frame = self._certificates.complete(heard) if isinstance(heard, Frame) else None
            if frame is not None and frame.kind is Kind.BEACON:
                self._overheard.append(frame)
        super()._hear(now_s, arrivals)

    def _coop_verifiers(self, now_s: float, places: int) -> Sequence[CoopVerifier]:
        lies: list[CoopVerifier] = []
        if self._attacking(now_s):
            while self._overheard and len(lies) < places:
                if lie := self._lie_about(self._overheard.pop()):
                    lies.append(lie)
                    self._lie(now_s)
        self._overheard.clear()
        return [*lies, *super()._coop_verifiers(now_s, places - len(lies))]


class MaliciousValidator(_Liar):
    """Vouches for the malicious senders' beacons."""

    def _lie_about(self, frame: Frame) -> CoopVerifier | None:
        bogus = frame.signature.endswith(self._mark(frame.pcid))
        return CoopVerifier(frame.pcid, frame.slot, True, frame.digest) if bogus else None


class Slanderer(_Liar):
    """Calls well-signed beacons bad. Like every attacker, it has all the processor time that it wants."""

    def _lie_about(self, frame: Frame) -> CoopVerifier | None:
        return CoopVerifier(frame.pcid, frame.slot, False, frame.digest) if self.trust.verify(frame) else None
