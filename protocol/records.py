"""The envelope of every stored format: a tag, a version, and parts that each follow their length."""

from collections.abc import Iterable

from .timebase import EPOCH_S


class RecordError(ValueError):
    """The bytes are not the expected record. The message completes the sentence "The file ..."."""


class CutShortError(RecordError):
    """The record starts well but ends too soon."""


def pack_record(tag: bytes, version: int, parts: Iterable[bytes]) -> bytes:
    return b"".join([tag, bytes([version]), *(len(part).to_bytes(3) + part for part in parts)])


def epoch_parts(epoch_s: int) -> list[bytes]:
    """A last part for a record that depends on its run's `start_time`; none for the default."""
    return [] if epoch_s == EPOCH_S else [epoch_s.to_bytes(4)]


def epoch_in(last_parts: list[bytes]) -> int:
    if last_parts and len(last_parts[0]) != 4:
        raise RecordError("goes on after its end")
    return int.from_bytes(last_parts[0]) if last_parts else EPOCH_S


def unpack_record(data: bytes, tag: bytes, version: int, max_parts: int) -> list[bytes]:
    at = len(tag)
    if not data.startswith(tag):
        raise RecordError("is of another kind")
    if len(data) == at:
        raise CutShortError("is cut short")
    if data[at] != version:
        raise RecordError(f"has format {data[at]}, and this version of v2xlab reads format {version}")
    at += 1
    parts = []
    while at < len(data):
        if len(parts) == max_parts:
            raise RecordError("goes on after its end")
        start = at + 3
        at = start + int.from_bytes(data[at:start])
        if at > len(data):
            raise CutShortError("is cut short")
        parts.append(data[start:at])
    return parts
