"""Writing frames. Vehicles and forgers use the same code, and differ only in how they sign."""

import struct
from collections.abc import Callable, Sequence
from typing import Final

from .certificates import PCID_BYTES, SIGNATURE_TAG, Certificate
from .frames import SIGNED_BY_BYTES, CoopVerifier, Extension, SelfVerifier
from .keychain import DIGEST_BYTES, KEY_BYTES, MAC_BYTES, digest_of, mac_of
from .layout import (
    BASIC_HEADER,
    BEACON_HEADERS_BYTES,
    BEACON_INFO,
    BTP_BYTES,
    CAM_PORT,
    COOP_VERIFIER,
    DENM_PORT,
    EVENT_HEADERS_BYTES,
    EVENT_INFO,
    GEO_BROADCAST,
    LOCATION,
    MAX_FRAME_BYTES,
    MAX_VERIFIERS,
    ONE_CERTIFICATE,
    ONE_HOP,
    SELF_VERIFIER,
    SIGNED_DATA,
    SINGLE_HOP,
    UNSECURED_DATA,
    WITH_MAC,
    WITHOUT_MAC,
)
from .messages import (
    CAM,
    DENM,
    EMERGENCY_BRAKING,
    NO_CAUSE,
    PASSENGER_CAR,
    Status,
    pack_cam,
    pack_denm,
    units_of,
)
from .signatures import SIGNATURE_BYTES, signed_message
from .timebase import EPOCH_US, SLOT_US

Signer = Callable[[bytes], bytes] | bytes
"""`SigningKey.sign`, or a forger's 64 bytes."""

# The common header; the source's address, time, position, speed and heading; BTP-B. An event has a sequence
# number before the source, and its circle after it.
_BEACON_HEADERS: Final = struct.Struct(">4sH2s H6sIiiHH 4x 4s")
_EVENT_HEADERS: Final = struct.Struct(">4sH2s H2x H6sIiiHH iiH6x 4s")
_CAR_ADDRESS: Final = PASSENGER_CAR << 10
_EVENT_RADIUS_M: Final = 500
_SEA_LEVEL: Final = 4096  # IEEE 1609.2 counts elevation in decimetres from -409.6 m

BARE_BEACON_BYTES: Final = (
    len(BASIC_HEADER + SIGNED_DATA + UNSECURED_DATA) + 1
    + BEACON_HEADERS_BYTES + BTP_BYTES + CAM.size + 2 + KEY_BYTES
    + len(BEACON_INFO) + 8
    + len(ONE_CERTIFICATE) + SIGNED_BY_BYTES + MAC_BYTES
)  # fmt: skip
"""With a key and a MAC, and no verifier."""
MAX_EVIDENCE_ON_AIR_BYTES: Final = MAX_FRAME_BYTES - (
    len(BASIC_HEADER + SIGNED_DATA + UNSECURED_DATA) + 3
    + EVENT_HEADERS_BYTES + BTP_BYTES + DENM.size
    + len(EVENT_INFO) + 8 + LOCATION.size
    + len(ONE_CERTIFICATE) + SIGNED_BY_BYTES
)  # fmt: skip


def build_beacon(
    now_s: float,
    status: Status,
    certificate: Certificate,
    sign: Signer,
    address: bytes,
    extension: Extension | None = None,
    mac_key: bytes | None = None,
    *,
    forged_mac: bytes | None = None,
) -> bytes:
    """A CAM.

    With `mac_key`, which is K(slot), a beacon that has an extension ends in a MAC. A forger without the key
    may give 20 bytes as `forged_mac` instead, and save the hashing.
    """
    now_us = round(now_s * 1e6)
    time_us = now_us + EPOCH_US
    time_ms = time_us // 1000
    has_mac = mac_key is not None or forged_mac is not None
    latitude, longitude, speed, heading = units = units_of(status)
    body = pack_cam(certificate.pcid[4:], time_ms, units)
    if extension is not None:
        key, own, others, events = extension
        if len(key) != KEY_BYTES:
            raise ValueError(f"a key has {KEY_BYTES} bytes, not {len(key)}")
        if max(len(own), len(others), len(events)) > MAX_VERIFIERS:
            raise ValueError(f"a beacon holds at most {MAX_VERIFIERS} verifiers or facilitators of each kind")
        counts = (WITH_MAC if has_mac else WITHOUT_MAC) << 12 | len(own) << 8 | len(others) << 4 | len(events)
        body = b"".join([body, counts.to_bytes(2), key, *_listed(now_us // SLOT_US, own, others, events)])
    elif has_mac:
        raise ValueError("only a beacon with an extension can have a MAC")
    headers = _BEACON_HEADERS.pack(
        SINGLE_HOP, BTP_BYTES + len(body), ONE_HOP,
        _CAR_ADDRESS, address, time_ms & 0xFFFF_FFFF, latitude, longitude, speed, heading,
        CAM_PORT,
    )  # fmt: skip
    packet = _secure(headers + body, BEACON_INFO + time_us.to_bytes(8), certificate, sign)
    if mac_key is not None:
        return b"".join((BASIC_HEADER, packet, mac_of(mac_key, digest_of(packet))))
    if forged_mac is not None and len(forged_mac) != MAC_BYTES:
        raise ValueError(f"a MAC has {MAC_BYTES} bytes, not {len(forged_mac)}")
    return b"".join((BASIC_HEADER, packet, forged_mac or b""))


def beacon_digest(data: bytes, has_mac: bool) -> bytes:
    """`Frame.digest` of a beacon just built, without parsing it."""
    return digest_of(data[len(BASIC_HEADER) : len(data) - (MAC_BYTES if has_mac else 0)])


def build_denm(
    generated_s: float, status: Status, certificate: Certificate, sign: Signer, address: bytes, sequence: int
) -> bytes:
    return _event(generated_s, status, certificate, sign, address, sequence & 0xFFFF, EMERGENCY_BRAKING, b"")


def evidence_fits(evidence: bytes) -> bool:
    """Whether it can be sent to neighbours. The RA takes longer proofs too."""
    return len(evidence) <= MAX_EVIDENCE_ON_AIR_BYTES


def build_evidence_message(
    generated_s: float,
    status: Status,
    certificate: Certificate,
    sign: Signer,
    address: bytes,
    evidence: bytes,
) -> bytes:
    """A DENM with no cause, followed by the evidence."""
    if not evidence or not evidence_fits(evidence):
        raise ValueError(f"a frame holds 1 to {MAX_EVIDENCE_ON_AIR_BYTES} bytes of evidence: {len(evidence)}")
    sequence = int.from_bytes(digest_of(evidence)[:2])
    return _event(generated_s, status, certificate, sign, address, sequence, NO_CAUSE, evidence)


def _event(
    generated_s: float,
    status: Status,
    certificate: Certificate,
    sign: Signer,
    address: bytes,
    sequence: int,
    cause: int,
    trailer: bytes,
) -> bytes:
    time_us = round(generated_s * 1e6) + EPOCH_US
    time_ms = time_us // 1000
    units = latitude, longitude, speed, heading = units_of(status)
    body = pack_denm(int.from_bytes(certificate.pcid[4:]), time_ms, units, sequence, cause) + trailer
    headers = _EVENT_HEADERS.pack(
        GEO_BROADCAST, BTP_BYTES + len(body), ONE_HOP,
        sequence,
        _CAR_ADDRESS, address, time_ms & 0xFFFF_FFFF, latitude, longitude, speed, heading,
        latitude, longitude, _EVENT_RADIUS_M,
        DENM_PORT,
    )  # fmt: skip
    info = EVENT_INFO + time_us.to_bytes(8) + LOCATION.pack(latitude, longitude, _SEA_LEVEL)
    return BASIC_HEADER + _secure(headers + body, info, certificate, sign)


def _secure(payload: bytes, header_info: bytes, certificate: Certificate, sign: Signer) -> bytes:
    size = len(payload)
    if size < 0x80:
        length = size.to_bytes(1)
    else:
        length = (0x8100 | size).to_bytes(2) if size < 0x100 else (0x82_0000 | size).to_bytes(3)
    tbs = b"".join((UNSECURED_DATA, length, payload, header_info))
    signature = sign if isinstance(sign, bytes) else sign(signed_message(tbs, certificate.hash))
    if len(signature) != SIGNATURE_BYTES:
        raise ValueError(f"a signature has {SIGNATURE_BYTES} bytes, not {len(signature)}")
    return b"".join((SIGNED_DATA, tbs, ONE_CERTIFICATE, certificate.data, SIGNATURE_TAG, signature))


def _listed(
    slot: int, own: Sequence[SelfVerifier], others: Sequence[CoopVerifier], events: Sequence[bytes]
) -> list[bytes]:
    """What follows the key in an extension."""
    parts = []
    try:
        for named, digest in own:
            parts.append(SELF_VERIFIER.pack(slot - named, _sized(digest, DIGEST_BYTES)))
        for pcid, named, valid, digest in others:
            pcid, digest = _sized(pcid, PCID_BYTES), _sized(digest, DIGEST_BYTES)
            parts.append(COOP_VERIFIER.pack(pcid, slot - named, valid, digest))
    except struct.error as error:
        raise ValueError(f"a verifier in slot {slot} must name a slot 0 to 255 before it") from error
    for digest in events:
        parts.append(_sized(digest, DIGEST_BYTES))
    return parts


def _sized(field: bytes, size: int) -> bytes:
    """struct would pad or cut a field of the wrong size in silence."""
    if len(field) != size:
        raise ValueError(f"a digest has {DIGEST_BYTES} bytes, and a pcid has {PCID_BYTES}")
    return field
