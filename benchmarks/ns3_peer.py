"""Building and running the ns-3 peers. They need g++, libns3-dev, libgsl-dev and libsqlite3-dev."""

import hashlib
import os
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from still import Station

SOURCE = Path(__file__).with_name("ns3_broadcast.cc")
LIBRARIES = [f"-lns3-{name}" for name in ("wave", "wifi", "mobility", "network", "propagation", "core")]


class NoPeerError(Exception):
    """It cannot be built on this machine."""


def build(source: Path = SOURCE) -> Path:
    digest = hashlib.sha256(source.read_bytes()).hexdigest()[:12]
    program = source.parents[1] / "build" / f"{source.stem}-{digest}"
    if not program.exists():
        program.parent.mkdir(exist_ok=True)
        partial = program.with_suffix(f".{os.getpid()}")
        command = ["g++", "-O2", "-std=c++17", source, "-o", partial, *LIBRARIES]
        try:
            subprocess.run(command, check=True, capture_output=True, text=True)
        except (OSError, subprocess.CalledProcessError) as error:
            raise NoPeerError(
                "the ns-3 peer needs g++, libns3-dev (3.37), libgsl-dev and libsqlite3-dev: "
                + getattr(error, "stderr", str(error))[:500]
            ) from None
        partial.replace(program)
    return program


def lines_of(stations: Sequence[Station]) -> str:
    return "".join(f"{x_m} {y_m} {hz} {size}\n" for x_m, y_m, hz, size in stations)


def run(program: Path, stations: Sequence[Station], duration_s: float) -> dict[str, float]:
    """Gives beacon_delivery, flood_delivery, receptions_per_s and cpu_s_per_simulated_s."""
    words = subprocess.check_output([program, str(duration_s)], input=lines_of(stations), text=True).split()
    return dict(zip(words[::2], map(float, words[1::2]), strict=True))


def sized_as_in(summary: Mapping[str, Any], stations: Sequence[Station]) -> list[Station]:
    """The stations with the mean frame sizes of one of our runs."""
    radio = summary["radio"]
    return [
        station._replace(
            size_bytes=round(radio["flood_bytes_mean" if station.floods else "beacon_bytes_mean"])
        )
        for station in stations
    ]
