"""Choosing how far to slow the clock, from the work in the experiment and the speed of the host."""

import math
import os
import time
from collections.abc import Sequence
from pathlib import Path

from ....node.settings import Role, StationSpec
from ....protocol.signatures import SigningKey, VerifyingKey
from ...experiment.model import Experiment
from ...radio.airtime import airtime_s
from ...topology import Topology, ticks_in
from .coverage import nominal_hz

# What things cost, in units of one signature check, as `benchmarks/containers.py` loads a host.
_RECEPTION = 0.22
_CHECK = 1.3
_FLOOD_FRAME = 0.5
_BEACON = 7.0
_PORT_CROSSED = 0.007

TARGET_SHARE = 0.6
"""Of the free cores. Waiting for a core grows steeply beyond this."""
_SAMPLED_TICKS = 40
_FRAME_BYTES = 450


def checks_per_s(experiment: Experiment, specs: Sequence[StationSpec], duration_s: float) -> float:
    """The work in the busiest second of the experiment, in signature checks."""
    topology, radio = Topology(specs, experiment.radio.range_m), experiment.radio
    channel_hz = 1 / airtime_s(_FRAME_BYTES, radio.bitrate_mbps)
    ticks, most = ticks_in(duration_s), 0.0
    for tick in range(0, ticks, math.ceil(ticks / _SAMPLED_TICKS)):
        hearers, work = topology.at(tick).hearers, 0.0
        sends_hz = {station: nominal_hz(specs[station], duration_s) for station in hearers}
        for station, others in hearers.items():
            flooder = specs[station].role is Role.FLOODER
            work += sends_hz[station] * (
                (_FLOOD_FRAME if flooder else _BEACON) + _PORT_CROSSED * len(hearers)
            )
            heard_hz = min(sum(sends_hz[other] for other in others) * (1 - radio.loss), channel_hz)
            if not flooder:
                work += _RECEPTION * heard_hz + _CHECK * min(heard_hz, 1e3 / experiment.obu.tau_ms)
            elif experiment.flooders.strategy != "random":
                work += _RECEPTION * heard_hz
        most = max(most, work)
    return most


def check_cpu_s() -> float:
    key, message = SigningKey.generate(os.urandom), os.urandom(64)
    public, signature = VerifyingKey(key.public), key.sign(message)
    start_s = time.thread_time()
    for _ in range(500):
        public.verifies(message, signature)
    return (time.thread_time() - start_s) / 500


def free_cores(watch_s: float = 0.5) -> float:
    """The cores that nothing else is using just now. On a busy host, the share that can still be had."""

    def idle_and_total() -> tuple[int, int]:
        ticks = [int(word) for word in Path("/proc/stat").read_text().split(None, 9)[1:9]]
        return ticks[3] + ticks[4], sum(ticks)

    before = idle_and_total()
    time.sleep(watch_s)
    idle, total = (new - old for new, old in zip(idle_and_total(), before, strict=True))
    return len(os.sched_getaffinity(0)) * max(idle / max(total, 1), 0.4)


def dilation_for(busy_cores: float, cores: float) -> float:
    """`busy_cores` is what the experiment would need to run in real time. Rounded up to a quarter."""
    return max(1.0, math.ceil(4 * busy_cores / (cores * TARGET_SHARE)) / 4)
