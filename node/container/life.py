"""One station's time in a container: stepping it by the clock, between its receiver and its transmitter."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter
from typing import Final

from ...protocol.frames import parse
from ..observations import Batch
from ..settings import StationSpec
from ..station import Arrival, Station, Transmission, label_of
from .clock import NOTICE_S, Clock
from .radio import Receiver, Transmitter

LATE_S: Final = 0.05
"""A frame is late if it leaves more than half a beacon slot, in experiment time, after it was due."""
_MOST_EARLY_S: Final = 0.02
_BURST_FRAMES: Final = 4
"""With the one that is due, about what the shaper's bucket lets through at once."""
_REPORT_INTERVAL_S: Final = 1.0
_REPORT_SPREAD_S: Final = 0.8
_GOLDEN_SHARE: Final = 0.618034
"""Its multiples spread any run of stations evenly."""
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

    Waking costs more than forging. So a flooder that does not listen makes many frames in one stretch, and
    sends a few at a time, early and dated forward.

    All stations take their observations on the second, and each hands them in at a moment of its own. Sending
    them together would fill the cores once a second, and make frames late on a host that has time to spare.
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
        self.timekeeping = Timekeeping()
        self._index, self._station, self._transmitter, self._report = spec.index, station, transmitter, report
        self._receiver = Receiver() if station.listens else None
        self._arrivals: list[Arrival] = []
        self._unsent: deque[tuple[float, Transmission]] = deque()
        self._stepped_s = self._woke_s = self.start_s
        self._report_s = math.floor(self.start_s) + _REPORT_INTERVAL_S
        self._report_delay_s = spec.index * _GOLDEN_SHARE % 1 * _REPORT_SPREAD_S
        self._unreported: deque[tuple[float, Batch, Timekeeping]] = deque()
        self._drops_reported = transmitter.drops
        self._early_s = 0.0
        self._nap_s = _LONGEST_NAP_S
        if self._receiver:
            # Waking for each datagram would cost more than handling it. Wake before the socket is half full.
            fills_s = self._receiver.capacity * _SMALLEST_FRAME_BITS / (bitrate_mbps * 1e6)
            self._nap_s = min(self._nap_s, fills_s / 2)
        else:
            self._early_s = min(_MOST_EARLY_S, _BURST_FRAMES / (spec.flood.beacon_hz + spec.flood.denm_hz))

    @property
    def next_s(self) -> float:
        """When `advance` should next be called."""
        due_s = self._unsent[0][0] if self._unsent else self._station.wake_s
        return min(due_s, min(self._woke_s + self._nap_s, self.end_s))

    def advance(self, clock: Clock, now_s: float) -> None:
        """A listener takes only the steps that are due by `now_s`, which leaves late frames the most time."""
        now_s = min(now_s, self.end_s)
        self.over = now_s == self.end_s
        self._woke_s = max(self._woke_s, now_s)
        if self._receiver:
            self._listen(self._receiver, clock)
            self._step_until(clock, now_s)
        else:
            self._send_until(clock, now_s + self._early_s)
            if not self._unsent:
                # No further ahead than an order to stop can reach, or frames would be counted and never sent.
                ahead_s = min(NOTICE_S / 2 / clock.dilation, _LONGEST_NAP_S)
                self._step_until(clock, now_s + ahead_s, hold=True)
                self._send_until(clock, now_s + self._early_s)
        while self._unreported and (self.over or self._unreported[0][0] <= now_s):
            _, batch, kept = self._unreported.popleft()
            self._report(batch, kept)

    def finish(self) -> tuple[Batch | None, Timekeeping]:
        """A station that was stopped before its journey began has no batch."""
        end_s = max(self.end_s, self._stepped_s)
        batch = self._station.finish(end_s, self._take_arrivals(end_s)) if end_s > self.start_s else None
        kept = self._take_timekeeping()
        if self._receiver:
            self._receiver.close()
        return batch, kept

    def _listen(self, receiver: Receiver, clock: Clock) -> None:
        for at_s, label, data in receiver.receive():
            self._arrivals.append((clock.at(at_s), parse(data), label))
        arrivals = self._arrivals
        arrivals.sort(key=_time_of)
        for index, (time_s, frame, label) in enumerate(arrivals):
            if time_s >= self._stepped_s:
                break
            arrivals[index] = (self._stepped_s, frame, label)

    def _step_until(self, clock: Clock, until_s: float, hold: bool = False) -> None:
        station = self._station
        wake_s: float = station.wake_s
        while (due_s := min(wake_s, self._report_s)) <= until_s and due_s < self.end_s:
            self._stepped_s = step_s = max(due_s, self._stepped_s)
            for transmission in station.step(step_s, self._take_arrivals(step_s)):
                self._unsent.append((step_s, transmission))
            if not hold:
                self._send_until(clock, step_s)
            if due_s == self._report_s:
                self._report_s += _REPORT_INTERVAL_S
                hand_in_s = due_s + self._report_delay_s
                self._unreported.append((hand_in_s, station.observations(), self._take_timekeeping()))
            wake_s = station.wake_s

    def _send_until(self, clock: Clock, until_s: float) -> None:
        unsent, kept = self._unsent, self.timekeeping
        while unsent and unsent[0][0] <= until_s:
            due_s, sent = unsent.popleft()
            lag_s = clock.now() - due_s
            self._transmitter.send(
                sent.address, label_of(self._index, sent.truth), sent.data, lag_s * clock.dilation
            )
            kept.frames += 1
            if lag_s > 0:
                kept.late_frames += lag_s > LATE_S
                kept.lag_sum_s += lag_s
                kept.lag_max_s = max(kept.lag_max_s, lag_s)

    def _take_arrivals(self, until_s: float) -> list[Arrival]:
        arrivals, count = self._arrivals, len(self._arrivals)
        while count and arrivals[count - 1][0] > until_s:
            count -= 1
        self._arrivals = arrivals[count:]
        del arrivals[count:]
        return arrivals

    def _take_timekeeping(self) -> Timekeeping:
        kept, self.timekeeping = self.timekeeping, Timekeeping()
        drops = self._transmitter.drops + (self._receiver.drops if self._receiver else 0)
        kept.socket_drops, self._drops_reported = drops - self._drops_reported, drops
        return kept
