"""Trying the air before any station depends on it."""

import time
from contextlib import ExitStack, closing

from ....node.container.radio import INTERFACE, Receiver, Transmitter
from ....protocol.frames import MAX_FRAME_BYTES
from ...errors import RunError
from ...experiment.radio import Radio
from .air import Air
from .links import Table
from .namespaces import Namespace

_PATIENCE_S = 5
_ADDRESS = bytes.fromhex("02005e100001")


class Probe:
    """A station's radio without the station, in a namespace of its own."""

    def __init__(self, air: Air) -> None:
        self.namespace = Namespace.new()
        self.port = air.attach(self.namespace)
        with self.namespace.entered():
            self.transmitter, self.receiver = Transmitter(), Receiver()

    def close(self) -> None:
        self.namespace.run("ip", [f"link delete {INTERFACE}"])
        self.transmitter.close()
        self.receiver.close()
        self.namespace.close()


def self_test(air: Air) -> None:
    """The largest frame must reach a station in range through the shaper, whole, and no other station."""
    frame = bytes(index % 251 for index in range(MAX_FRAME_BYTES))
    with ExitStack() as probes:
        sender, near, far = (probes.enter_context(closing(Probe(air))) for _ in range(3))
        air.tune(Radio())
        air.shape(near.port, Radio(), dilation=1)
        air.links.set(Table([sender.port], [near.port]))
        heard, deadline_s = [], time.monotonic() + _PATIENCE_S
        while not heard and time.monotonic() < deadline_s:
            sender.transmitter.send(_ADDRESS, 0, frame)
            time.sleep(0.02)
            heard = near.receiver.receive()
        if not heard or heard[0][2] != frame:
            raise RunError("The multicast self-test failed: a frame did not reach a station in range.")
        if far.receiver.receive():
            raise RunError("The multicast self-test failed: a station out of range heard a frame.")
        air.links.set(Table())
