"""The root and the three authorities that it certifies."""

from collections.abc import Mapping
from typing import Self

from ..protocol.certificates import Authority, AuthorityCertificate
from ..protocol.records import pack_record, unpack_record
from ..protocol.signatures import Secrets, SigningKey, signed_message
from ..protocol.trust import Trust
from .messages import Message, statement
from .refusals import Refusal, Refused

SERVICES = (Authority.LTCA, Authority.PCA, Authority.RA)
ISSUERS = (Authority.LTCA, Authority.PCA)
"""Those whose certificates have an encryption key."""

_TAG, _VERSION = b"v2xlab hierarchy", 1


class Hierarchy:
    def __init__(self, data: bytes) -> None:
        """Raises ValueError unless `data` holds a root and the three certificates that it signed."""
        self.data = data
        root, ltca, pca, ra = unpack_record(data, _TAG, _VERSION, max_parts=4)
        self.trust = Trust(root, pca, ra)
        self.certificates = {
            role: AuthorityCertificate(certificate, role, self.trust.root)
            for role, certificate in zip(SERVICES, (ltca, pca, ra), strict=True)
        }

    @classmethod
    def found(
        cls,
        public_keys: Mapping[Authority, bytes],
        encryption_keys: Mapping[Authority, bytes],
        secrets: Secrets,
    ) -> Self:
        """The root's key lives only in this call, so nobody can later certify a second RA."""
        key = SigningKey.generate(secrets)
        root = AuthorityCertificate.issue(Authority.ROOT, key.public, key, None)
        others = [
            AuthorityCertificate.issue(role, public_keys[role], key, root, encryption_keys.get(role, b""))
            for role in SERVICES
        ]
        return cls(pack_record(_TAG, _VERSION, [certificate.data for certificate in (root, *others)]))

    def trust_at(self, epoch_s: int) -> Trust:
        """What the stations of a run with this epoch start with."""
        certificates = self.certificates
        return Trust(
            self.trust.root_bytes, certificates[Authority.PCA].data, certificates[Authority.RA].data, epoch_s
        )

    def sign(self, role: Authority, key: SigningKey, data: bytes) -> str:
        return key.sign(signed_message(data, self.certificates[role].hash)).hex()

    def require_ra(self, request: Message, purpose: str, run: str, subject: bytes | list[bytes]) -> None:
        signature = request.binary("signature")
        if not self.certificates[Authority.RA].signed(statement(purpose, run, subject), signature):
            raise Refused(Refusal.NOT_ALLOWED, "only the RA may resolve or revoke")
