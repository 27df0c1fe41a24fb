"""What vehicles and authorities say to each other, the same in one process and over HTTP."""

import json
from collections.abc import Callable
from hashlib import sha256
from typing import Any, NamedTuple

from ..protocol.certificates import Authority, Certificate
from ..protocol.evidence import Verdict
from .refusals import Refusal, Refused

MAX_REQUEST_BYTES = 512 * 1024
SERIAL_BYTES = 16


class Message:
    """A JSON object from a stranger. A field that is absent or of the wrong form is refused by name."""

    def __init__(self, fields: Any) -> None:
        if not isinstance(fields, dict):
            raise Refused(Refusal.MALFORMED, "a message must be a JSON object")
        self.fields: dict[str, Any] = fields

    def _field(self, name: str, wanted: str, read: Callable[[Any], Any]) -> Any:
        try:
            return read(self.fields[name])
        except (KeyError, TypeError, ValueError):
            raise Refused(Refusal.MALFORMED, f"`{name}` must be {wanted}") from None

    def binary(self, name: str, size: int | None = None) -> bytes:
        wanted = f"{size} bytes in hexadecimal" if size else "hexadecimal"
        return self._field(name, wanted, lambda value: _binary(value, size))

    def binaries(self, name: str, size: int) -> list[bytes]:
        wanted = f"a list of values of {size} bytes in hexadecimal"
        return self._field(name, wanted, lambda values: [_binary(value, size) for value in _list(values)])

    def certificate(self, name: str, epoch_s: int) -> Certificate:
        wanted = "a pseudonym certificate in hexadecimal"
        return self._field(name, wanted, lambda value: _certificate(value, epoch_s))

    def certificates(self, name: str, epoch_s: int) -> list[Certificate]:
        wanted = "a list of pseudonym certificates in hexadecimal"
        return self._field(name, wanted, lambda values: [_certificate(v, epoch_s) for v in _list(values)])

    def text(self, name: str) -> str:
        return self._field(name, "text", _text)

    def texts(self, name: str) -> list[str]:
        return self._field(name, "a list of texts", lambda values: [_text(value) for value in _list(values)])

    def whole(self, name: str, least: int = 0, most: int = 2**31) -> int:
        wanted = f"a whole number from {least} to {most}"
        return self._field(name, wanted, lambda value: _between(value, (int,), least, most))

    def number(self, name: str, least: float, most: float) -> float:
        wanted = f"a number from {least:g} to {most:g}"
        return self._field(name, wanted, lambda value: _between(value, (int, float), least, most))


def _binary(value: Any, size: int | None) -> bytes:
    data = bytes.fromhex(value)
    if size is not None and len(data) != size:
        raise ValueError
    return data


def _certificate(value: Any, epoch_s: int) -> Certificate:
    return Certificate.read(bytes.fromhex(value), epoch_s)


def _text(value: Any) -> str:
    # JSON can spell a lone surrogate, which SQLite cannot store.
    return str.encode(value).decode()


def _list(values: Any) -> list[Any]:
    if not isinstance(values, list):
        raise TypeError
    return values


def _between(value: Any, types: tuple[type, ...], least: float, most: float) -> Any:
    if type(value) not in types or not least <= value <= most:
        raise ValueError
    return value


Fields = dict[str, Any]
Call = Callable[[Authority, str, Fields], Message]
"""Ask an authority for an operation within one run. Raises Refused or Unavailable."""


def statement(purpose: str, run: str, *values: bytes | int | list[bytes]) -> bytes:
    """What is signed. A signature for one purpose or run is worth nothing for another."""
    return json.dumps(["v2xlab vpki 1", purpose, run, *values], default=bytes.hex).encode()


def commitment_to(public_key: bytes, salt: bytes) -> bytes:
    """Ties a ticket to one pseudonym key without showing that key to the LTCA."""
    return sha256(b"v2xlab commitment" + salt + public_key).digest()


class Answer(NamedTuple):
    verdict: Verdict
    revoked: bool
    """True only for the report that revoked a vehicle, not for later ones against it."""
