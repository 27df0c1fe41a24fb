import random

import pytest
from support.receiver import Receiver
from support.street import ADDRESS, CATHEDRAL, Car, Street, parsed

from v2xlab.protocol.building import build_beacon, build_denm, forge_certificate
from v2xlab.protocol.frames import Extension


class Road(Street):
    def __init__(self):
        super().__init__()
        self.carol, self.victor = (
            Car(self.vpki.enrol(name, self.secrets).pseudonym(0, 0)) for name in ("carol", "victor")
        )
        self._noise = random.Random(0).randbytes

    def receiver(self, **scheme):
        return Receiver(self.trust, **scheme)

    def forged(self, now_s, certificate=None, key=None, mac_key=None, says=(), events=()):
        """An outsider's beacon: all that it is not given is random."""
        certificate = certificate or forge_certificate(self.trust, 0, 300, self._noise)
        extension = Extension(key or self._noise(20), (), says, events)
        mac_key = mac_key or self._noise(20)
        return parsed(build_beacon(now_s, CATHEDRAL, certificate, self._sign, ADDRESS, extension, mac_key))

    def masquerade_of(self, beacon):
        return self.forged(beacon.generated_s, beacon.certificate, beacon.key)

    def forged_denm(self, now_s, certificate=None):
        certificate = certificate or forge_certificate(self.trust, 0, 300, self._noise)
        return parsed(build_denm(now_s, CATHEDRAL, certificate, self._sign, ADDRESS, 1))

    def hear_unchecked(self, receiver, beacon, then):
        """Have `beacon` still waiting when `then` is checked.

        It comes late, so that it is no longer fresh, and behind a forgery that takes the idle processor.
        """
        receiver.hear(self.forged(then.generated_s), beacon, then)
        receiver.wait_until(receiver.now_s + 2.5 * receiver.obu.tau_s)

    def _sign(self, _message):
        return self._noise(64)


@pytest.fixture(scope="session")
def road():
    return Road()
