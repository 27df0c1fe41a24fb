"""Reading frames. A flood is mostly thrown away unread, so all that can wait is decoded on first use."""

import re
import struct
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, Final, NamedTuple

from .certificates import (
    CERTIFICATE_BYTES,
    CERTIFICATE_PATTERN,
    PCID_BYTES,
    SIGNATURE_TAG,
    VALIDITY,
    VALIDITY_AT,
    Certificate,
)
from .drops import Drop
from .keychain import DIGEST_BYTES, KEY_BYTES, MAC_BYTES, digest_of, earlier_key, mac_of, sha256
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
    ONE_CERTIFICATE,
    ONE_HOP,
    SELF_VERIFIER,
    SIGNED_DATA,
    SINGLE_HOP,
    TBS_AT,
    UNSECURED_DATA,
    WITH_MAC,
    WITHOUT_MAC,
)
from .messages import CAM, DENM, Status
from .signatures import SIGNATURE_BYTES
from .timebase import EPOCH_S, EPOCH_US, SLOT_US

__all__ = ["MAX_FRAME_BYTES", "CoopVerifier", "Extension", "Frame", "Kind", "SelfVerifier", "Status", "parse"]


class Kind(IntEnum):
    BEACON = 0
    DENM = 1
    EVIDENCE = 2


class SelfVerifier(NamedTuple):
    """The sender's word that it sent this beacon."""

    slot: int
    digest: bytes


class CoopVerifier(NamedTuple):
    """The sender's word on the signature of a neighbour's beacon."""

    pcid: bytes
    slot: int
    valid: bool
    digest: bytes


class Extension(NamedTuple):
    """What the scheme adds to a beacon: at most 15 of each kind, for slots at most 255 before its own."""

    key: bytes
    """K(slot - 1)."""
    self_verifiers: Sequence[SelfVerifier] = ()
    coop_verifiers: Sequence[CoopVerifier] = ()
    event_facilitators: Sequence[bytes] = ()
    """The digests of event messages that are about to be sent."""


_PREFIX: Final = BASIC_HEADER + SIGNED_DATA + UNSECURED_DATA
_LENGTH_AT: Final = len(_PREFIX)
_PACKET_AT: Final = len(BASIC_HEADER)
_CAM_AT: Final = BEACON_HEADERS_BYTES + BTP_BYTES
_DENM_AT: Final = EVENT_HEADERS_BYTES + BTP_BYTES
_PLAIN_BEACON_BYTES: Final = _CAM_AT + CAM.size
_PLAIN_DENM_BYTES: Final = _DENM_AT + DENM.size
_VERIFIERS_AT: Final = 2 + KEY_BYTES
_SELF_BYTES: Final = SELF_VERIFIER.size
_COOP_BYTES: Final = COOP_VERIFIER.size
_SIGNATURE_FIELD_BYTES: Final = len(SIGNATURE_TAG) + SIGNATURE_BYTES
SIGNED_BY_BYTES: Final = CERTIFICATE_BYTES + _SIGNATURE_FIELD_BYTES
_BEACON_TAIL_BYTES: Final = len(BEACON_INFO) + 8 + len(ONE_CERTIFICATE) + SIGNED_BY_BYTES
_EVENT_TAIL_BYTES: Final = _BEACON_TAIL_BYTES + LOCATION.size


def _pattern(*parts: bytes | int) -> bytes:
    """Bytes must be there as they are; a number stands for that many of any value."""
    return b"".join(b".{%d}" % part if isinstance(part, int) else re.escape(part) for part in parts)


_SIGNED_BY: Final = _pattern(ONE_CERTIFICATE) + CERTIFICATE_PATTERN + _pattern(SIGNATURE_TAG)
_is_cam: Final = re.compile(_pattern(SINGLE_HOP, 2, ONE_HOP, 28, CAM_PORT, b"\x02\x02"), re.DOTALL).match
_is_denm: Final = re.compile(_pattern(GEO_BROADCAST, 2, ONE_HOP, 44, DENM_PORT, b"\x02\x01"), re.DOTALL).match
_is_beacon_tail: Final = re.compile(_pattern(BEACON_INFO, 8) + _SIGNED_BY, re.DOTALL).match
_is_event_tail: Final = re.compile(_pattern(EVENT_INFO, 8, LOCATION.size) + _SIGNED_BY, re.DOTALL).match
_generation_time: Final = struct.Struct(">3xQ").unpack_from
_validity: Final = VALIDITY.unpack_from
new_tuple: Final[Any] = tuple.__new__
"""Makes a named tuple without its own constructor, which is written in Python and so is not compiled."""
_BEACON: Final = Kind.BEACON
_DENM: Final = Kind.DENM
_EVIDENCE: Final = Kind.EVIDENCE


class Frame:
    """A well-formed frame, which may still be forged. Only `parse` makes one, and no field ever raises."""

    __slots__ = (
        "_checked_by", "_decoded", "_end", "_events", "_genuine", "_keys", "_mac_key", "_others", "_own",
        "_payload_at", "_payload_end", "_status", "certificate_hash", "data", "digest", "generated_s", "key",
        "kind", "mac", "pcid", "slot", "valid_from_s", "valid_until_s",
    )  # fmt: skip

    # What every receiver reads comes first, to share cache lines.
    kind: Kind
    pcid: bytes
    digest: bytes
    """Of the secured packet: it covers the signature, and not the MAC."""
    key: bytes | None
    """K(slot - 1), or None if the frame has no extension."""
    generated_s: float
    slot: int
    valid_from_s: int
    valid_until_s: int
    """The first moment at which the certificate is no longer valid."""
    # `Trust.verify` keeps its answer here, so that the simulator checks a frame once for all receivers.
    _checked_by: object
    _genuine: bool
    _decoded: bool
    _own: tuple[SelfVerifier, ...]
    _others: tuple[CoopVerifier, ...]
    _events: tuple[bytes, ...]
    _keys: list[bytes] | None
    _mac_key: bytes | None
    mac: bytes | None

    data: bytes
    _payload_at: int
    _payload_end: int
    _end: int
    certificate_hash: bytes
    _status: Status | None

    def key_before(self, slots: int) -> bytes:
        """The key that its sender disclosed so many slots earlier. It must have a key itself."""
        keys = self._keys
        if keys is None:
            assert self.key is not None
            keys = self._keys = [self.key]
        while len(keys) <= slots:
            keys.append(earlier_key(keys[-1]))
        return keys[slots]

    def has_mac_under(self, key: bytes) -> bool:
        if key != self._mac_key:
            if mac_of(key, self.digest) != self.mac:
                return False
            self._mac_key = key
        return True

    @property
    def secured_packet(self) -> bytes:
        return self.data[_PACKET_AT : self._end]

    @property
    def signed_bytes(self) -> bytes:
        """The standard's tbsData."""
        return self.data[TBS_AT : self._end - SIGNED_BY_BYTES - len(ONE_CERTIFICATE)]

    @property
    def signature(self) -> bytes:
        return self.data[self._end - SIGNATURE_BYTES : self._end]

    @property
    def certificate(self) -> Certificate:
        data = self.data[self._end - SIGNED_BY_BYTES : self._end - _SIGNATURE_FIELD_BYTES]
        return Certificate(data, self.certificate_hash)

    @property
    def status(self) -> Status:
        if self._status is None:
            layout, at = (CAM, _CAM_AT) if self.kind is _BEACON else (DENM, _DENM_AT)
            self._status = layout.status(self.data, self._payload_at + at)
        return self._status

    @property
    def evidence(self) -> bytes:
        """Empty unless this is an evidence message."""
        if self.kind is not _EVIDENCE:
            return b""
        return self.data[self._payload_at + _PLAIN_DENM_BYTES : self._payload_end]

    @property
    def self_verifiers(self) -> tuple[SelfVerifier, ...]:
        if not self._decoded:
            self._decode_extension()
        return self._own

    @property
    def coop_verifiers(self) -> tuple[CoopVerifier, ...]:
        if not self._decoded:
            self._decode_extension()
        return self._others

    @property
    def event_facilitators(self) -> tuple[bytes, ...]:
        if not self._decoded:
            self._decode_extension()
        return self._events

    def _decode_extension(self) -> None:
        self._decoded = True
        if self.key is None:
            self._own = self._others = self._events = ()
            return
        data, slot, at = self.data, self.slot, self._payload_at + _PLAIN_BEACON_BYTES
        self_at = at + _VERIFIERS_AT
        coop_at = self_at + (data[at] & 15) * _SELF_BYTES
        events_at = coop_at + (data[at + 1] >> 4) * _COOP_BYTES
        own = SELF_VERIFIER.iter_unpack(data[self_at:coop_at])
        others = COOP_VERIFIER.iter_unpack(data[coop_at:events_at])
        self._own = tuple([new_tuple(SelfVerifier, (slot - back, digest)) for back, digest in own])
        self._others = tuple(
            [new_tuple(CoopVerifier, (pcid, slot - back, ok, digest)) for pcid, back, ok, digest in others]
        )
        self._events = tuple(
            [data[i : i + DIGEST_BYTES] for i in range(events_at, self._payload_end, DIGEST_BYTES)]
        )

    def __repr__(self) -> str:
        return f"<{self.kind.name} from {self.pcid.hex()} at {self.generated_s} s>"


def parse(data: bytes) -> Frame | Drop:
    size = len(data)
    if not data.startswith(_PREFIX):
        return Drop.TRUNCATED if _PREFIX.startswith(data) else Drop.UNSUPPORTED
    if size < _LENGTH_AT + 3:
        return Drop.TRUNCATED
    if size > MAX_FRAME_BYTES:
        return Drop.MALFORMED

    # COER allows only the shortest form of a length.
    length = data[_LENGTH_AT]
    if length < 0x80:
        at = _LENGTH_AT + 1
    elif length == 0x81 and data[_LENGTH_AT + 1] >= 0x80:
        at, length = _LENGTH_AT + 2, data[_LENGTH_AT + 1]
    elif length == 0x82 and data[_LENGTH_AT + 1]:
        at, length = _LENGTH_AT + 3, data[_LENGTH_AT + 1] << 8 | data[_LENGTH_AT + 2]
    else:
        return Drop.MALFORMED
    payload_end = at + length
    end = payload_end + _BEACON_TAIL_BYTES
    if size < end:
        return Drop.TRUNCATED

    key = mac = None
    if _is_cam(data, at, payload_end):
        kind, headers, is_tail, whole = _BEACON, BEACON_HEADERS_BYTES, _is_beacon_tail, end
        if length != _PLAIN_BEACON_BYTES:
            extension_at = at + _PLAIN_BEACON_BYTES
            if payload_end < extension_at + _VERIFIERS_AT:
                return Drop.MALFORMED
            first, second = data[extension_at], data[extension_at + 1]
            if first >> 4 == WITH_MAC:
                mac, whole = data[end:], end + MAC_BYTES
            elif first >> 4 != WITHOUT_MAC:
                return Drop.UNSUPPORTED
            listed = (first & 15) * _SELF_BYTES + (second >> 4) * _COOP_BYTES + (second & 15) * DIGEST_BYTES
            if payload_end != extension_at + _VERIFIERS_AT + listed:
                return Drop.MALFORMED
            key = data[extension_at + 2 : extension_at + _VERIFIERS_AT]
    elif _is_denm(data, at, payload_end):
        if length < _PLAIN_DENM_BYTES:
            return Drop.MALFORMED
        kind = _DENM if length == _PLAIN_DENM_BYTES else _EVIDENCE
        headers, is_tail = EVENT_HEADERS_BYTES, _is_event_tail
        whole = end = payload_end + _EVENT_TAIL_BYTES
    else:
        return Drop.UNSUPPORTED
    if size != whole:
        return Drop.TRUNCATED if size < whole else Drop.MALFORMED
    if data[at + 4] << 8 | data[at + 5] != length - headers:
        return Drop.MALFORMED
    if not is_tail(data, payload_end):
        return Drop.UNSUPPORTED

    certificate_at = end - SIGNED_BY_BYTES
    generated_us = _generation_time(data, payload_end)[0] - EPOCH_US
    start_s, lifetime_s = _validity(data, certificate_at + VALIDITY_AT)
    frame = Frame()
    frame.data = data
    frame.kind = kind
    frame.certificate_hash = sha256(data[certificate_at : end - _SIGNATURE_FIELD_BYTES]).digest()
    frame.pcid = frame.certificate_hash[-PCID_BYTES:]
    frame.generated_s = generated_us / 1e6
    frame.slot = generated_us // SLOT_US
    frame.valid_from_s = start_s = start_s - EPOCH_S
    frame.valid_until_s = start_s + lifetime_s
    frame.digest = digest_of(data[_PACKET_AT:end])
    frame.key = key
    frame.mac = mac
    frame._payload_at = at
    frame._payload_end = payload_end
    frame._end = end
    frame._decoded = False
    frame._status = frame._checked_by = frame._keys = frame._mac_key = None
    return frame


def parse_secured_packet(packet: bytes) -> Frame | Drop:
    """A frame as evidence keeps it: without the basic header and the MAC, which prove nothing."""
    frame = parse(BASIC_HEADER + packet)
    if frame is Drop.TRUNCATED:
        frame = parse(BASIC_HEADER + packet + bytes(MAC_BYTES))
    if isinstance(frame, Frame) and frame.secured_packet != packet:
        return Drop.MALFORMED
    return frame
