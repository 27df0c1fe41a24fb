"""An outsider that sends bogus frames at a set rate. It has no address to aim at: it only broadcasts."""

import math
from typing import Final

from ..node.observations import SENT_RECORD, Batch
from ..node.plugins import blaming
from ..node.settings import StationSpec
from ..node.station import TRUTH_BITS, Arrival, Transmission, Truth
from ..protocol.frames import MAX_FRAME_BYTES, Frame, parse, traffic_class_of
from ..protocol.trust import Trust
from .forge import Forge
from .overhearing import Certificates
from .strategies import strategy_named

STEADY_JITTER: Final = 0.1
MAX_REMEMBERED: Final = 16_384


class Flooder:
    def __init__(self, spec: StationSpec, trust: Trust) -> None:
        self.spec = spec
        self._timing = spec.stream("timing")
        self._blame = blaming(spec.flood.strategy)
        with blaming(spec.scheme.name):
            self._forge = Forge(spec, trust)
        with self._blame:
            self._strategy = strategy_named(spec.flood.strategy)(self._forge, spec.flood.options)
        self.listens = self._strategy.listens
        self._overheard: dict[bytes, Truth] = {}
        self._certificates = Certificates()
        self._epoch_s = trust.epoch_s
        self._sent = bytearray()
        self._now_s = 0.0
        self._beacon_s, self._denm_s = (
            spec.flood.start_s + self._timing.random() / hz if hz else math.inf
            for hz in (spec.flood.beacon_hz, spec.flood.denm_hz)
        )
        self.wake_s = min(self._beacon_s, self._denm_s)

    def step(self, now_s: float, arrivals: list[Arrival]) -> list[Transmission]:
        self._now_s, flood, sent = now_s, self.spec.flood, []
        with self._blame:
            if self.listens:
                self._hear(arrivals)
            # A late step makes up for the frames that it missed, so the rate holds in real time too.
            while self.wake_s <= now_s:
                address = self._forge.change_address()
                if is_beacon := self._beacon_s <= self._denm_s:
                    self._beacon_s += self._gap() / flood.beacon_hz
                    data = self._strategy.beacon(now_s)
                else:
                    self._denm_s += self._gap() / flood.denm_hz
                    data = self._strategy.denm(now_s)
                self.wake_s = min(self._beacon_s, self._denm_s)
                if data is not None:
                    if not isinstance(data, bytes) or not 0 < len(data) <= MAX_FRAME_BYTES:
                        raise ValueError(f"a frame must be None, or 1 to {MAX_FRAME_BYTES} bytes")
                    truth = self._truth_of(data) if self._overheard else Truth.FLOOD
                    self._sent += SENT_RECORD.pack(now_s, len(data), is_beacon, truth)
                    sent.append(Transmission(data, truth, address, traffic_class_of(data)))
        return sent

    def sense(self, now_s: float, busy_s: float) -> None:
        """A flooder does not care how busy the channel is."""

    def observations(self) -> Batch:
        batch = Batch(self.spec.index, self._now_s, sent=bytes(self._sent))
        self._sent.clear()
        return batch

    def finish(self, now_s: float, arrivals: list[Arrival]) -> Batch:
        self._now_s, self.wake_s = now_s, math.inf
        return self.observations()

    def _gap(self) -> float:
        """The time to the next frame, in units of its mean.

        An overloaded queue serves a frame with a chance in proportion to the gap beside it. A steady flood
        keeps the long gaps for itself, and so costs the baselines more than its rate explains.
        """
        if self.spec.flood.timing == "poisson":
            return self._timing.expovariate(1.0)
        return 1 + STEADY_JITTER * (2 * self._timing.random() - 1)

    def _hear(self, arrivals: list[Arrival]) -> None:
        for time_s, frame, label in arrivals:
            truth = label & ((1 << TRUTH_BITS) - 1)
            if truth < Truth.FLOOD and isinstance(frame, Frame):
                self._overheard[frame.digest] = Truth.FLOOD if truth == Truth.INSIDER_BOGUS else Truth.REPLAY
                if (complete := self._certificates.complete(frame)) is not None:
                    self._strategy.hear(time_s, complete)
        if len(self._overheard) > MAX_REMEMBERED:
            self._overheard = dict(list(self._overheard.items())[-MAX_REMEMBERED // 2 :])

    def _truth_of(self, data: bytes) -> Truth:
        frame = parse(data, self._epoch_s)
        return self._overheard.get(frame.digest, Truth.FLOOD) if isinstance(frame, Frame) else Truth.FLOOD
