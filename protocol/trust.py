"""The certificates that a station starts with, and the signature check that rests on them."""

from typing import Self

from .certificates import Authority, AuthorityCertificate
from .frames import Frame
from .records import CutShortError, pack_record, unpack_record
from .signatures import VerifyingKey, signed_message

MAX_CACHED_CERTIFICATES = 4096

_TAG, _VERSION = b"v2xlab trust", 1


class Trust:
    def __init__(self, root: bytes, pca: bytes, ra: bytes | None) -> None:
        """Raises ValueError unless the root certified the others. Without an RA no PRL is believed."""
        self.root = AuthorityCertificate(root, Authority.ROOT)
        self.pca = AuthorityCertificate(pca, Authority.PCA, self.root)
        self.ra = AuthorityCertificate(ra, Authority.RA, self.root) if ra else None
        # Keyed on the whole hash: a pcid is short enough to be collided with.
        self._genuine: dict[bytes, VerifyingKey] = {}

    @property
    def root_bytes(self) -> bytes:
        return self.root.data

    def to_bytes(self) -> bytes:
        return pack_record(_TAG, _VERSION, [self.root.data, self.pca.data, self.ra.data if self.ra else b""])

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        parts = unpack_record(data, _TAG, _VERSION, max_parts=3)
        if len(parts) < 3:
            raise CutShortError("is cut short")
        return cls(*parts)

    def __reduce__(self) -> tuple[object, tuple[bytes]]:
        return Trust.from_bytes, (self.to_bytes(),)

    def verify(self, frame: Frame) -> bool:
        """Whether the PCA signed the frame's certificate, and that certificate's key the frame.

        Age, expiry and revocation play no part, so all who check one frame agree, at any time. Evidence
        against a lying validator depends on that.
        """
        if frame._checked_by is not self:
            frame._genuine = self._check(frame)
            frame._checked_by = self
        return frame._genuine

    def _check(self, frame: Frame) -> bool:
        key = self._genuine.get(frame.certificate_hash)
        if key is None:
            certificate = frame.certificate
            if not self.pca.issued(certificate):
                return False
            if len(self._genuine) >= MAX_CACHED_CERTIFICATES:
                del self._genuine[next(iter(self._genuine))]
            key = self._genuine[certificate.hash] = VerifyingKey(certificate.public_key)
        return key.verifies(signed_message(frame.signed_bytes, frame.certificate_hash), frame.signature)
