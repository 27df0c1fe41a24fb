"""What decides a run's figures: its settings, its trace, its plug-ins and our own code."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...node.plugins import source_of
from ..errors import InputError
from ..experiment.model import Experiment
from ..mobility.sumo_config import is_configuration, read_configuration

TRACE_KEY = "mobility.trace"
PLUG_IN_KEYS = ("scheme.name", "flooders.strategy")

_PACKAGE = Path(__file__).resolve().parents[2]
_CODE = ("protocol", "vpki", "node", "attacker", "orchestrator")
_WITHOUT_EFFECT = (
    "node/container/",
    "orchestrator/cli/",
    "orchestrator/runtimes/containers/",
    "orchestrator/sweep/",
)


def setting(values: Mapping[str, Any], key: str) -> Any:
    value: Any = values
    for name in key.split("."):
        value = value.get(name) if isinstance(value, Mapping) else None
    return value


def plain_settings(experiment: Experiment) -> dict[str, Any]:
    """Every key, in one spelling: a default of 200 and a 200.0 in a file come out alike."""
    return Experiment.model_validate(experiment.model_dump(mode="json")).model_dump(mode="json")


def sources_of(values: Mapping[str, Any]) -> dict[str, Path]:
    """The file or package folder that each key brings in."""
    plug_ins = {key: source_of(setting(values, key)) for key in PLUG_IN_KEYS}
    return {TRACE_KEY: Path(setting(values, TRACE_KEY))} | {k: v for k, v in plug_ins.items() if v}


def files_of(source: Path) -> dict[str, Path]:
    """A file or a package's files, by their path from the folder that holds it."""
    if not source.is_dir():
        return {source.name: source}
    inside = {path.relative_to(source.parent): path for path in sorted(source.rglob("*")) if path.is_file()}
    return {
        name.as_posix(): path
        for name, path in inside.items()
        if not any(part == "__pycache__" or part.startswith(".") for part in name.parts)
    }


def code_digest() -> str:
    digest = hashlib.sha256()
    paths = (path for folder in _CODE for path in (_PACKAGE / folder).rglob("[!.]*.py"))
    for name in sorted(path.relative_to(_PACKAGE).as_posix() for path in paths):
        if not name.startswith(_WITHOUT_EFFECT):
            text = (_PACKAGE / name).read_bytes().replace(b"\r\n", b"\n")
            digest.update(name.encode() + hashlib.sha256(text).digest())
    return digest.hexdigest()


def _digest_of(source: Path) -> str:
    digest = hashlib.sha256()
    for name, path in files_of(source).items():
        try:
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        digest.update(name.encode() if path != source else b"")
    if is_sumo_scenario(source):
        digest.update(repr(read_configuration(source).fingerprint()).encode())
    return digest.hexdigest()


def is_sumo_scenario(source: Path) -> bool:
    """Then the network and routes that it names count too."""
    return source.is_file() and source.suffix != ".py" and is_configuration(source)


class Fingerprints:
    """Names runs by their content. Each file is read once, so make a new one to notice an edit."""

    def __init__(self) -> None:
        self.code = code_digest()
        self._digests: dict[Path, str] = {}

    def of_source(self, source: Path) -> str:
        if source not in self._digests:
            self._digests[source] = _digest_of(source)
        return self._digests[source]

    def of_run(self, values: Mapping[str, Any]) -> str:
        """The same wherever the files lie, and whatever the experiment is called."""
        content = {name: value for name, value in values.items() if name not in ("name", "containers")}
        for key, source in sources_of(values).items():
            section, name = key.split(".")
            file, _, class_name = content[section][name].rpartition(":")
            entry = "" if key == TRACE_KEY else class_name if file.endswith(".py") else f"{file}:{class_name}"
            content[section] = content[section] | {name: [self.of_source(source), entry]}
        return hashlib.sha256(json.dumps([self.code, content], sort_keys=True).encode()).hexdigest()[:24]
