"""Makes well-formed frames without any credential."""

from collections.abc import Sequence
from typing import Any, Final

from ..node.plugins import scheme_named
from ..node.settings import StationSpec
from ..node.wallet import local_address
from ..protocol.building import build_beacon, build_denm, forge_certificate
from ..protocol.certificates import Certificate
from ..protocol.frames import CoopVerifier, Extension, SelfVerifier, Status, new_tuple
from ..protocol.signatures import SIGNATURE_BYTES
from ..protocol.timebase import slot_of
from ..protocol.trust import Trust

DIGEST_BYTES: Final = 20


class Forge:
    """Its beacons have a random signature, and the key and MAC that the scheme under attack asks for."""

    def __init__(self, spec: StationSpec, trust: Trust) -> None:
        self.rng = spec.stream("forge")
        self.address = local_address(self.rng.randbytes)
        """The source address of the next frame; the flooder changes it each time."""
        self.end_s = spec.track.end_s
        self._trust = trust
        self._lifetime_s = spec.vpki.pseudonym_lifetime_s
        self._event_lifetime_s = spec.events.lifetime_s
        self._shape = scheme_named(spec.scheme.name).full_shape(spec.scheme)
        self._padded = spec.flood.padded
        self._status = Status(*spec.track.fix(0)[2:])
        self._verifiers_slot = -1
        self._verifiers: tuple[list[SelfVerifier], list[CoopVerifier]] = ([], [])

    def certificate(self, now_s: float) -> Certificate:
        """A random certificate that names the real PCA and the present period."""
        start_s = slot_of(now_s) // (10 * self._lifetime_s) * self._lifetime_s
        return forge_certificate(self._trust, start_s, self._lifetime_s, self._noise)

    def beacon(
        self,
        now_s: float,
        certificate: Certificate | None = None,
        key: bytes | None = None,
        mac_key: bytes | None = None,
        *,
        as_digest: bool = False,
        requests: Sequence[bytes] = (),
    ) -> bytes:
        """Whatever is not given is random. `key` is the one disclosed, `mac_key` this slot's."""
        shape, extension = self._shape, None
        if shape.key:
            key = key or self._noise(DIGEST_BYTES)
            own, others = self._junk(now_s)
            extension = new_tuple(Extension, (key, own, others, ()))
        if not (shape.key and shape.mac):
            mac_key = junk_mac = None
        else:
            junk_mac = None if mac_key else self._noise(DIGEST_BYTES)
        certificate = certificate or self.certificate(now_s)
        return build_beacon(
            now_s,
            self._status,
            certificate,
            self._noise(SIGNATURE_BYTES),
            self.address,
            extension,
            mac_key,
            forged_mac=junk_mac,
            as_digest=as_digest,
            requests=requests,
        )

    def denm(self, now_s: float, certificate: Certificate | None = None) -> bytes:
        certificate, sequence = certificate or self.certificate(now_s), self.rng.getrandbits(16)
        return build_denm(
            now_s,
            self._status,
            certificate,
            self._noise(SIGNATURE_BYTES),
            self.address,
            sequence,
            lifetime_s=self._event_lifetime_s,
        )

    def change_address(self) -> bytes:
        self.address = local_address(self._noise)
        return self.address

    def _noise(self, size: int) -> bytes:
        """`rng.randbytes`, which is itself written in Python and so is not compiled."""
        bits: Any = self.rng.getrandbits
        return bits(8 * size).to_bytes(size, "little")

    def _junk(self, now_s: float) -> tuple[list[SelfVerifier], list[CoopVerifier]]:
        slot, randbytes = slot_of(now_s), self._noise
        if self._padded and slot != self._verifiers_slot:
            self._verifiers_slot = slot
            self._verifiers = (
                [
                    SelfVerifier(slot - 1 - n, randbytes(DIGEST_BYTES))
                    for n in range(self._shape.self_verifiers)
                ],
                [
                    CoopVerifier(randbytes(8), slot, True, randbytes(DIGEST_BYTES))
                    for _ in range(self._shape.places)
                ],
            )
        return self._verifiers
