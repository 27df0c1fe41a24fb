"""Regular expressions over bytes, which check all of a frame's fixed parts in one call."""

import re


def pattern(*parts: bytes | int) -> bytes:
    """Bytes must be there as they are; a number stands for that many of any value."""
    return b"".join([_anything(part) if isinstance(part, int) else re.escape(part) for part in parts])


def any_of(*patterns: bytes) -> bytes:
    return b"(?:" + b"|".join(patterns) + b")"


def masked(values: bytes, masks: bytes) -> bytes:
    """The bits of `masks` must be as in `values`. It ends with the last such bit."""
    whole, free = b"", 0
    for value, mask in zip(values, masks, strict=True):
        if mask:
            allowed = bytes([byte for byte in range(256) if byte & mask == value & mask])
            whole += _anything(free) + b"[" + re.escape(allowed) + b"]"
        free = 0 if mask else free + 1
    return whole


def _anything(size: int) -> bytes:
    # Setting up a repeat costs as much as stepping over several bytes.
    return b"." * size if size <= 8 else b".{%d}" % size
