"""`adaptive`: it changes what is checked first and what is sent, and none of the rules for accepting."""

from functools import partial
from typing import Any, Final, cast

from ....protocol.drops import Drop
from ....protocol.frames import Frame
from ....protocol.timebase import SLOT_S
from ...expiry import forget_before
from ...native import mypyc_attr
from ...obu import Obu
from ...reception import Reception
from ...scheme import EventPlan, Shape
from ..facilitated.algorithms import Facilitated
from ..facilitated.state import IN_RECV, NOT_QUEUED, Beacon
from .lanes import MAX_WAITING, Lane
from .load import HOLD_S, LoadGauge
from .ranking import RankedBeacon, Ranking

MAX_LISTED: Final = 4_096
MAX_LINK_SLOTS: Final = 10
VOUCHED_FOR_S: Final = 2.0
EXTRA_ANNOUNCEMENTS: Final = 2
STRANGER_FLOOR: Final = 0.02
"""The share of the processor that each kind of stranger keeps, however poor its yield."""
OVERDUE_SHARE: Final = 0.25


def _queued(beacon: Beacon) -> bool:
    return beacon.queue == IN_RECV and not beacon.chained


def _release(held_events: dict[bytes, Reception], event: Reception) -> bool:
    return held_events.pop(event.frame.digest, None) is not None


@mypyc_attr(allow_interpreted_subclasses=True)
class Adaptive(Facilitated):
    def __init__(self, obu: Obu) -> None:
        super().__init__(obu)
        self._ranking = Ranking(cast(dict[bytes, RankedBeacon], obu.held), obu.rng)
        self._vouched = Lane(STRANGER_FLOOR, _queued)
        """Strangers that a neighbour has verified, whichever of their beacons it named."""
        self._linked = Lane(STRANGER_FLOOR, _queued)
        """Strangers whose key follows from that of an earlier beacon, or who had no key then either."""
        self._unknown = Lane(STRANGER_FLOOR, _queued)
        self._held_events: dict[bytes, Reception] = {}
        self._unmatched: Lane[Reception] = Lane(0.0, partial(_release, self._held_events))
        self._lanes: list[Lane[Any]] = [self._vouched, self._linked, self._unmatched, self._unknown]
        self._running: Lane[Any] | None = None
        self._overdue_credit_s = 0.0

        self._vouched_until_s: dict[bytes, float] = {}
        self._strangers: dict[bytes, Beacon] = {}
        self._event_barred_s: dict[bytes, float] = {}
        self._gauge = LoadGauge(obu.tau_s)
        self._helping_until_s = 0.0
        self._ticked_s: float | None = None

    def new_reception(self, frame: Frame, received_s: float, deadline_s: float) -> RankedBeacon:
        return RankedBeacon(frame, received_s, deadline_s)

    # Sorting arrivals.

    def enqueue(self, now_s: float, beacon: Beacon, discovered: bool) -> None:
        beacon.queue = IN_RECV
        if discovered:
            return self._ranking.add(cast(RankedBeacon, beacon))
        frame = beacon.frame
        earlier = self._strangers.pop(frame.pcid, None)
        self._strangers[frame.pcid] = beacon
        if frame.pcid in self._vouched_until_s:
            self._vouched.waiting.append(beacon)
        elif (
            earlier is not None
            and 0 < (steps := frame.slot - earlier.frame.slot) <= MAX_LINK_SLOTS
            and (frame.key and frame.key_before(steps)) == earlier.frame.key
        ):
            self._linked.waiting.append(beacon)
        else:
            self._unknown.waiting.append(beacon)

    def promote(self, now_s: float, beacon: Beacon) -> None:
        self._ranking.add(cast(RankedBeacon, beacon))

    def use_facilitators(self, now_s: float, carrier: Beacon) -> None:
        super().use_facilitators(now_s, carrier)
        vouched = self._vouched_until_s
        for pcid, _, valid, _ in carrier.frame.coop_verifiers:
            if valid and pcid not in self.discovered and len(vouched) < MAX_LISTED:
                if pcid not in vouched and pcid in self._strangers:
                    self._vouched.waiting.append(self._strangers[pcid])
                vouched[pcid] = now_s + VOUCHED_FOR_S

    # Choosing.

    def choose(self, now_s: float) -> Reception | None:
        self._running = None
        message = self.take_check(now_s) or self._take(now_s)
        if isinstance(message, Beacon):
            message.queue = NOT_QUEUED
        return message

    def _take(self, now_s: float) -> Reception | None:
        for lane in self._lanes:
            if lane.waiting and lane.credit_s > 0 and (message := lane.take()):
                lane.credit_s -= self.obu.tau_s
                self._running = lane
                return message
        if self._overdue_credit_s > 0 and (overdue := self._ranking.overdue(now_s)):
            self._overdue_credit_s -= self.obu.tau_s
            neighbour = self.discovered.get(overdue.frame.pcid)
            latest = cast(RankedBeacon, neighbour.latest) if neighbour else overdue
            return latest if latest.queue == IN_RECV and overdue in latest.settles else overdue
        if beacon := self._ranking.take():
            return beacon
        for lane in self._lanes:
            if lane.waiting and (message := lane.take()):
                self._running = lane
                return message
        return None

    def checked(self, now_s: float, beacon: Beacon, valid: bool) -> None:
        self._record(valid)
        super().checked(now_s, beacon, valid)

    def samples(self, beacon: Beacon) -> bool:
        return beacon.frame.pcid in self.detector.krl or super().samples(beacon)

    def _record(self, valid: bool) -> None:
        if self._running is not None:
            self._running.record(valid)
            self._running = None

    # Events.

    def receive_event(self, now_s: float, event: Reception) -> None:
        digest = event.frame.digest
        if digest in self.facilitators:
            self.queue_event(now_s, event)
        elif digest in self._held_events:
            self.obu.drop(now_s, event, Drop.DUPLICATE)
        elif not self._try_neighbours_event(now_s, event):
            if len(self._held_events) >= MAX_WAITING:
                self.obu.drop(now_s, self._held_events.pop(next(iter(self._held_events))), Drop.QUEUE_FULL)
            self._held_events[digest] = event
            self._unmatched.waiting.append(event)

    def _try_neighbours_event(self, now_s: float, event: Reception) -> bool:
        """A discovered pseudonym's event needs no announcement, unless one in its name has just failed."""
        pcid = event.frame.pcid
        known = pcid in self.discovered or pcid in self.standard.known
        if not known or self._event_barred_s.get(pcid, 0.0) > now_s:
            return False
        self._event_barred_s[pcid] = now_s + self.obu.event_lifetime_s
        self.queue_event(now_s, event)
        if not self.events or self.events[-1] is not event:
            del self._event_barred_s[pcid]
        return True

    def await_events(self, now_s: float, carrier: Frame) -> None:
        super().await_events(now_s, carrier)
        for digest in carrier.event_facilitators:
            if event := self._held_events.pop(digest, None):
                self.queue_event(now_s, event)

    def discover(self, now_s: float, first: Beacon) -> None:
        super().discover(now_s, first)
        self._try_held_events(now_s, first.frame.pcid)

    def meet_standard(self, now_s: float, frame: Frame) -> None:
        new = frame.pcid not in self.standard.known
        super().meet_standard(now_s, frame)
        if new:
            self._try_held_events(now_s, frame.pcid)

    def _try_held_events(self, now_s: float, pcid: bytes) -> None:
        for event in [event for event in self._held_events.values() if event.frame.pcid == pcid]:
            if self._try_neighbours_event(now_s, event):
                del self._held_events[event.frame.digest]

    def event_checked(self, now_s: float, event: Reception, valid: bool) -> None:
        self._record(valid)
        super().event_checked(now_s, event, valid)
        if event.accepted:
            self._event_barred_s.pop(event.frame.pcid, None)

    def event_plan(self) -> EventPlan:
        plan = super().event_plan()
        return plan._replace(immediate_copies=1, announcements=plan.announcements + EXTRA_ANNOUNCEMENTS)

    # Sending and housekeeping.

    def shape(self, now_s: float) -> Shape:
        """Only a loaded vehicle sends a MAC. Its neighbours see that, and help with verifiers."""
        if self._gauge.loaded(now_s):
            return self._full_shape
        if now_s < self._helping_until_s:
            return self._full_shape._replace(mac=False)
        return Shape(key=True)

    def tick(self, now_s: float) -> None:
        super().tick(now_s)
        elapsed_s = SLOT_S if self._ticked_s is None else max(now_s - self._ticked_s, SLOT_S / 2)
        self._ticked_s = now_s
        self._gauge.tick(now_s, elapsed_s, self.obu.arrivals)
        latest = (neighbour.latest for neighbour in self.discovered.values())
        if any(beacon.proven and beacon.frame.mac and beacon.deadline_s > now_s for beacon in latest):
            self._helping_until_s = now_s + HOLD_S

        self._ranking.tick(now_s)
        self._overdue_credit_s = min(self._overdue_credit_s, 0) + OVERDUE_SHARE * elapsed_s
        for lane in self._lanes:
            lane.tick(now_s, elapsed_s)
        self._lanes.sort(key=lambda lane: -lane.success)
        forget_before(self._vouched_until_s, now_s)
        forget_before(self._event_barred_s, now_s)
        _forget_expired(self._strangers, now_s)
        _forget_expired(self._held_events, now_s)


def _forget_expired(oldest_first: dict[bytes, Any], now_s: float) -> None:
    expired = []
    for key, message in oldest_first.items():
        if message.deadline_s >= now_s:
            break
        expired.append(key)
    for key in expired:
        del oldest_first[key]
