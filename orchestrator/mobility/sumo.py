"""Running a SUMO configuration to get its trace."""

from pathlib import Path

from ..errors import InputError
from .coordinates import Plane
from .source import Source
from .xml_reader import CONFIGURATION_ROOTS, first_element


def is_configuration(path: Path) -> bool:
    source = Source(path)
    root = first_element(source) if source.is_xml else None
    return root is not None and root[0] in CONFIGURATION_ROOTS


def simulate(path: Path, start_s: float | None, duration_s: float) -> tuple[Path, Plane]:
    raise InputError(f"{path}: is a SUMO configuration; give the output of --fcd-output")
