"""What `v2xlab doctor` looks at. It pulls no image, and so needs no network."""

import importlib.util
import os
import platform
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import closing, suppress
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

import docker

from ...errors import RunError
from . import engine, images
from .launch import open_conductor
from .pipe import Message
from .shaper import Shaper

_STATION_BYTES = 75e6
"""With its share of the engine's own processes."""
_NEIGHBOURS_A_STATION = 8
"""A station and each of four services have an ARP entry for each other, all in the host's one table."""
_MANY_STATIONS = 250


class Grade(StrEnum):
    OK = "ok"
    NOTE = "note"
    PROBLEM = "problem"


class Finding(NamedTuple):
    grade: Grade
    subject: str
    text: str


def examine(notify: images.Notify) -> Iterator[Finding]:
    yield Finding(
        Grade.OK, "Simulator", f"It needs nothing more than this Python {platform.python_version()}."
    )
    yield _sumo()
    try:
        with closing(engine.connect()) as client:
            yield from _containers(client, notify)
    except (RunError, *engine.ENGINE_ERRORS) as error:
        yield Finding(Grade.PROBLEM, "Containers", str(error))


def _sumo() -> Finding:
    if shutil.which("sumo") or importlib.util.find_spec("sumo"):
        return Finding(Grade.OK, "SUMO", "Installed, so a .sumocfg can serve as a trace.")
    return Finding(Grade.NOTE, "SUMO", "Needed only for a .sumocfg as the trace: pip install 'v2xlab[sumo]'")


def _containers(client: docker.DockerClient, notify: images.Notify) -> Iterator[Finding]:
    info = client.info()
    if info["OSType"] != "linux" or any("rootless" in option for option in info["SecurityOptions"] or []):
        raise RunError("The container runtime needs a Linux engine that runs as root.")
    memory = info["MemTotal"]
    yield Finding(
        Grade.OK,
        "Engine",
        f"Docker {info['ServerVersion']} with {info['NCPU']} cores and {memory / 2**30:.0f} GiB, "
        f"enough memory for about {memory / _STATION_BYTES:.0f} stations.",
    )
    yield _compose()
    if info["KernelVersion"] == platform.release():
        yield from _neighbour_table()
    if missing := [name for name in map(images.chosen, images.OFFICIAL) if not images.local_id(client, name)]:
        yield Finding(
            Grade.NOTE,
            "Images",
            f"The first run will pull {' and '.join(missing)}, and the radio cannot be tested until then. "
            "With no registry, build stand-ins with tools/stand-in-images in v2xlab's repository.",
        )
        return
    with open_conductor(notify) as conductor:
        yield Finding(Grade.OK, "Images", f"{conductor.site.image} is built.")
        conductor.send(Message.EXAMINE)
        answer = conductor.receive(timeout_s=120)
    if answer is None:
        raise RunError("The multicast self-test did not finish.")
    yield Finding(Grade.OK, "Radio", "A multicast frame reached a station in range, and none out of range.")
    if answer[1]["shaper"] == Shaper.NETEM:
        yield Finding(Grade.OK, "Shaper", "netem: loss, bit rate, delay and jitter.")
    else:
        yield Finding(
            Grade.NOTE,
            "Shaper",
            "tbf: loss and bit rate. radio.delay_ms and radio.jitter_ms need netem: `modprobe sch_netem` "
            "on the Docker host, if its kernel has the module.",
        )


def _compose() -> Finding:
    for command in (["docker", "compose"], ["docker-compose"]):
        with suppress(OSError, subprocess.SubprocessError):
            done = subprocess.run(
                [*command, "version", "--short"], capture_output=True, text=True, timeout=30
            )
            version = done.stdout.strip().removeprefix("v")
            if done.returncode == 0 and version and not version.startswith("1."):
                return Finding(Grade.OK, "Compose", f"`{' '.join(command)}` is version {version}.")
    return Finding(
        Grade.NOTE,
        "Compose",
        "Version 2 or later is needed for `docker compose up`, though not for `v2xlab run`: "
        "install Docker's Compose plug-in.",
    )


def _neighbour_table() -> Iterator[Finding]:
    limit = Path("/proc/sys/net/ipv4/neigh/default/gc_thresh3")
    if (
        os.access(limit, os.R_OK)
        and (room := int(limit.read_text()) // _NEIGHBOURS_A_STATION) < _MANY_STATIONS
    ):
        yield Finding(
            Grade.NOTE,
            "ARP table",
            f"It has room for about {room} stations. "
            "For more: sysctl -w net.ipv4.neigh.default.gc_thresh3=16384",
        )
