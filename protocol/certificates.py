"""Explicit IEEE 1609.2 certificates in COER: one fixed profile for pseudonyms, one for authorities."""

import re
import struct
from enum import StrEnum
from typing import TYPE_CHECKING, Final, NamedTuple, Self

from .keychain import sha256
from .signatures import SIGNATURE_BYTES, Secrets, SigningKey, VerifyingKey, signed_message
from .timebase import EPOCH_S

if TYPE_CHECKING:
    from .trust import Trust

PCID_BYTES: Final = 8
SIGNATURE_TAG: Final = b"\x80\x80"  # ecdsaNistP256Signature, with r as x-only

_EXPLICIT: Final = b"\x80\x03\x00"  # a signature is present; version 3; explicit
_ISSUED_BY: Final = _EXPLICIT + b"\x80"  # sha256AndDigest
_SELF_ISSUED: Final = _EXPLICIT + b"\x81\x00"
_NO_CRL: Final = bytes(5)  # cracaId and crlSeries, as ETSI TS 103 097 sets them
_ANONYMOUS: Final = b"\x10\x83" + _NO_CRL  # of the options only appPermissions; id: none
_SECONDS: Final = b"\x82"
_CAM_AND_DENM: Final = b"\x01\x02" + b"\x00\x01\x24" + b"\x00\x01\x25"
_KEY_TAG: Final = b"\x80\x80"  # verificationKey, ecdsaNistP256
_TAIL_BYTES: Final = len(SIGNATURE_TAG) + SIGNATURE_BYTES
_TBS_AT: Final = len(_ISSUED_BY) + PCID_BYTES

CERTIFICATE_BYTES: Final = 135
VALIDITY: Final = struct.Struct(">IxH")
VALIDITY_AT: Final = _TBS_AT + len(_ANONYMOUS)
CERTIFICATE_PATTERN: Final = b"".join(
    [
        re.escape(_ISSUED_BY) + b".{8}",
        re.escape(_ANONYMOUS) + b".{4}" + _SECONDS + b".{2}",
        re.escape(_CAM_AND_DENM + _KEY_TAG) + b"[\x82\x83].{32}",
        SIGNATURE_TAG + b".{64}",
    ]
)
_PSEUDONYM: Final = struct.Struct(">4s8s7sIcH10sB32s2s64s")
_PERMISSIONS_AND_KEY_TAG: Final = _CAM_AND_DENM + _KEY_TAG
_is_pseudonym = re.compile(CERTIFICATE_PATTERN, re.DOTALL).fullmatch


class Certificate:
    """A pseudonym certificate. It is only well formed: `Trust` knows whether it is genuine."""

    __slots__ = ("data", "hash", "pcid")

    def __init__(self, data: bytes, known_hash: bytes = b"") -> None:
        """Wrap bytes that are known to fit the profile; `read` is for any others."""
        self.data = data
        self.hash = known_hash or sha256(data).digest()
        self.pcid = self.hash[-PCID_BYTES:]
        """The standard's HashedId8."""

    @classmethod
    def read(cls, data: bytes) -> Self:
        if not _is_pseudonym(data):
            raise ValueError("not a pseudonym certificate")
        return cls(data)

    @property
    def start_s(self) -> int:
        return VALIDITY.unpack_from(self.data, VALIDITY_AT)[0] - EPOCH_S

    @property
    def end_s(self) -> int:
        """The first moment at which it is no longer valid."""
        return sum(VALIDITY.unpack_from(self.data, VALIDITY_AT)) - EPOCH_S

    @property
    def public_key(self) -> bytes:
        return _public_key_in(self.data)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Certificate) and self.data == other.data

    def __hash__(self) -> int:
        return hash(self.data)

    def __repr__(self) -> str:
        return f"<Certificate {self.pcid.hex()} for {self.start_s}..{self.end_s} s>"


class Pseudonym(NamedTuple):
    certificate: Certificate
    key: SigningKey


class Authority(StrEnum):
    ROOT = "root"
    LTCA = "ltca"
    PCA = "pca"
    RA = "ra"


# The options present, and the permissions themselves.
_MAY_ISSUE: Final = (b"\x08", b"\x01\x01\x00\x81")
_POWERS: Final = {
    Authority.ROOT: (b"\x08", b"\x01\x01\x80\x81\x01\x02"),  # all, through a chain of two
    Authority.LTCA: _MAY_ISSUE,
    Authority.PCA: _MAY_ISSUE,
    Authority.RA: (b"\x10", b"\x01\x01\x00\x02\x01\x00"),  # PSID 256: signs revocation lists
}
_TEN_YEARS: Final = EPOCH_S.to_bytes(4) + b"\x86\x00\x0a"


class AuthorityCertificate:
    __slots__ = ("_key", "data", "hash", "id", "public_key")

    def __init__(self, data: bytes, role: Authority, root: "AuthorityCertificate | None" = None) -> None:
        """Raises ValueError unless `root` certified this role. With no root it must certify itself."""
        if len(data) < _TAIL_BYTES + 33:
            raise ValueError(f"not a {role} certificate")
        self.data = data
        self.hash = sha256(data).digest()
        self.id = self.hash[-PCID_BYTES:]
        self.public_key = _public_key_in(data)
        self._key = VerifyingKey(self.public_key)
        tbs = _authority_tbs(role, self.public_key)
        if not data[:-SIGNATURE_BYTES].endswith(tbs + SIGNATURE_TAG):
            raise ValueError(f"not a {role} certificate")
        head, signer_hash = _issuer(root)
        signature = data[-SIGNATURE_BYTES:]
        if data != head + tbs + SIGNATURE_TAG + signature or not (root or self)._key.verifies(
            signed_message(tbs, signer_hash), signature
        ):
            raise ValueError(f"the {role} certificate is not signed by the root")

    @classmethod
    def issue(
        cls, role: Authority, public_key: bytes, root_key: SigningKey, root: "AuthorityCertificate | None"
    ) -> Self:
        head, signer_hash = _issuer(root)
        tbs = _authority_tbs(role, public_key)
        return cls(head + tbs + SIGNATURE_TAG + root_key.sign(signed_message(tbs, signer_hash)), role, root)

    def signed(self, data: bytes, signature: bytes) -> bool:
        return self._key.verifies(signed_message(data, self.hash), signature)

    def issued(self, certificate: Certificate) -> bool:
        data = certificate.data
        # The issuer field lies outside toBeSigned, so it has to be compared.
        return (
            self.signed(data[_TBS_AT:-_TAIL_BYTES], data[-SIGNATURE_BYTES:])
            and data[len(_ISSUED_BY) : _TBS_AT] == self.id
        )


def issue_certificate(
    public_key: bytes, start_s: int, lifetime_s: int, pca: AuthorityCertificate, pca_key: SigningKey
) -> Certificate:
    blank = _pseudonym_bytes(pca.id, start_s, lifetime_s, public_key[0], public_key[1:], b"")
    signature = pca_key.sign(signed_message(blank[_TBS_AT:-_TAIL_BYTES], pca.hash))
    return Certificate.read(blank[:-SIGNATURE_BYTES] + signature)


def forge_certificate(issuer: "Trust", start_s: float, lifetime_s: float, randbytes: Secrets) -> Certificate:
    """A flooder's certificate: it names the real PCA, and only a signature check shows it to be false."""
    noise = randbytes(96)
    return Certificate(
        _pseudonym_bytes(issuer.pca.id, int(start_s), int(lifetime_s), noise[0] & 1 | 2, noise, noise[32:])
    )


def _pseudonym_bytes(
    issuer_id: bytes, start_s: int, lifetime_s: int, y_form: int, x: bytes, signature: bytes
) -> bytes:
    return _PSEUDONYM.pack(
        _ISSUED_BY, issuer_id,
        _ANONYMOUS, start_s + EPOCH_S, _SECONDS, lifetime_s,
        _PERMISSIONS_AND_KEY_TAG, 0x80 | y_form, x,
        SIGNATURE_TAG, signature,
    )  # fmt: skip


def _public_key_in(data: bytes) -> bytes:
    # COER's compressed-y-0 and compressed-y-1 are SEC 1's 02 and 03 with the top bit set.
    point = data[-_TAIL_BYTES - 33 : -_TAIL_BYTES]
    return bytes([point[0] ^ 0x80]) + point[1:]


def _issuer(root: AuthorityCertificate | None) -> tuple[bytes, bytes]:
    return (_ISSUED_BY + root.id, root.hash) if root else (_SELF_ISSUED, sha256().digest())


def _authority_tbs(role: Authority, public_key: bytes) -> bytes:
    options, permissions = _POWERS[role]
    name = f"v2xlab {role}".encode()
    point = bytes([public_key[0] ^ 0x80]) + public_key[1:]
    return options + bytes([0x81, len(name)]) + name + _NO_CRL + _TEN_YEARS + permissions + _KEY_TAG + point
