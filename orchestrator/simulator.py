"""The simulator: every station in one process, in virtual time.

A station touches the world only when it sends, and knows when that will be. So its arrivals wait in an
inbox until then, and neither a reception nor a signature check is ever an event on the heap.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from heapq import heappop, heappush
from typing import Any

from ..attacker.build import build_station
from ..node.settings import StationSpec, random_stream
from ..node.station import Arrival, FetchPseudonym, ReportEvidence, Station, label_of
from ..node.vehicle import Vehicle
from ..protocol.frames import parse
from ..vpki.local import LocalVpki
from ..vpki.refusals import Refused
from .job import Job
from .radio.medium import medium_for
from .topology import TICK_S, ticks_in

REPORT_TICKS = 10
COLLECT_GARBAGE_TICKS = 300


def run_in_simulator(job: Job) -> dict[str, Any]:
    with _rare_garbage_collection():
        _Simulator(job).run()
    return {}


class _Simulator:
    def __init__(self, job: Job) -> None:
        experiment = job.plan.experiment
        self._job = job
        secrets = random_stream(experiment.seed, "vpki").randbytes
        self._vpki = LocalVpki(experiment.vpki.pseudonym_lifetime_s, secrets)
        job.trusted(self._vpki.trust)
        self._medium = medium_for(experiment.radio, experiment.seed)
        self._stations: dict[int, tuple[Station, list[Arrival]]] = {}
        self._members: dict[int, Any] = {}
        self._wakes: list[tuple[float, int]] = []

    def run(self) -> None:
        job, plan = self._job, self._job.plan
        coming = sorted(plan.stations, key=lambda spec: spec.track.start_s, reverse=True)
        going = sorted(plan.stations, key=lambda spec: spec.track.end_s, reverse=True)
        now_s = 0.0
        job.reached(now_s)
        for tick in range(ticks_in(plan.duration_s)):
            if job.stop.is_set():
                break
            end_s = min((tick + 1) * TICK_S, plan.duration_s)
            while coming and coming[-1].track.start_s < end_s:
                self._start(now_s, coming.pop())
            self._medium.connect(plan.topology.at(tick).hearers)
            self._run_until(end_s)
            now_s = end_s
            while going and going[-1].track.end_s <= now_s:
                self._finish(now_s, going.pop().index)
            if (tick + 1) % REPORT_TICKS == 0:
                for station, _ in self._stations.values():
                    job.collector.add(station.observations())
                job.reached(now_s)
            if (tick + 1) % COLLECT_GARBAGE_TICKS == 0:
                gc.collect()
        for index in list(self._stations):
            self._finish(now_s, index)
        job.reached(now_s if job.stop.is_set() else plan.duration_s)

    def _run_until(self, end_s: float) -> None:
        wakes, medium, pcap = self._wakes, self._medium, self._job.pcap
        while wakes and wakes[0][0] < end_s:
            now_s, index = heappop(wakes)
            if index not in self._stations:
                continue
            station, inbox = self._stations[index]
            if medium.next_s <= now_s:
                medium.run_until(now_s)
            for data, truth, address in station.step(now_s, inbox):
                medium.send(now_s, index, len(data), parse(data), label_of(index, truth))
                if pcap:
                    pcap.write(now_s, address, data)
            inbox.clear()
            if isinstance(station, Vehicle):
                self._run_errands(now_s, station)
            heappush(wakes, (station.wake_s, index))
        medium.run_until(end_s)

    def _start(self, now_s: float, spec: StationSpec) -> None:
        secrets = spec.stream("secrets").randbytes
        station, inbox = build_station(spec, self._vpki.trust, secrets), []
        self._stations[spec.index] = (station, inbox)
        self._medium.attach(spec.index, spec.stream("radio"), inbox if station.listens else None)
        if isinstance(station, Vehicle):
            self._members[spec.index] = self._vpki.enrol(spec.name, secrets)
            self._run_errands(spec.track.start_s, station)
        heappush(self._wakes, (station.wake_s, spec.index))

    def _finish(self, now_s: float, index: int) -> None:
        if index in self._stations:
            station, inbox = self._stations.pop(index)
            self._medium.detach(index)
            self._members.pop(index, None)
            self._job.collector.add(station.finish(now_s, inbox))

    def _run_errands(self, now_s: float, vehicle: Vehicle) -> None:
        """The link to the VPKI is perfect: it takes no time and no part of the channel."""
        for errand in vehicle.take_errands():
            if isinstance(errand, FetchPseudonym):
                try:
                    vehicle.install(now_s, self._members[vehicle.spec.index].pseudonym(errand.period, now_s))
                except Refused:
                    vehicle.refused(now_s, errand.period)
            elif isinstance(errand, ReportEvidence):
                vehicle.reported(now_s, errand.evidence, self._vpki.report(errand.evidence, now_s).revoked)
            else:
                vehicle.apply_prl(now_s, self._vpki.prl(now_s))


@contextmanager
def _rare_garbage_collection() -> Iterator[None]:
    """Receptions are freed by reference counting; only a departed vehicle needs the cycle collector."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
