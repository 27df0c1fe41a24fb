"""Redis's wire protocol, as far as a station needs it.

The `redis` package, which the orchestrator uses, would nearly double the time that a station takes to start.
"""

import socket
from typing import Any, BinaryIO


class RedisConnection:
    """One connection, for one thread. Any failure is an OSError, and the next call connects again."""

    def __init__(self, host: str, port: int, password: str, timeout_s: float = 10) -> None:
        self._address, self._password, self._timeout_s = (host, port), password, timeout_s
        self._open: tuple[socket.socket, BinaryIO] | None = None

    def call(self, *words: str | bytes) -> Any:
        try:
            if self._open is None:
                connection = socket.create_connection(self._address, self._timeout_s)
                self._open = connection, connection.makefile("rb")
                self.call("AUTH", self._password)
            connection, answers = self._open
            encoded = [word.encode() if isinstance(word, str) else word for word in words]
            strings = b"".join(b"$%d\r\n%b\r\n" % (len(word), word) for word in encoded)
            connection.sendall(b"*%d\r\n%b" % (len(encoded), strings))
            return _read(answers)
        except OSError:
            self.close()
            raise

    def close(self) -> None:
        for part in self._open or ():
            part.close()
        self._open = None


def _read(answers: BinaryIO) -> Any:
    line = answers.readline()
    if not line.endswith(b"\r\n") or line.startswith(b"-"):
        raise ConnectionError(line.decode(errors="replace").strip() or "Redis hung up")
    kind, rest = line[:1], line[1:-2]
    if kind not in b"$*":
        return rest
    if (size := int(rest)) < 0:
        return None
    if kind == b"*":
        return [_read(answers) for _ in range(size)]
    if len(data := answers.read(size + 2)) < size + 2:
        raise ConnectionError("Redis hung up")
    return data[:-2]
