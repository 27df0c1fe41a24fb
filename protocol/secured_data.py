"""Why a frame outside our profile was not read: it is broken, or it is IEEE 1609.2 of another profile.

This steps over the standard's whole Ieee1609Dot2Data in COER (ITU-T X.696), and keeps no value. It checks
tags and lengths, but not the ranges of numbers, nor what lies inside an extension.
"""

from collections.abc import Callable
from typing import NamedTuple

from .drops import Drop
from .keychain import MAC_BYTES
from .layout import BASIC_HEADER, MAX_FRAME_BYTES

MAX_NESTING = 8
"""Signed data may hold signed data. Nothing deployed goes deeper than two."""


class _UnreadError(Exception):
    def __init__(self, reason: Drop) -> None:
        self.reason = reason


class _Reader:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.at = 0
        self.depth = 0

    def take(self, size: int) -> bytes:
        self.at += size
        if self.at > len(self.data):
            raise _UnreadError(Drop.TRUNCATED)
        return self.data[self.at - size : self.at]

    def sized(self) -> bytes:
        """Bytes that follow their length, of which COER allows only the shortest form."""
        (size,) = self.take(1)
        if size >= 0x80:
            digits = self.take(size - 0x80)
            size = int.from_bytes(digits)
            _require(size >= 0x80 and digits[0] != 0)
        return self.take(size)

    def skip(self, kind: "_Type") -> None:
        if isinstance(kind, int):
            self.take(kind)
        else:
            kind(self)


_Type = int | Callable[[_Reader], object]
"""A fixed size in bytes, or what steps over a value."""


class _Optional(NamedTuple):
    kind: _Type


def _require(well_formed: bool) -> None:
    if not well_formed:
        raise _UnreadError(Drop.MALFORMED)


def _sequence(*fields: _Type | _Optional, extensible: bool = False) -> _Type:
    flags = extensible + sum(isinstance(field, _Optional) for field in fields)

    def skip(reader: _Reader) -> None:
        bits = reader.take(1)[0] if flags else 0  # no type here has more than eight
        _require(not bits & 0xFF >> flags)
        present = (bits & 0x80 >> place for place in range(flags))
        extended = extensible and next(present)
        for field in fields:
            if not isinstance(field, _Optional):
                reader.skip(field)
            elif next(present):
                reader.skip(field.kind)
        if extended:
            bitmap = reader.sized()
            _require(len(bitmap) >= 2 and bitmap[0] < 8)
            for _ in range((int.from_bytes(bitmap[1:]) >> bitmap[0]).bit_count()):
                reader.sized()

    return skip


def _choice(*alternatives: _Type, extensible: bool = True) -> _Type:
    def skip(reader: _Reader) -> None:
        index = reader.take(1)[0] - 0x80
        _require(0 <= index < (63 if extensible else len(alternatives)))
        reader.skip(alternatives[index] if index < len(alternatives) else _SIZED)

    return skip


def _list(item: _Type) -> _Type:
    def skip(reader: _Reader) -> None:
        count = reader.sized()
        _require(bool(count))
        for _ in range(int.from_bytes(count)):  # every item has a byte, so a false count soon runs out
            reader.skip(item)

    return skip


def _data(reader: _Reader) -> None:
    reader.depth += 1
    if reader.take(1) != b"\x03" or reader.depth > MAX_NESTING:
        raise _UnreadError(Drop.UNSUPPORTED)
    reader.skip(_CONTENT)


def _encrypted(reader: _Reader) -> None:
    raise _UnreadError(Drop.UNSUPPORTED)


_SIZED = _Reader.sized  # strings, integers without an upper bound, and extensions
_POINT = _choice(32, 0, 32, 32, 64, extensible=False)
_SIGNATURE = _choice(_sequence(_POINT, 32), _sequence(_POINT, 32))
_PUBLIC_KEY = _choice(_POINT, _POINT)
_ENCRYPTION_KEY = _sequence(1, _PUBLIC_KEY)
_IDENTIFIED_REGION = _choice(2, _sequence(2, _list(1)), _sequence(2, _list(_sequence(1, _list(2)))))
_PSID_SSP_RANGE = _sequence(_SIZED, _Optional(_choice(_list(_SIZED), 0)))
_GROUP_PERMISSIONS = _sequence(
    _choice(_list(_PSID_SSP_RANGE), 0), _Optional(_SIZED), _Optional(_SIZED), _Optional(1)
)
_TO_BE_SIGNED_CERTIFICATE = _sequence(
    _choice(_sequence(2, 9, _Optional(13)), _SIZED, _SIZED, 0),  # id
    5,  # cracaId and crlSeries
    _sequence(4, _choice(*[2] * 7, extensible=False)),  # validityPeriod
    _Optional(_choice(10, _list(16), _list(8), _list(_IDENTIFIED_REGION))),
    _Optional(1),  # assuranceLevel
    _Optional(_list(_sequence(_SIZED, _Optional(_choice(_SIZED))))),  # appPermissions
    _Optional(_list(_GROUP_PERMISSIONS)),  # certIssuePermissions
    _Optional(_list(_GROUP_PERMISSIONS)),  # certRequestPermissions
    _Optional(0),  # canRequestRollover
    _Optional(_ENCRYPTION_KEY),
    _choice(_PUBLIC_KEY, _POINT),  # verifyKeyIndicator
    extensible=True,
)
_CERTIFICATE = _sequence(1, 1, _choice(8, 1), _TO_BE_SIGNED_CERTIFICATE, _Optional(_SIGNATURE))
_HEADER_INFO = _sequence(
    _SIZED,  # psid
    _Optional(8),  # generationTime
    _Optional(8),  # expiryTime
    _Optional(10),  # generationLocation
    _Optional(3),  # p2pcdLearningRequest
    _Optional(_sequence(3, 2, extensible=True)),  # missingCrlIdentifier
    _Optional(_choice(_ENCRYPTION_KEY, _choice(16), extensible=False)),
    extensible=True,
)
_SIGNED_DATA = _sequence(
    1,  # hashId
    _sequence(_Optional(_data), _Optional(_choice(32)), extensible=True),  # payload
    _HEADER_INFO,
    _choice(8, _list(_CERTIFICATE), 0),  # signer
    _SIGNATURE,
)
_CONTENT = _choice(_SIZED, _SIGNED_DATA, _encrypted, _SIZED)


def why_unread(frame: bytes) -> Drop:
    """For bytes that do not fit the profile."""
    if frame and frame[0] != BASIC_HEADER[0]:
        return Drop.UNSUPPORTED
    if len(frame) > MAX_FRAME_BYTES:
        return Drop.MALFORMED
    reader = _Reader(frame)
    try:
        reader.take(len(BASIC_HEADER))
        _data(reader)
    except _UnreadError as error:
        return error.reason
    # Another format of our extension may well end in a MAC.
    return Drop.UNSUPPORTED if len(frame) - reader.at in (0, MAC_BYTES) else Drop.MALFORMED
