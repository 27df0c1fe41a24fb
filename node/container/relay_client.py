"""A container's sockets to the relay: one for requests and replies, and one for its clock and heartbeat."""

import socket
import time
from collections import deque
from contextlib import suppress
from typing import Final

from .relay_protocol import DATAGRAM_BYTES, PING, Reassembler, Sender

Address = tuple[str, int]

PING_INTERVAL_S: Final = 1.0
_BUFFER_BYTES: Final = 212_992
"""Ubuntu's limit. A reply needs no more, so every host behaves alike."""
_CLOCK_SAMPLES: Final = 16


class RelayClient:
    def __init__(self, run: bytes, relay: Address) -> None:
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        self.socket.connect(relay)
        self.socket.setblocking(False)
        self._relay = relay
        self._sender, self._replies = Sender(self.socket, run), Reassembler(run)
        self._number = 0
        self._request: bytes | None = None

    def request(self, message: bytes) -> None:
        self._number += 1
        self._request = message
        self.repeat()

    def repeat(self) -> None:
        if self._request is not None:
            self._sender.send(self._number, self._request, self._relay)

    def reply(self) -> bytes | None:
        """The reply to the last request, once, if all of it has come."""
        while True:
            try:
                message = self._replies.add(self.socket.recv(DATAGRAM_BYTES))
            except OSError:  # Nothing waits, or the network reports a datagram that it could not deliver.
                return None
            if message is not None and self._request is not None and self._replies.number == self._number:
                self._request = None
                return message


class ClockSync:
    """Finds how far this host's monotonic clock is ahead of the relay's, as NTP does.

    The relay read its clock at some moment of the round trip, so the quickest recent one is believed.
    """

    def __init__(self, run: bytes, container: str, relay: Address) -> None:
        self.offset_s = 0.0
        self.answered_s = time.monotonic()
        self._run, self._name = run, container.encode()
        self._samples: deque[tuple[float, float]] = deque(maxlen=_CLOCK_SAMPLES)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.connect(relay)
        self._socket.settimeout(PING_INTERVAL_S)

    def ping(self) -> bool:
        """Whether the relay answered."""
        sent_s = time.monotonic()
        ping = PING.pack(self._run, sent_s)
        with suppress(OSError):
            self._socket.send(ping + self._name)
            while not (answer := self._socket.recv(2 * PING.size)).startswith(ping):
                pass
            self.answered_s = time.monotonic()
            relay_s = PING.unpack_from(answer, PING.size)[1]
            self._samples.append((self.answered_s - sent_s, (sent_s + self.answered_s) / 2 - relay_s))
            self.offset_s = min(self._samples)[1]
            return True
        return False
