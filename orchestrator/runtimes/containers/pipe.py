"""What the caller and the conductor say to each other, over the conductor's standard input and output.

A pipe needs no port and no shared folder, and its end tells either side that the other has died.
"""

import json
import threading
from collections.abc import Callable, Iterable, Iterator
from enum import IntEnum
from struct import Struct
from typing import Any

_HEADER = Struct("<BII")
CAPTURED = Struct("<d6sH")
"""Leads each frame in a CAPTURE message: experiment time, source address and length."""


class Message(IntEnum):
    # To the conductor.
    CONDUCT = 1
    EXAMINE = 2
    STOP = 3
    # From it.
    TRUST = 16
    BATCH = 17
    CAPTURE = 18
    PROGRESS = 19
    NOTICE = 20
    WARNING = 21
    DONE = 22
    BAD_INPUT = 23
    BAD_PLUGIN = 24
    FAILED = 25


class Writer:
    def __init__(self, write: Callable[[bytes], object]) -> None:
        self._write = write
        self._lock = threading.Lock()

    def send(self, message: Message, details: Any = None, payload: bytes = b"") -> None:
        """If the other side has gone this does nothing, and the reader is the one to find out."""
        text = json.dumps(details).encode()
        with self._lock:
            try:
                self._write(_HEADER.pack(message, len(text), len(payload)) + text + payload)
            except OSError:
                return


def read_messages(chunks: Iterable[bytes]) -> Iterator[tuple[Message, Any, bytes]]:
    buffer = bytearray()
    for chunk in chunks:
        buffer += chunk
        while len(buffer) >= _HEADER.size:
            message, text_bytes, payload_bytes = _HEADER.unpack_from(buffer)
            text_end = _HEADER.size + text_bytes
            end = text_end + payload_bytes
            if len(buffer) < end:
                break
            yield Message(message), json.loads(buffer[_HEADER.size : text_end]), bytes(buffer[text_end:end])
            del buffer[:end]
