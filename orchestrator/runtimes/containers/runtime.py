"""The container runtime as `run_experiment` sees it. The conductor works, and this hands on its news."""

import sys
import time
from typing import Any

from ....node.container import luggage
from ....node.observations import Batch
from ....protocol.trust import Trust
from ...errors import InputError
from ...job import Job
from ...pcap import PcapWriter
from .commission import Commission
from .fidelity import Fidelity
from .launch import open_conductor
from .pipe import CAPTURED, Message


def run_in_containers(job: Job) -> dict[str, Any]:
    plan, experiment, start_cpu_s = job.plan, job.plan.experiment, time.process_time()
    try:
        plugins = luggage.pack({experiment.scheme.name, experiment.flooders.strategy})
    except ValueError as error:
        raise InputError(str(error)) from error
    job.health.update(Fidelity().take_health(), containers=0, redis_backlog=0)
    job.reached(0.0)
    with open_conductor(_notify) as conductor:
        commission = Commission(conductor.site, experiment, plan.duration_s, plan.stations, bool(job.pcap))
        conductor.send(Message.CONDUCT, commission.to_json(), plugins)
        stopping = False
        while True:
            if job.stop.is_set() and not stopping:
                stopping = True
                conductor.send(Message.STOP)
            match conductor.receive(timeout_s=0.1):
                case Message.BATCH, _, batch:
                    job.collector.add(Batch.from_bytes(batch))
                case Message.CAPTURE, _, frames if job.pcap:
                    _save(job.pcap, frames)
                case Message.PROGRESS, (now_s, health), _:
                    job.health.update(health)
                    job.collector.digest()  # Little and often, or it would keep a core from the stations.
                    job.reached(now_s)
                case Message.TRUST, _, trust:
                    job.trusted(Trust.from_bytes(trust))
                case Message.NOTICE, text, _:
                    _notify(text)
                case Message.WARNING, text, _:
                    job.collector.warn(text)
                case Message.DONE, run_keys, _:
                    return run_keys | {"cpu_s": run_keys["cpu_s"] + time.process_time() - start_cpu_s}


def _notify(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _save(pcap: PcapWriter, frames: bytes) -> None:
    at = 0
    while at < len(frames):
        t_s, address, size = CAPTURED.unpack_from(frames, at)
        at += CAPTURED.size + size
        pcap.write(t_s, address, frames[at - size : at])
