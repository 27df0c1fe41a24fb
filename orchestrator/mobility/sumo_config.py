"""What a `.sumocfg` says, and the files that it depends on."""

import hashlib
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from ..errors import InputError
from ..experiment.clock import seconds_of
from .source import Source
from .xml_reader import GuardedParser, first_element

MAX_CONFIGURATION_BYTES = 1 << 20

_ROOTS = ("configuration", "sumoConfiguration")
_WRITES_A_FILE = re.compile(r"(output|dump|log|tripinfo|summary|vehroutes|\.file)$|^save-")
# The elements by which one input names another. Other `file` attributes, such as a detector's, are outputs.
_NESTED_INPUT = re.compile(
    rb"""<(?:include|rerouter|variableSpeedSign|calibrator)\b[^<>]*?\s(?:href|file)\s*=\s*["']([^"'<>]+)["']"""
)
_OVERLAP_BYTES = 1 << 16


def is_configuration(path: Path) -> bool:
    source = Source(path)
    root = first_element(source) if source.is_xml else None
    return root is not None and root[0] in _ROOTS


@dataclass(frozen=True)
class Configuration:
    path: Path
    options: dict[str, str]

    def seconds(self, *names: str, default: float) -> float:
        """The first of these options that is set."""
        for name in names:
            if name in self.options:
                try:
                    return seconds_of(self.options[name])
                except ValueError as error:
                    raise InputError(f"{self.path}: {name}: {error}") from None
        return default

    def fingerprint(self) -> str:
        """Changes with the content of any file that SUMO reads, however it is included."""
        digest = hashlib.sha256(self.path.read_bytes())
        inputs = [value for name, value in self.options.items() if not _WRITES_A_FILE.search(name)]
        pending = [path for value in inputs for path in _files_named(value, self.path.parent)]
        seen: set[Path] = set()
        while pending:
            if (path := pending.pop()) in seen:
                continue
            seen.add(path)
            content, tail = hashlib.sha256(), b""
            for chunk in Source(path).text_chunks():
                content.update(chunk)
                for name in _NESTED_INPUT.findall(tail + chunk):
                    pending.extend(_files_named(os.fsdecode(name), path.parent))
                tail = chunk[-_OVERLAP_BYTES:]
            digest.update(content.digest())
        return digest.hexdigest()

    @property
    def network(self) -> Path | None:
        return next(iter(self._files("net-file", "net", "n")), None)

    @property
    def additional_files(self) -> tuple[Path, ...]:
        return self._files("additional-files", "additional", "a")

    def _files(self, *names: str) -> tuple[Path, ...]:
        named = next((self.options[name] for name in names if name in self.options), "")
        return tuple(dict.fromkeys(_files_named(named, self.path.parent)))


def read_configuration(path: Path) -> Configuration:
    options: dict[str, str] = {}

    def start(tag: str, attributes: dict[str, str]) -> None:
        if value := attributes.get("value", attributes.get("v")):
            options[tag] = value

    source = Source(path)
    parser = GuardedParser(source)
    parser.expat.StartElementHandler = start
    size = 0
    for chunk in source.text_chunks():
        if (size := size + len(chunk)) > MAX_CONFIGURATION_BYTES:
            raise source.error(
                f"is larger than the limit of {MAX_CONFIGURATION_BYTES >> 20} MiB for a .sumocfg"
            )
        parser.feed(chunk)
    return Configuration(path, options)


def _files_named(value: str, folder: Path) -> Iterator[Path]:
    """SUMO has changed how it splits and escapes lists of files, so each reading is tried."""
    value = os.path.expandvars(value)
    names = [name.strip() for name in (*value.split(","), *re.split(r"[,; ]", value))]
    for name in dict.fromkeys([*names, *map(unquote, names)]):
        if os.path.isfile(path := folder / os.path.expanduser(name)):  # noqa: PTH111, PTH113 (never raises)
            yield path.resolve()
