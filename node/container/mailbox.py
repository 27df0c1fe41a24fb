"""A container's line to the orchestrator: orders come in on one Redis stream, and reports go out on another.

Reports are numbered, so the orchestrator can tell one that was sent twice, and notices one that was lost.
"""

import json
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from enum import StrEnum
from itertools import count
from typing import Any, NamedTuple, TypeVar

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

MAX_UNSENT_REPORTS = 600
"""Ten minutes of batches wait for a Redis that is away. Later ones are lost, and counted as such."""
_BLOCK_MS = 2000
_RETRY_S = 0.25

T = TypeVar("T")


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

    def connect(self) -> redis.Redis:
        return redis.Redis(
            self.host,
            self.port,
            password=self.password,
            protocol=2,
            socket_connect_timeout=2,
            socket_timeout=10,
            retry=Retry(NoBackoff(), 0),
        )


def _patiently(call: Callable[[], T]) -> T:
    """A station never gives up on Redis. It is ended by the orchestrator, or by the loss of its radio."""
    while True:
        try:
            return call()
        except redis.RedisError:
            time.sleep(_RETRY_S)


class Mailbox:
    """Does its I/O in threads, so that a slow Redis never delays a frame."""

    def __init__(
        self, postcode: Postcode, container: int, on_order: Callable[[Order, Any, bytes], None]
    ) -> None:
        self._postcode, self._container, self._on_order = postcode, container, on_order
        self._redis: Any = postcode.connect()
        self._numbers = count()
        self._unsent: queue.Queue[dict[str, Any]] = queue.Queue(MAX_UNSENT_REPORTS)
        for work in (self._send, self._listen):
            threading.Thread(target=work, daemon=True).start()

    def post(self, report: Report, details: Any = None, batch: bytes = b"") -> None:
        head = json.dumps([self._container, next(self._numbers), report, details])
        with suppress(queue.Full):
            self._unsent.put_nowait({"head": head, "batch": batch})

    def _send(self) -> None:
        while True:
            entry = self._unsent.get()
            _patiently(lambda entry=entry: self._redis.xadd(self._postcode.reports, entry))

    def _listen(self) -> None:
        stream = self._postcode.orders(self._container)
        read_to = {stream: b"0"}
        while True:
            for _, entries in _patiently(lambda: self._redis.xread(read_to, block=_BLOCK_MS)):
                for read_to[stream], entry in entries:
                    order, details = json.loads(entry[b"order"])
                    self._on_order(Order(order), details, entry[b"parcel"])
