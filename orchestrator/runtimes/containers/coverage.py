"""Keeps the bridge's links in step with the moving stations."""

import math
import threading
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from ....node.container.clock import Clock
from ....node.container.life import LATE_S
from ....node.settings import Role, StationSpec
from ...experiment.model import Experiment
from ...radio.prediction import Load, LossPredictor, sectors_of
from ...topology import TICK_S, Topology, ticks_in
from .air import Air
from .berths import Berth
from .fidelity import Fidelity
from .links import Table

LOAD_WINDOW_TICKS = 10
LOSS_SLACK_PERCENT = 2
"""A link's loss is rewritten once the prediction has moved further. It wanders a little at each tick."""
_USUAL_FRAME_BYTES = 400


class Coverage:
    def __init__(self, air: Air, experiment: Experiment, specs: Sequence[StationSpec]) -> None:
        self._air, self._specs = air, specs
        radio = experiment.radio
        self._topology = Topology(specs, radio.range_m)
        self._predictor = None
        if radio.model == "contention":
            self._predictor = LossPredictor(radio.bitrate_mbps, experiment.seed, experiment.flooders.timing)
        self._counts: dict[int, deque[tuple[float, int, int]]] = {}

    def follow(
        self,
        clock: Clock,
        end_s: float,
        aboard: Mapping[int, Berth],
        fidelity: Fidelity,
        stop: threading.Event,
    ) -> None:
        """From the second tick on. Each tick's links are worked out during the one before."""
        tick = 1
        while tick < ticks_in(end_s):
            links = self.links_at(tick, dict(aboard), clock.now())
            if stop.wait(clock.wait_for(tick * TICK_S)):
                return
            self._air.links.set(links, LOSS_SLACK_PERCENT)
            behind_s = clock.now() - tick * TICK_S
            # Ticks that are already over are skipped, and count as late.
            passed = 1 + math.floor(max(behind_s - TICK_S, 0) / TICK_S)
            fidelity.ticks += passed
            fidelity.late_topology += passed if behind_s > LATE_S else 0
            tick += passed

    def links_at(self, tick: int, aboard: Mapping[int, Berth], now_s: float) -> Table:
        """`aboard` has the container of each station that has one."""
        layout = self._topology.at(tick)
        berths = [aboard.get(station) for station in layout.stations]
        ports = np.array([berth.port if berth else 0 for berth in berths], int)
        listens = np.array([bool(berth and berth.listens) for berth in berths], bool)
        linked = (ports[layout.senders] > 0) & listens[layout.receivers]
        senders, receivers = layout.senders[linked], layout.receivers[linked]
        if not self._predictor:
            return Table(ports[senders], ports[receivers])
        losses = self._predictor.predict(layout, self._loads(layout.hearers, aboard, now_s))
        sectors = sectors_of(layout.xy_m[receivers] - layout.xy_m[senders])
        return Table(ports[senders], ports[receivers], np.rint(100 * losses[linked]).astype(int), sectors)

    def _loads(
        self, on_air: Mapping[int, object], aboard: Mapping[int, Berth], now_s: float
    ) -> dict[int, Load]:
        """What each station has really been sending, as counted at its port."""
        sent, loads = self._air.sent(), {}
        self._counts = {
            station: self._counts.get(station, deque(maxlen=LOAD_WINDOW_TICKS + 1))
            for station in on_air.keys() & aboard.keys()
            if aboard[station].port in sent
        }
        for station, counts in self._counts.items():
            spec = self._specs[station]
            if now_s >= spec.track.start_s:
                counts.append((now_s, *sent[aboard[station].port]))
            if len(counts) > 2:
                seconds, frames, size = (new - old for new, old in zip(counts[-1], counts[0], strict=True))
                loads[station] = Load(frames / seconds, size / max(frames, 1))
            else:
                loads[station] = Load(nominal_hz(spec, max(now_s, 0)), _USUAL_FRAME_BYTES)
        return loads


def nominal_hz(spec: StationSpec, now_s: float) -> float:
    if spec.role is not Role.FLOODER:
        return spec.obu.beacon_hz
    return spec.flood.beacon_hz + spec.flood.denm_hz if now_s >= spec.flood.start_s else 0.0
