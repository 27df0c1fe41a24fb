"""One experiment in containers, from the first container's start to the last station's report."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

from .... import _COMPILED
from ....node.container.clock import NOTICE_S, Clock
from ....node.settings import Role, StationSpec
from ....vpki.operator import Operator
from ...errors import InputError, RunError
from . import dilation, engine
from .air import MAX_PORTS, Air, Tap
from .berths import Berth, Kind, berths_needed, start_berth
from .commission import Commission
from .coverage import Coverage
from .fidelity import Fidelity
from .fleet import Fleet
from .pipe import CAPTURED, Message, Writer
from .post_office import PostOffice
from .selftest import self_test
from .services import ADDRESSES, VPKI_FOLDER, find_redis, start_services
from .shaper import refuse_what_cannot_be_shaped

START_PATIENCE_S = 90
END_PATIENCE_S = 20
"""Both are wall-clock time without a word from any container."""
_PROGRESS_S = 0.5


class Session:
    def __init__(self, commission: Commission, plugins: bytes, caller: Writer) -> None:
        self._commission, self._plugins, self._caller = commission, plugins, caller
        self._experiment = commission.experiment
        self._fidelity = Fidelity()
        self._clock: Clock | None = None
        self._held = ExitStack()

    def run(self, stop: threading.Event) -> dict[str, Any]:
        """Return keys for the summary's `run`."""
        with self._held:
            began_s = time.monotonic()
            self._prepare()
            while not self._fleet.ready and not stop.is_set():
                self._fleet.turn(0)
                if time.monotonic() - self._fleet.last_news_s > START_PATIENCE_S:
                    raise RunError(
                        f"The stations have been silent for {START_PATIENCE_S} s. They may not reach Redis "
                        "or the VPKI; `v2xlab doctor` shows how many containers this host can hold."
                    )
            start_up = {"containers": len(self._fleet.berths), "start_up_s": time.monotonic() - began_s}
            estimate = 1.0 if stop.is_set() else self._play(stop)
            cpu_s = self._fleet.cpu_s + time.process_time()
            return {
                "compiled": _COMPILED,  # The stations have this same image.
                "shaper": self._air.shaper,
                **self._fidelity.verdict(estimate),
                **start_up,
                "cpu_s": cpu_s,
            }

    def _prepare(self) -> None:
        commission, site, radio = self._commission, self._commission.site, self._experiment.radio
        needed = berths_needed(commission.stations)
        if needed.total() > MAX_PORTS:
            raise InputError(
                f"This experiment has {needed.total()} stations at once, and containers take {MAX_PORTS}. "
                "Lower mobility.penetration or mobility.beacon_region_m, or use the simulator."
            )
        self._air = air = self._held.enter_context(closing(Air()))
        refuse_what_cannot_be_shaped(air.shaper, radio)
        self_test(air)
        air.tune(radio)

        with closing(engine.connect()) as client:
            engine.remove_abandoned(client)
        # Before the air closes, or all the stations would end at once.
        notify = partial(self._caller.send, Message.NOTICE)
        self._held.callback(engine.remove_run, site.run, notify, spare=site.owner)
        if site.redis_image:
            start_services(site)
        self._operator = Operator(ADDRESSES, Path(VPKI_FOLDER), self._experiment.vpki.pseudonym_lifetime_s)
        trust = self._operator.trust.to_bytes()
        self._caller.send(Message.TRUST, payload=trust)
        invitations = self._operator.invitations(
            spec.name for spec in commission.stations if spec.role is not Role.FLOODER
        )

        def briefing(spec: StationSpec) -> tuple[dict[str, Any], bytes]:
            invitation = None if spec.role is Role.FLOODER else invitations.pop(spec.name)
            common = {"trust": trust.hex(), "bitrate_mbps": radio.bitrate_mbps}
            return common | {"spec": spec.to_json(), "invitation": invitation}, self._plugins

        def start(number: int, kind: Kind) -> Berth:
            with closing(engine.connect()) as client:
                berth = start_berth(client, site, air, postcode, number, kind)
            if self._clock:
                air.shape(berth.port, radio, self._clock.dilation)
            return berth

        postcode = find_redis(site.run)
        self._post = self._held.enter_context(closing(PostOffice(postcode)))
        self._fleet = Fleet(
            commission.stations,
            self._post,
            self._fidelity,
            start_berth=start,
            briefing=briefing,
            on_batch=lambda batch: self._caller.send(Message.BATCH, payload=batch),
        )
        self._held.callback(self._fleet.close)
        notify(f"Starting the {needed.total()} containers of run {site.run}.")
        self._fleet.add(needed)

    def _play(self, stop: threading.Event) -> float:
        """Return the dilation that the host seems to need."""
        commission, experiment, fleet = self._commission, self._experiment, self._fleet
        work = dilation.checks_per_s(experiment, commission.stations, commission.duration_s)
        cores = dilation.free_cores()
        estimate = dilation.dilation_for(work * dilation.check_cpu_s(), cores)
        setting = experiment.containers.dilation
        self._fidelity.dilation = factor = estimate if setting == "auto" else setting
        for berth in fleet.berths.values():
            self._air.shape(berth.port, experiment.radio, factor)
        coverage = Coverage(self._air, experiment, commission.stations)
        self._air.links.set(coverage.links_at(0, fleet.aboard, -1))

        self._caller.send(Message.NOTICE, f"Running at dilation {factor:g}, shaped by {self._air.shaper}.")
        self._clock = clock = Clock(time.monotonic() + NOTICE_S, factor)
        self._operator.set_clock(time.time() + clock.wait_for(0), factor)
        fleet.start(clock)
        start_up_cpu_s, over = fleet.cpu_s, threading.Event()
        with ThreadPoolExecutor() as pool:
            # Threads, so that neither waits for Redis or for the caller.
            end_s = commission.duration_s
            tasks = [pool.submit(coverage.follow, clock, end_s, fleet.aboard, self._fidelity, over)]
            if commission.pcap:
                tap = self._held.enter_context(closing(Tap(self._air)))
                tasks.append(pool.submit(self._capture, tap, clock, over))
            try:
                end_s = self._attend(clock, stop, lambda: [task.result() for task in tasks if task.done()])
            finally:
                over.set()
            for task in tasks:
                task.result()
        return max(estimate, dilation.dilation_for((fleet.cpu_s - start_up_cpu_s) / max(end_s, 1), cores))

    def _attend(self, clock: Clock, stop: threading.Event, raise_errors: Callable[[], object]) -> float:
        """Look after the stations until they have finished, and return the time that they reached."""
        fleet, end_s, progress_s, stopping = self._fleet, self._commission.duration_s, 0.0, False
        while (now_s := clock.now()) < end_s or not fleet.finished:
            raise_errors()
            if stop.is_set() and not stopping:
                stopping, end_s = True, min(end_s, max(now_s, 0) + NOTICE_S / clock.dilation)
                fleet.stop(end_s)
            fleet.turn(now_s)
            if self._post.away:
                fleet.last_news_s = time.monotonic()
            if progress_s <= now_s < end_s:
                progress_s = now_s + _PROGRESS_S / min(clock.dilation, 2)
                self._report_progress(now_s)
            if min((now_s - end_s) * clock.dilation, time.monotonic() - fleet.last_news_s) > END_PATIENCE_S:
                fleet.give_up()
                break
        self._report_progress(end_s)
        return end_s

    def _report_progress(self, now_s: float) -> None:
        health = {"containers": len(self._fleet.berths), "redis_backlog": self._post.backlog}
        self._caller.send(Message.PROGRESS, [now_s, self._fidelity.take_health() | health])

    def _capture(self, tap: Tap, clock: Clock, over: threading.Event) -> None:
        last = False
        while not last:
            last = over.wait(0.2)
            frames = sorted(tap.frames())
            records = (
                CAPTURED.pack(max(clock.at(at_s), 0), source, len(data)) + data
                for at_s, source, data in frames
            )
            self._caller.send(Message.CAPTURE, payload=b"".join(records))
        if tap.drops:
            self._caller.send(
                Message.WARNING, f"air.pcap lacks {tap.drops} frames that came too fast to save."
            )
