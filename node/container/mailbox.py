"""A container's line to the orchestrator: orders come in on one Redis stream, and reports go out on another.

Reports are numbered, so the orchestrator can tell one that was sent twice, and notices one that was lost.
"""

import json
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from enum import StrEnum
from itertools import count
from typing import Any, NamedTuple

from .resp import RedisLine

MAX_UNSENT_REPORTS = 600
"""Ten minutes of batches wait for a Redis that is away. Later ones are lost, and counted as such."""
_BLOCK_MS = "5000"
_RETRY_S = 0.25


class Order(StrEnum):
    BECOME = "become"
    START = "start"
    STOP = "stop"


class Report(StrEnum):
    HELLO = "hello"
    READY = "ready"
    BATCH = "batch"
    LAST_BATCH = "last_batch"
    FAILED = "failed"


class Postcode(NamedTuple):
    """Where one run's streams are."""

    host: str
    port: int
    password: str
    run: str

    @property
    def reports(self) -> str:
        return f"{self.run}:reports"

    def orders(self, container: int) -> str:
        return f"{self.run}:orders:{container}"


class Mailbox:
    """Does its I/O in threads, so that a slow Redis never delays a frame."""

    def __init__(
        self, postcode: Postcode, container: int, on_order: Callable[[Order, Any, bytes], None]
    ) -> None:
        self._postcode, self._container, self._on_order = postcode, container, on_order
        self._numbers, self._closed = count(), threading.Event()
        self._unsent: queue.Queue[tuple[str, bytes]] = queue.Queue(MAX_UNSENT_REPORTS)
        for work in (self._send, self._listen):
            line = RedisLine(postcode.host, postcode.port, postcode.password)
            threading.Thread(target=work, args=(line,), daemon=True).start()

    def post(self, report: Report, details: Any = None, batch: bytes = b"") -> None:
        head = json.dumps([self._container, next(self._numbers), report, details])
        with suppress(queue.Full):
            self._unsent.put_nowait((head, batch))

    def close(self) -> None:
        """Stop trying to reach Redis."""
        self._closed.set()

    def _send(self, line: RedisLine) -> None:
        while not self._closed.is_set():
            head, batch = self._unsent.get()
            self._call(line, "XADD", self._postcode.reports, "*", "head", head, "batch", batch)

    def _listen(self, line: RedisLine) -> None:
        stream, read_to = self._postcode.orders(self._container), b"0"
        while not self._closed.is_set():
            for _, entries in self._call(line, "XREAD", "BLOCK", _BLOCK_MS, "STREAMS", stream, read_to) or ():
                for _, (_, text, _, parcel) in entries:
                    order, details = json.loads(text)
                    self._on_order(Order(order), details, parcel)
                read_to = entries[-1][0]

    def _call(self, line: RedisLine, *words: str | bytes) -> Any:
        """A station never gives up on Redis. It is ended by the orchestrator, or by the loss of its radio."""
        while True:
            try:
                return line.call(*words)
            except OSError:
                if self._closed.wait(_RETRY_S):
                    return None
