"""The smallest frames that still cost a signature check, and so the most checks for a given airtime."""

from typing import Any

from ... import Shape, Strategy


class Runts:
    """Standard beacons that name a fake certificate by its digest. Now and then one carries it."""

    CERTIFICATE_EVERY = 16
    CERTIFICATE_FOR_S = 1.0

    def __init__(self, forge: Any) -> None:
        self._forge = forge
        self._certificate: Any = None
        self._until_s = 0.0
        self._sent = 0

    def next(self, now_s: float) -> bytes:
        if now_s >= self._until_s:
            self._certificate, self._sent = self._forge.certificate(now_s), 0
            self._until_s = min(now_s + self.CERTIFICATE_FOR_S, self._certificate.end_s)
        # Twice at first: each digest is wasted on a receiver that has lost the certificate.
        as_digest = self._sent % self.CERTIFICATE_EVERY != 0 and self._sent != 1
        self._sent += 1
        return self._forge.beacon(now_s, self._certificate, shape=Shape(), as_digest=as_digest)


class Runt(Strategy):
    """Aimed at `fcfs`, which checks all that it receives."""

    def __init__(self, forge: Any, options: Any) -> None:
        super().__init__(forge, options)
        self._runts = Runts(forge)

    def beacon(self, now_s: float) -> bytes:
        return self._runts.next(now_s)
