"""One station's time in a container: stepping it by the clock, between its receiver and its transmitter."""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter
from typing import Final

from ...protocol.frames import parse
from ..observations import Batch
from ..settings import StationSpec
from ..station import Arrival, Station, label_of
from .clock import Clock
from .radio import Receiver, Transmitter

LATE_S: Final = 0.05
"""A frame is late if it leaves more than half a beacon slot, in experiment time, after it was due."""
_MOST_EARLY_S: Final = 0.02
_BURST_FRAMES: Final = 4
"""With the one that is due, about what the shaper's bucket lets through at once."""
_REPORT_INTERVAL_S: Final = 1.0
_LONGEST_NAP_S: Final = 0.25
_SMALLEST_FRAME_BITS: Final = 2400
_time_of: Final = itemgetter(0)


@dataclass(slots=True)
class Timekeeping:
    """How well a station kept up since its last report."""

    frames: int = 0
    late_frames: int = 0
    lag_sum_s: float = 0.0
    lag_max_s: float = 0.0
    socket_drops: int = 0
    late_errands: int = 0


class Life:
    """The station is stepped at the very times that it asks for, even when the process wakes later.

    Each frame says how late it left, and receivers date it back by that much, so that waiting for a core does
    not bunch frames up. That fails only where a receiver has already been stepped past the frame's time.

    A flooder that does not listen sends a few frames early, dated forward: waking costs more than forging.
    """

    def __init__(
        self,
        spec: StationSpec,
        station: Station,
        transmitter: Transmitter,
        bitrate_mbps: float,
        report: Callable[[Batch, Timekeeping], None],
    ) -> None:
        self.start_s, self.end_s = spec.track.start_s, spec.track.end_s
        self.listens = station.listens
        self.over = False
        self._stepped_s = self.start_s
        self.timekeeping = Timekeeping()
        self._spec, self._station, self._transmitter, self._report = spec, station, transmitter, report
        self._receiver = Receiver() if station.listens else None
        self._arrivals: list[Arrival] = []
        self._woke_s = spec.track.start_s
        self._report_s = math.floor(spec.track.start_s) + _REPORT_INTERVAL_S
        self._drops_reported = transmitter.drops
        self._early_s = 0.0
        if not station.listens:
            flood_hz = spec.flood.beacon_hz + spec.flood.denm_hz
            self._early_s = min(_MOST_EARLY_S, _BURST_FRAMES / flood_hz)
        self._nap_s = _LONGEST_NAP_S
        if self._receiver:
            # Waking for each datagram would cost more than handling it. Wake before the socket is half full.
            fills_s = self._receiver.capacity * _SMALLEST_FRAME_BITS / (bitrate_mbps * 1e6)
            self._nap_s = min(self._nap_s, fills_s / 2)

    @property
    def next_s(self) -> float:
        """When `advance` should next be called."""
        return min(self._station.wake_s, self._woke_s + self._nap_s, self.end_s)

    def advance(self, clock: Clock, now_s: float) -> None:
        """Take the steps that are due by `now_s`, and no other, which leaves late frames the most time."""
        now_s = min(now_s, self.end_s)
        self.over = now_s == self.end_s
        self._woke_s = max(self._woke_s, now_s)
        if self._receiver:
            origin_s, dilation = clock
            for at_s, label, data in self._receiver.receive():
                self._arrivals.append(((at_s - origin_s) / dilation, parse(data), label))
            self._arrivals.sort(key=_time_of)
        station = self._station
        while (due_s := min(station.wake_s, self._report_s)) <= now_s + self._early_s and due_s < self.end_s:
            self._step(clock, max(due_s, self._stepped_s))
            if due_s == self._report_s:
                self._report_s += _REPORT_INTERVAL_S
                self._report(station.observations(), self._take_timekeeping())

    def finish(self) -> tuple[Batch | None, Timekeeping]:
        """A station that was stopped before its journey began has no batch."""
        end_s = max(self.end_s, self._stepped_s)
        batch = self._station.finish(end_s, self._take_arrivals(end_s)) if end_s > self.start_s else None
        kept = self._take_timekeeping()
        if self._receiver:
            self._receiver.close()
        return batch, kept

    def _step(self, clock: Clock, now_s: float) -> None:
        transmissions = self._station.step(now_s, self._take_arrivals(now_s))
        self._stepped_s = now_s
        for sent in transmissions:
            lag_s, kept = clock.now() - now_s, self.timekeeping
            self._transmitter.send(
                sent.address, label_of(self._spec.index, sent.truth), sent.data, lag_s * clock.dilation
            )
            kept.frames += 1
            kept.late_frames += lag_s > LATE_S
            kept.lag_sum_s += max(lag_s, 0.0)
            kept.lag_max_s = max(kept.lag_max_s, lag_s)

    def _take_arrivals(self, until_s: float) -> list[Arrival]:
        count = bisect_right(self._arrivals, until_s, key=_time_of)
        due, self._arrivals = self._arrivals[:count], self._arrivals[count:]
        for index in range(bisect_right(due, self._stepped_s, key=_time_of)):
            due[index] = (self._stepped_s, *due[index][1:])
        return due

    def _take_timekeeping(self) -> Timekeeping:
        kept, self.timekeeping = self.timekeeping, Timekeeping()
        drops = self._transmitter.drops + (self._receiver.drops if self._receiver else 0)
        kept.socket_drops, self._drops_reported = drops - self._drops_reported, drops
        return kept
