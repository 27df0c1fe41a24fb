"""A container's Redis streams: commands come in on one, and reports go out on another.

Reports are numbered, so the conductor can tell one that was sent twice, and notices one that was lost.
"""

import json
import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import StrEnum
from itertools import count
from typing import Any, NamedTuple

from .resp import RedisConnection

MAX_UNSENT_REPORTS = 600
"""Ten minutes of batches wait for a Redis that is away. Later ones are lost, and counted as such."""
_COLLUSION_ENTRIES = 2000
_BLOCK_MS = "5000"
_RETRY_S = 0.25


class Command(StrEnum):
    RUN_STATION = "run_station"
    START = "start"
    STOP = "stop"


class Report(StrEnum):
    HELLO = "hello"
    READY = "ready"
    BATCH = "batch"
    LAST_BATCH = "last_batch"
    FAILED = "failed"


class StreamAddress(NamedTuple):
    """Where one run's streams are."""

    host: str
    port: int
    password: str
    run: str

    @property
    def reports(self) -> str:
        return f"{self.run}:reports"

    @property
    def collusion(self) -> str:
        return f"{self.run}:collusion"

    def commands(self, container: str) -> str:
        return f"{self.run}:commands:{container}"


class StationStreams:
    """Does its I/O in threads, so that a slow Redis never delays a frame."""

    def __init__(
        self, address: StreamAddress, container: str, on_command: Callable[[Command, Any, bytes], None]
    ) -> None:
        self._address, self._container, self._on_command = address, container, on_command
        self._numbers, self._closed = count(), threading.Event()
        self._unsent: queue.Queue[tuple[str, bytes]] = queue.Queue(MAX_UNSENT_REPORTS)
        self._unshared: queue.Queue[bytes] = queue.Queue(_COLLUSION_ENTRIES)
        self._start(self._send)
        self._start(self._listen)

    def collude(self, on_shared: Callable[[bytes], None]) -> None:
        """Join the stream on which flooders talk to each other, off the air. Call it once."""

        def send(connection: RedisConnection) -> None:
            stream, most = self._address.collusion, str(_COLLUSION_ENTRIES)
            while not self._closed.is_set():
                self._call(connection, "XADD", stream, "MAXLEN", "~", most, "*", "data", self._unshared.get())

        def listen(connection: RedisConnection) -> None:
            for _, data in self._entries(connection, self._address.collusion):
                on_shared(data)

        self._start(send)
        self._start(listen)

    def share(self, data: bytes) -> None:
        with suppress(queue.Full):
            self._unshared.put_nowait(data)

    def report(self, report: Report, details: Any = None, batch: bytes = b"") -> None:
        head = json.dumps([self._container, next(self._numbers), report, details])
        with suppress(queue.Full):
            self._unsent.put_nowait((head, batch))

    def close(self) -> None:
        """Stop trying to reach Redis."""
        self._closed.set()

    def _send(self, connection: RedisConnection) -> None:
        while not self._closed.is_set():
            head, batch = self._unsent.get()
            self._call(connection, "XADD", self._address.reports, "*", "head", head, "batch", batch)

    def _listen(self, connection: RedisConnection) -> None:
        for _, text, _, payload in self._entries(connection, self._address.commands(self._container)):
            command, details = json.loads(text)
            self._on_command(Command(command), details, payload)

    def _start(self, work: Callable[[RedisConnection], None]) -> None:
        connection = RedisConnection(self._address.host, self._address.port, self._address.password)
        threading.Thread(target=work, args=(connection,), daemon=True).start()

    def _entries(self, connection: RedisConnection, stream: str) -> Iterator[list[bytes]]:
        """Each as its fields' names and values in turn."""
        read_to = b"0"
        while not self._closed.is_set():
            found = self._call(connection, "XREAD", "BLOCK", _BLOCK_MS, "STREAMS", stream, read_to)
            for _, entries in found or ():
                yield from (fields for _, fields in entries)
                read_to = entries[-1][0]

    def _call(self, connection: RedisConnection, *words: str | bytes) -> Any:
        """A station never gives up on Redis. It is ended by the conductor, or by the loss of its air."""
        while True:
            try:
                return connection.call(*words)
            except OSError:
                if self._closed.wait(_RETRY_S):
                    return None
