"""Starting the containers that stations live in."""

import json
import os
import select
from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from enum import StrEnum

import docker
from docker.types import LogConfig

from .... import compiled
from ....node.container.mailbox import Postcode
from ....node.settings import Role, StationSpec
from ...errors import RunError
from .air import Air
from .commission import Site
from .engine import CONFINED, NOT_COMPOSES, ONE_AT_A_TIME, ROLE_LABEL
from .namespaces import Namespace

LEAD_S = 2.0
"""A station gets its container this long before its journey, to enrol and to fetch a pseudonym."""
_HANDOVER_S = 1.0


class Kind(StrEnum):
    VEHICLE = "vehicle"
    ATTACKER = "attacker"

    @classmethod
    def of(cls, spec: StationSpec) -> "Kind":
        return cls.VEHICLE if spec.role is Role.HONEST else cls.ATTACKER


_PROGRAMS = {Kind.VEHICLE: "v2xlab.node", Kind.ATTACKER: "v2xlab.attacker"}


def berths_needed(specs: Iterable[StationSpec]) -> Counter[Kind]:
    """The most containers of each kind that are in use at once. All are started before the clock is."""
    changes = sorted(
        (time_s, change, Kind.of(spec))
        for spec in specs
        for time_s, change in ((spec.track.start_s - LEAD_S, 1), (spec.track.end_s + _HANDOVER_S, -1))
    )
    in_use, most = Counter[Kind](), Counter[Kind]()
    for _, change, kind in changes:
        in_use[kind] += change
        most[kind] = max(most[kind], in_use[kind])
    return most


@dataclass
class Berth:
    """A container, which holds one station at a time."""

    number: int
    kind: Kind
    port: int
    process: int
    """A descriptor that becomes readable when the container's process ends."""
    greeted: bool = False
    next_report: int = 0
    cpu_s: float = 0.0
    spec: StationSpec | None = None
    ready: bool = False
    listens: bool = True


def start_berth(
    client: docker.DockerClient, site: Site, air: Air, postcode: Postcode, number: int, kind: Kind
) -> Berth:
    name = f"v2xlab-{site.run}-{kind}-{number}"
    container = client.containers.create(
        site.image,
        ["python", "-m", _PROGRAMS[kind]],
        name=name,
        detach=True,
        auto_remove=True,
        network=site.network,
        labels=site.labels | NOT_COMPOSES | {ROLE_LABEL: kind},
        environment={"V2XLAB_BERTH": json.dumps([number, postcode]), **compiled.choice()},
        cap_add=["NET_RAW"],
        tmpfs={"/tmp": "exec,size=128m"},
        log_config=LogConfig(type="json-file", config={"max-size": "1m"}),
        **CONFINED,
    )
    with ONE_AT_A_TIME:
        container.start()
    try:
        pid = client.api.inspect_container(name)["State"]["Pid"]
        process = os.pidfd_open(pid)
        with closing(Namespace(f"/proc/{pid}/ns/net")) as namespace:
            # Had it ended meanwhile, the number might be another process's, and the namespace the host's.
            if client.api.inspect_container(name)["State"]["Pid"] != pid or ended([process]):
                raise ProcessLookupError("it has ended")
            return Berth(number, kind, air.attach(namespace), process)
    except OSError as error:
        raise RunError(f"The container {name} could not be given its radio: {error}") from error


def ended(processes: Iterable[int]) -> set[int]:
    poll = select.poll()
    for process in processes:
        poll.register(process, select.POLLIN)
    return {process for process, _ in poll.poll(0)}
