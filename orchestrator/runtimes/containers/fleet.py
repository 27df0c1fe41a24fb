"""Which station lives in which container, and what the containers report."""

import os
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import count
from typing import Any

from ....node.container.clock import Clock
from ....node.container.life import Timekeeping
from ....node.container.mailbox import Order, Report
from ....node.plugins import PluginError
from ....node.settings import Role, StationSpec
from ...errors import RunError
from .berths import LEAD_S, Berth, Kind, ended
from .fidelity import Fidelity
from .post_office import Letter, PostOffice

_MOST_STARTING = 3
"""One is being made, one started, and one given its radio."""


class Fleet:
    def __init__(
        self,
        specs: Sequence[StationSpec],
        post: PostOffice,
        fidelity: Fidelity,
        *,
        start_berth: Callable[[int, Kind], Berth],
        briefing: Callable[[StationSpec], tuple[dict[str, Any], bytes]],
        on_batch: Callable[[bytes], None],
    ) -> None:
        self.berths: dict[int, Berth] = {}
        self.aboard: dict[int, Berth] = {}
        """The container of each station that has one now."""
        self.cpu_s = 0.0
        self.last_news_s = time.monotonic()
        self._post, self._fidelity = post, fidelity
        self._start_berth, self._briefing, self._on_batch = start_berth, briefing, on_batch
        self._waiting = deque(sorted(specs, key=lambda spec: spec.track.start_s))
        self._numbers = count(1)
        self._starter = ThreadPoolExecutor(_MOST_STARTING)
        self._starting: dict[Future[Berth], Kind] = {}
        self._early: list[Letter] = []
        self._known: dict[int, Berth] = {}
        self._clock: Clock | None = None

    @property
    def ready(self) -> bool:
        """Whether every container is up, and every station that has one has its pseudonym."""
        settled = all(berth.greeted and (berth.ready or not berth.spec) for berth in self.berths.values())
        return settled and not self._starting

    @property
    def finished(self) -> bool:
        return not self._waiting and not self.aboard

    def add(self, kinds: Counter[Kind]) -> None:
        for kind in kinds.elements():
            self._starting[self._starter.submit(self._start_berth, next(self._numbers), kind)] = kind

    def start(self, clock: Clock) -> None:
        self._clock = clock
        for berth in self.berths.values():
            self._tell_time(berth, clock)

    def stop(self, end_s: float) -> None:
        self._waiting.clear()
        for berth in self.aboard.values():
            self._post.order(berth.number, Order.STOP, end_s)

    def turn(self, now_s: float) -> None:
        """Do what is due, and wait a moment for reports."""
        self._welcome()
        self._assign(now_s)
        letters, self._early = self._early + self._post.exchange(), []
        for letter in letters:
            self._read(letter)
        self._bury()

    def give_up(self) -> None:
        """On the stations that have not been heard to finish."""
        self._fidelity.dead_stations += [berth.spec.name for berth in self.aboard.values() if berth.spec]
        self._fidelity.dead_stations += [spec.name for spec in self._waiting]

    def close(self) -> None:
        self._starter.shutdown(cancel_futures=True)

    def _welcome(self) -> None:
        for future in [future for future in self._starting if future.done()]:
            del self._starting[future]
            berth = future.result()
            self.berths[berth.number] = self._known[berth.number] = berth
            self.last_news_s = time.monotonic()
            if self._clock:
                self._tell_time(berth, self._clock)

    def _tell_time(self, berth: Berth, clock: Clock) -> None:
        self._post.order(berth.number, Order.START, (clock.origin_s, clock.dilation))

    def _assign(self, now_s: float) -> None:
        unplaced: list[StationSpec] = []
        while self._waiting and self._waiting[0].track.start_s - LEAD_S <= now_s:
            spec = self._waiting.popleft()
            free = (berth for berth in self.berths.values() if berth.kind is Kind.of(spec) and not berth.spec)
            if berth := next(free, None):
                berth.spec, berth.ready, berth.listens = spec, False, True
                self.aboard[spec.index] = berth
                self._post.order(berth.number, Order.BECOME, *self._briefing(spec))
            else:
                unplaced.append(spec)
        self._waiting.extendleft(reversed(unplaced))

    def _read(self, letter: Letter) -> None:
        berth = self._known.get(letter.container)
        if berth is None:
            self._early.append(letter)
            return
        if letter.number < berth.next_report:
            return
        self._fidelity.lost_batches += letter.number - berth.next_report
        berth.next_report, berth.greeted = letter.number + 1, True
        self.last_news_s, details = time.monotonic(), letter.details
        name = berth.spec.name if berth.spec else f"container {berth.number}"
        if letter.report is Report.FAILED:
            if "plugin" in details:
                raise PluginError(details["plugin"])
            raise RunError(f"Station {name} failed:\n{details['traceback']}")
        if letter.report is Report.READY:
            berth.ready, berth.listens = True, details["listens"]
            if details["late"]:
                self._fidelity.late_stations.append(name)
        elif letter.report is not Report.HELLO:
            flooder = berth.spec is not None and berth.spec.role is Role.FLOODER
            self._fidelity.add(Timekeeping(**details["timekeeping"]), vehicle=not flooder)
            self.cpu_s += details["cpu_s"] - berth.cpu_s
            berth.cpu_s = details["cpu_s"]
            if letter.batch:
                self._on_batch(letter.batch)
            if letter.report is Report.LAST_BATCH:
                self._vacate(berth)

    def _vacate(self, berth: Berth) -> None:
        if berth.spec:
            del self.aboard[berth.spec.index]
        berth.spec = None

    def _bury(self) -> None:
        dead = ended(berth.process for berth in self.berths.values())
        for berth in [berth for berth in self.berths.values() if berth.process in dead]:
            if self._clock is None:
                raise RunError(
                    f"Container {berth.number} ({berth.kind}) ended before the experiment began. "
                    "The Docker host may be short of memory; `v2xlab doctor` checks it."
                )
            if berth.spec:
                self._fidelity.dead_stations.append(berth.spec.name)
            self._vacate(berth)
            del self.berths[berth.number]
            os.close(berth.process)
            if berth.greeted and any(Kind.of(spec) is berth.kind for spec in self._waiting):
                self.add(Counter([berth.kind]))
