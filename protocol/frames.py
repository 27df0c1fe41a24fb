"""Reading frames. A flood is mostly thrown away unread, so all that can wait is decoded on first use."""

import re
import struct
from typing import Final

from .certificates import (
    CERTIFICATE_PATTERN,
    PCID_BYTES,
    SIGNATURE_TAG,
    VALIDITY,
    VALIDITY_AT,
    Certificate,
    certificate_size,
)
from .drops import Drop
from .fields import CoopVerifier, Extension, Kind, SelfVerifier, new_tuple
from .hash_meter import HASH_METER
from .keychain import DIGEST_BYTES, KEY_BYTES, MAC_BYTES, MAC_HASHES, digest_of, earlier_key, mac_of, sha256
from .layout import (
    BASIC_HEADER,
    BEACON_HEADERS_BYTES,
    BEACON_INFO,
    BRAKING_CLASS,
    BTP_BYTES,
    CAM_CLASS,
    CAM_PORT,
    COOP_VERIFIER,
    DENM_PORT,
    DIGEST_MARK_MS,
    EVENT_BASIC_HEADERS,
    EVENT_CLASS,
    EVENT_HEADERS_BYTES,
    EVENT_INFO,
    GEO_BROADCAST,
    LOCATION,
    MAX_EXTRA_BYTES,
    MAX_FRAME_BYTES,
    MAX_REQUESTS,
    MAX_VALIDITY_S,
    MOBILE,
    ONE_CERTIFICATE,
    ONE_DIGEST,
    ONE_HOP,
    REQUEST_BYTES,
    REQUESTING_INFO,
    REQUESTS_START,
    SELF_VERIFIER,
    SIGNED_DATA,
    SINGLE_HOP,
    TBS_AT,
    UNSECURED_DATA,
    WITH_EXTRA,
    WITH_MAC,
    WITHOUT_MAC,
)
from .messages import (
    CAM,
    DENM,
    DENM_WITHOUT_VALIDITY,
    NO_CAUSE,
    ROADSIDE_CAM,
    Layout,
    PathPoint,
    Status,
    path_in,
    size_with_path,
    validity_in,
)
from .patterns import any_of, pattern
from .secured_data import why_unread
from .signatures import SIGNATURE_BYTES
from .timebase import EPOCH_S, SLOT_US

__all__ = [
    "MAX_FRAME_BYTES", "CoopVerifier", "Extension", "Frame", "Kind", "PathPoint", "SelfVerifier", "Status",
    "new_tuple", "parse", "parse_secured_packet", "traffic_class_of",
]  # fmt: skip

_SECURED: Final = SIGNED_DATA + UNSECURED_DATA
_PREFIX: Final = BASIC_HEADER + _SECURED
_LENGTH_AT: Final = len(_PREFIX)
_PACKET_AT: Final = len(BASIC_HEADER)
_CAM_AT: Final = BEACON_HEADERS_BYTES + BTP_BYTES
_DENM_AT: Final = EVENT_HEADERS_BYTES + BTP_BYTES
_CAM_BYTES: Final = CAM.size
_VERIFIERS_AT: Final = 2 + KEY_BYTES
_SELF_BYTES: Final = SELF_VERIFIER.size
_COOP_BYTES: Final = COOP_VERIFIER.size
_BEACON_INFO_BYTES: Final = len(BEACON_INFO) + 8
_EVENT_INFO_BYTES: Final = len(EVENT_INFO) + 8 + LOCATION.size
_REQUESTS_AT: Final = len(REQUESTS_START[0])
_CERTIFICATE_AT: Final = len(ONE_CERTIFICATE)
_SIGNATURE_FIELD_BYTES: Final = len(SIGNATURE_TAG) + SIGNATURE_BYTES


def _cam(flags: int, layout: Layout) -> bytes:
    return pattern(SINGLE_HOP, bytes([CAM_CLASS, flags]), 2, ONE_HOP, 28, CAM_PORT) + layout.pattern


def _denm(layout: Layout) -> bytes:
    classes = b"[" + bytes([BRAKING_CLASS, EVENT_CLASS]) + b"][" + bytes([0, MOBILE]) + b"]"
    return pattern(GEO_BROADCAST) + classes + pattern(2, ONE_HOP, 44, DENM_PORT) + layout.pattern


_REQUESTS: Final = [pattern(REQUESTS_START[n], n * REQUEST_BYTES) for n in range(1, MAX_REQUESTS + 1)]
_CERTIFICATE: Final = pattern(ONE_CERTIFICATE) + CERTIFICATE_PATTERN
_SIGNATURE: Final = pattern(SIGNATURE_TAG)
_BEACON_TAIL: Final = (
    any_of(pattern(BEACON_INFO, 8), pattern(REQUESTING_INFO, 8) + any_of(*_REQUESTS))
    + any_of(_CERTIFICATE, pattern(ONE_DIGEST, PCID_BYTES))
    + _SIGNATURE
)
_EVENT_TAIL: Final = pattern(EVENT_INFO, 8, LOCATION.size) + _CERTIFICATE + _SIGNATURE
_is_cam: Final = re.compile(_cam(MOBILE, CAM), re.DOTALL).match
_is_roadside_cam: Final = re.compile(_cam(0, ROADSIDE_CAM), re.DOTALL).match
_is_denm: Final = re.compile(_denm(DENM), re.DOTALL).match
_is_denm_without_validity: Final = re.compile(_denm(DENM_WITHOUT_VALIDITY), re.DOTALL).match
_is_beacon_tail: Final = re.compile(_BEACON_TAIL, re.DOTALL).match
_is_event_tail: Final = re.compile(_EVENT_TAIL, re.DOTALL).match
_generation_time: Final = struct.Struct(">3xQ").unpack_from
_TIMES: Final = [
    struct.Struct(f">3xQ{more + _CERTIFICATE_AT + VALIDITY_AT}x{VALIDITY.format[1:]}").unpack_from
    for more in range(_REQUESTS_AT + MAX_REQUESTS * REQUEST_BYTES + 1)
]
"""The generation time and the certificate's validity in one call, by what more headerInfo holds."""
_BEACON: Final = Kind.BEACON
_DENM: Final = Kind.DENM
_EVIDENCE: Final = Kind.EVIDENCE


class Frame:
    """A well-formed frame, which may still be forged. Only `parse` makes one, and no field ever raises.

    One that is signed with a digest is valid at no time, and cannot be checked, until `with_certificate`.
    """

    __slots__ = (
        "_certificate", "_checked_by", "_completed", "_decoded", "_end", "_epoch_s", "_events", "_genuine",
        "_keys", "_layout", "_mac_key", "_message_end", "_others", "_own", "_payload_at", "_payload_end",
        "_signer_at", "_status", "certificate_hash", "data", "digest", "extra_bytes", "generated_s", "key",
        "kind", "mac", "pcid", "requests", "signed_by_digest", "slot", "valid_from_s", "valid_until_s",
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
    signed_by_digest: bool
    requests: tuple[bytes, ...]
    """The last three bytes of each pcid whose certificate the sender asks for."""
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
    extra_bytes: bytes
    """What the sender's scheme put in a beacon, under the signature. Mostly empty."""

    data: bytes
    _epoch_s: int
    _layout: Layout
    _payload_at: int
    _message_end: int
    _payload_end: int
    _signer_at: int
    _end: int
    certificate_hash: bytes
    """Empty while it has no certificate."""
    _certificate: Certificate | None
    _completed: "Frame | None"
    _status: Status | None

    def with_certificate(self, certificate: Certificate) -> "Frame":
        """The same frame as a receiver that has its certificate sees it.

        This one stays as it is, because the simulator gives it to those who lack the certificate too.
        """
        frame = self._completed
        if frame is not None and frame.certificate_hash == certificate.hash:
            return frame
        if certificate.pcid != self.pcid:
            raise ValueError(f"{certificate!r} is not the signer of {self!r}")
        if not self.signed_by_digest:
            return self
        frame = self._completed = Frame()
        frame._certificate, frame.certificate_hash = certificate, certificate.hash
        frame.valid_from_s, frame.valid_until_s = certificate.start_s, certificate.end_s
        frame.data, frame.kind, frame.pcid, frame.digest = self.data, self.kind, self.pcid, self.digest
        frame.generated_s, frame.slot, frame._epoch_s = self.generated_s, self.slot, self._epoch_s
        frame.key, frame.mac, frame.requests, frame._layout = self.key, self.mac, self.requests, self._layout
        frame._payload_at, frame._message_end = self._payload_at, self._message_end
        frame._payload_end, frame._signer_at, frame._end = self._payload_end, self._signer_at, self._end
        frame.signed_by_digest, frame._decoded, frame.extra_bytes = True, False, self.extra_bytes
        frame._status = frame._checked_by = frame._keys = frame._mac_key = frame._completed = None
        return frame

    def key_before(self, slots: int) -> bytes:
        """The key that its sender disclosed so many slots earlier. It must have a key itself."""
        keys = self._keys
        if keys is None:
            if self.key is None:
                raise ValueError(f"key_before() needs a beacon with a key, and {self!r} has none")
            keys = self._keys = [self.key]
        if slots < 0:
            raise ValueError(f"key_before() cannot look {-slots} slots ahead: a chain only hashes backwards")
        if HASH_METER.on:
            HASH_METER.add(slots)
        while len(keys) <= slots:
            keys.append(earlier_key(keys[-1]))
        return keys[slots]

    def has_mac_under(self, key: bytes) -> bool:
        if HASH_METER.on:
            HASH_METER.add(MAC_HASHES)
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
        return self.data[TBS_AT : self._signer_at]

    @property
    def signature(self) -> bytes:
        return self.data[self._end - SIGNATURE_BYTES : self._end]

    @property
    def certificate(self) -> Certificate | None:
        if self.signed_by_digest:
            return self._certificate
        data = self.data[self._signer_at + _CERTIFICATE_AT : self._end - _SIGNATURE_FIELD_BYTES]
        return Certificate(data, self._epoch_s, self.certificate_hash)

    @property
    def traffic_class(self) -> int:
        return self.data[self._payload_at + 2]

    @property
    def roadside(self) -> bool:
        return not self.data[self._payload_at + 3]

    @property
    def status(self) -> Status:
        if self._status is None:
            at = _CAM_AT if self.kind is _BEACON else _DENM_AT
            self._status = self._layout.status(self.data, self._payload_at + at)
        return self._status

    @property
    def path(self) -> tuple[PathPoint, ...] | None:
        """The path history, newest first; None without the low-frequency container."""
        cam = self.data[self._payload_at + _CAM_AT : self._message_end]
        return path_in(cam, self.generated_s) if self._layout is CAM and len(cam) > _CAM_BYTES else None

    @property
    def evidence(self) -> bytes:
        """Empty unless this is an evidence message."""
        return self.data[self._message_end : self._payload_end] if self.kind is _EVIDENCE else b""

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
        data, slot, at = self.data, self.slot, self._message_end
        self_at = at + _VERIFIERS_AT
        coop_at = self_at + (data[at] & 15) * _SELF_BYTES
        events_at = coop_at + (data[at + 1] >> 4) * _COOP_BYTES
        own = SELF_VERIFIER.iter_unpack(data[self_at:coop_at])
        others = COOP_VERIFIER.iter_unpack(data[coop_at:events_at])
        self._own = tuple([new_tuple(SelfVerifier, (slot - back, digest)) for back, digest in own])
        self._others = tuple(
            [new_tuple(CoopVerifier, (pcid, slot - back, ok, digest)) for pcid, back, ok, digest in others]
        )
        events_end = self._payload_end - len(self.extra_bytes)
        self._events = tuple([data[i : i + DIGEST_BYTES] for i in range(events_at, events_end, DIGEST_BYTES)])

    def __repr__(self) -> str:
        return f"<{self.kind.name} from {self.pcid.hex()} at {self.generated_s} s>"


def parse(data: bytes, epoch_s: int = EPOCH_S, bare: bool = False) -> Frame | Drop:
    """`epoch_s` is `Trust.epoch_s`. A `bare` frame has no MAC, and any lifetime in its basic header."""
    size = len(data)
    lives_1_s = data.startswith(_PREFIX)
    if not _LENGTH_AT + 3 <= size <= MAX_FRAME_BYTES or not (
        lives_1_s or data.startswith(_SECURED, _PACKET_AT)
    ):
        return why_unread(data)

    # COER allows only the shortest form of a length.
    length = data[_LENGTH_AT]
    if length < 0x80:
        at = _LENGTH_AT + 1
    elif length == 0x81 and data[_LENGTH_AT + 1] >= 0x80:
        at, length = _LENGTH_AT + 2, data[_LENGTH_AT + 1]
    elif length == 0x82 and data[_LENGTH_AT + 1]:
        at, length = _LENGTH_AT + 3, data[_LENGTH_AT + 1] << 8 | data[_LENGTH_AT + 2]
    else:
        return why_unread(data)
    payload_end = at + length

    frame = Frame()
    frame.key = frame.mac = None
    frame.requests, frame.extra_bytes = (), b""
    mac_bytes = 0
    if lives_1_s and _is_beacon_tail(data, payload_end):
        kind, headers = _BEACON, BEACON_HEADERS_BYTES
        if _is_cam(data, at, payload_end):
            layout = CAM
            has_path = data[at + _CAM_AT + 8] & 0x40
            cam_bytes = size_with_path(data, at + _CAM_AT) if has_path else _CAM_BYTES
        else:
            layout = ROADSIDE_CAM
            cam_bytes = layout.size if _is_roadside_cam(data, at, payload_end) else 0
        message_end = at + _CAM_AT + cam_bytes
        if not cam_bytes or message_end > payload_end:
            return why_unread(data)
        if message_end < payload_end:
            first, second = data[message_end], data[message_end + 1]
            form = first >> 4 & ~WITH_EXTRA
            if form in (WITH_MAC, WITHOUT_MAC):
                mac_bytes = MAC_BYTES if form == WITH_MAC and not bare else 0
                extra_at = message_end + _VERIFIERS_AT
                frame.key = data[message_end + 2 : extra_at]
                extra_at += (first & 15) * _SELF_BYTES + (second >> 4) * _COOP_BYTES
                extra_at += (second & 15) * DIGEST_BYTES
            elif first == WITH_EXTRA << 4:
                extra_at = message_end + 1
            else:
                return why_unread(data)
            if first >> 4 & WITH_EXTRA:
                if not 0 < payload_end - extra_at <= MAX_EXTRA_BYTES:
                    return why_unread(data)
                frame.extra_bytes = data[extra_at:payload_end]
            elif payload_end != extra_at:
                return why_unread(data)
        signer_at = payload_end + _BEACON_INFO_BYTES
        if data[payload_end] & 0x80:
            requests_at = signer_at + _REQUESTS_AT
            signer_at = requests_at + data[requests_at - 1] * REQUEST_BYTES
            frame.requests = _requests(data, requests_at, signer_at)
        by_digest = data[signer_at] == 0x80
        # The last bytes of the CAM's time and of the GeoNetworking position's.
        if by_digest != (data[at + _CAM_AT + 7] - data[at + 19] & 0xFF == DIGEST_MARK_MS):
            return why_unread(data)
    elif _is_event_tail(data, payload_end):
        if _is_denm(data, at, payload_end):
            layout, validity_s = DENM, validity_in(data, at + _DENM_AT)
        elif _is_denm_without_validity(data, at, payload_end):
            layout, validity_s = DENM_WITHOUT_VALIDITY, 1
        else:
            return why_unread(data)
        message_end = at + _DENM_AT + layout.size
        if message_end > payload_end or validity_s > MAX_VALIDITY_S:
            return why_unread(data)
        if not (bare or data.startswith(EVENT_BASIC_HEADERS[validity_s])):
            return why_unread(data)
        kind, headers = _DENM if message_end == payload_end else _EVIDENCE, EVENT_HEADERS_BYTES
        if kind is _EVIDENCE and layout.field("cause", 16, data, at + _DENM_AT) != NO_CAUSE:
            return why_unread(data)
        signer_at, by_digest = payload_end + _EVENT_INFO_BYTES, False
    else:
        return why_unread(data)
    if data[at + 4] << 8 | data[at + 5] != length - headers:
        return why_unread(data)

    if by_digest:
        end = signer_at + 1 + PCID_BYTES
        frame.pcid = data[signer_at + 1 : end]
        frame.certificate_hash = b""
        frame.valid_from_s = frame.valid_until_s = 0
        time_us: int = _generation_time(data, payload_end)[0]
    else:
        certificate_at = signer_at + _CERTIFICATE_AT
        end = certificate_at + certificate_size(data, certificate_at)
        frame.certificate_hash = certificate_hash = sha256(data[certificate_at:end]).digest()
        frame.pcid = certificate_hash[-PCID_BYTES:]
        times: tuple[int, int, int] = _TIMES[signer_at - payload_end - _BEACON_INFO_BYTES](data, payload_end)
        time_us, start_s, lifetime_s = times
        frame.valid_from_s = start_s = start_s - epoch_s
        frame.valid_until_s = start_s + lifetime_s
    end += _SIGNATURE_FIELD_BYTES
    if size != end + mac_bytes:
        return Drop.TRUNCATED if size < end + mac_bytes else Drop.MALFORMED
    if mac_bytes:
        frame.mac = data[end:]

    generated_us = time_us - epoch_s * 1_000_000
    frame.data = data
    frame.kind = kind
    frame.generated_s = generated_us / 1e6
    frame.slot = generated_us // SLOT_US
    frame.digest = digest_of(data[_PACKET_AT:end])
    frame.signed_by_digest = by_digest
    frame._epoch_s = epoch_s
    frame._layout = layout
    frame._payload_at = at
    frame._message_end = message_end
    frame._payload_end = payload_end
    frame._signer_at = signer_at
    frame._end = end
    frame._decoded = False
    frame._status = frame._checked_by = frame._keys = frame._mac_key = None
    frame._certificate = frame._completed = None
    return frame


def _requests(data: bytes, start: int, end: int) -> tuple[bytes, ...]:
    return tuple([data[at : at + REQUEST_BYTES] for at in range(start, end, REQUEST_BYTES)])


def parse_secured_packet(packet: bytes, epoch_s: int = EPOCH_S) -> Frame | Drop:
    """A frame as evidence keeps it: without the basic header and the MAC, which prove nothing."""
    return parse(BASIC_HEADER + packet, epoch_s, bare=True)


def traffic_class_of(data: bytes) -> int:
    """The class that a frame's header gives, without parsing it. Bytes that are no frame go as a CAM does."""
    if len(data) < _LENGTH_AT + 6 or data[_LENGTH_AT] > 0x82:
        return CAM_CLASS
    at = _LENGTH_AT + 1 + max(data[_LENGTH_AT] - 0x80, 0)
    return data[at + 2] if data[at] == 0x20 and data[at + 2] <= 3 else CAM_CLASS
