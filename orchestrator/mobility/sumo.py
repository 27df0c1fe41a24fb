"""Running a SUMO configuration for its trace, once."""

import gzip
import hashlib
import importlib.util
import math
import os
import re
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ..errors import InputError, RunError
from ..experiment.clock import seconds_of
from ..experiment.mobility import Mobility
from .source import Progress
from .sumo_config import Configuration

_CACHE_FORMAT = 1
_MARGIN_STEPS = 3
_OUTPUT_NAME = "v2xlab-trace"
_POLL_S = 0.02
_ERROR_LINES = 15
_STEP_TIME = re.compile(rb'<timestep time="([^"]*)"')
# Options of the user's that would change the form of our output, or make SUMO wait for a client.
_RESET = {"fcd-output.geo": "false", "fcd-output.utm": "false", "output.format": "xml", "remote-port": "0"}


@dataclass(frozen=True)
class Recording:
    """A cached trace. `to_s` is infinite if the simulation ended by itself."""

    path: Path
    from_s: float
    first_vehicle_s: float
    to_s: float


def simulate(
    configuration: Configuration, mobility: Mobility, duration_s: float, progress: Progress | None
) -> Recording:
    run = _Run(configuration, mobility, duration_s)
    try:
        return run.cached() or run.record(progress or (lambda share: None))
    except OSError as error:
        raise RunError(
            f"cannot run SUMO and keep its trace in {_cache_folder()} (which XDG_CACHE_HOME moves): {error}"
        ) from None


def _cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "v2xlab" / "sumo"


def _find_sumo(configuration: Configuration) -> tuple[str, dict[str, str]]:
    """The program and its environment."""
    environment = dict(os.environ)
    home = environment.get("SUMO_HOME")
    if program := shutil.which("sumo") or (home and shutil.which("sumo", path=Path(home) / "bin")):
        return str(Path(program).absolute()), environment
    package = importlib.util.find_spec("sumo")
    if package and package.origin:
        folder = Path(package.origin).parent
        if program := shutil.which("sumo", path=folder / "bin"):
            return program, {"SUMO_HOME": str(folder), "PROJ_DATA": str(folder / "data/proj")} | environment
    raise InputError(
        f"{configuration.path}: is a SUMO configuration, and SUMO is not installed. Put `sumo` on PATH, "
        "run `pip install eclipse-sumo`, or give a trace made with --fcd-output"
    )


class _Run:
    def __init__(self, configuration: Configuration, mobility: Mobility, duration_s: float) -> None:
        self._configuration = configuration
        self._start_s = mobility.start_s
        self._program, self._environment = _find_sumo(configuration)
        self._options = {name: value for name, value in _RESET.items() if name in configuration.options}
        self._options["fcd-output.attributes"] = "x,y,angle,speed,type"
        step_s = max(
            configuration.seconds("step-length", default=1),
            configuration.seconds("device.fcd.period", default=0),
        )
        if step_s <= 0:
            raise InputError(f"{configuration.path}: step-length must be above 0")
        self._length_s = duration_s + _MARGIN_STEPS * step_s
        self._begin_s = configuration.seconds("begin", "b", default=0)
        # Whole steps from where the configuration starts recording, so that every window has the same times.
        origin_s = max(configuration.seconds("device.fcd.begin", default=0), self._begin_s)
        steps = 0 if self._start_s is None else (self._start_s - origin_s) // step_s - _MARGIN_STEPS
        earliest = -((origin_s - self._begin_s) // step_s)
        self._from_s = round(float(origin_s + max(steps, earliest) * step_s), 3)

    @cached_property
    def _folder(self) -> Path:
        version = subprocess.run([self._program, "--version"], capture_output=True, env=self._environment)
        parts = (_CACHE_FORMAT, version.stdout, self._options, self._configuration.fingerprint())
        return _cache_folder() / hashlib.sha256(repr(parts).encode()).hexdigest()[:32]

    def cached(self) -> Recording | None:
        for path in sorted(self._folder.glob("*_*_*.xml.gz")):
            recording = Recording(path, *map(float, path.name.removesuffix(".xml.gz").split("_")))
            # Without a start, the run begins at the first vehicle, which an earlier recording would move.
            starts = recording.from_s == self._from_s or (
                self._start_s is not None and recording.from_s < self._from_s
            )
            if starts and recording.to_s >= self._until_s(recording.first_vehicle_s):
                return recording
        return None

    def _until_s(self, first_vehicle_s: float) -> float:
        return (first_vehicle_s if self._start_s is None else self._start_s) + self._length_s

    def record(self, progress: Progress) -> Recording:
        self._folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=self._folder) as name:
            scratch = Path(name)
            process = self._start(scratch)
            try:
                first_s, to_s = self._copy(_follow(process, scratch), scratch / "window.gz", progress)
            finally:
                # The whole group, since the `sumo` of the Python package is a script around the program.
                if process.poll() is None:
                    with suppress(ProcessLookupError):
                        os.killpg(process.pid, signal.SIGKILL)
                process.wait()
            self._check(process.returncode if to_s == math.inf else 0, scratch / "messages")
            if first_s == math.inf:
                raise self._no_vehicle()
            path = self._folder / f"{self._from_s}_{first_s}_{to_s}.xml.gz"
            (scratch / "window.gz").replace(path)
        return Recording(path, self._from_s, first_s, to_s)

    def _start(self, scratch: Path) -> subprocess.Popen[bytes]:
        options = self._options | {
            "configuration-file": self._configuration.path.name,
            "fcd-output": f"{_OUTPUT_NAME}.xml",
            # SUMO puts this before the name of every output, also a detector's. Climbing to the root and
            # down again sends them all to the scratch folder, so the user's own results are not overwritten.
            "output-prefix": "../" * 64 + f"{scratch.relative_to(scratch.anchor)}/",
            "device.fcd.begin": f"{self._from_s:.3f}",
            "no-step-log": "true",
            "no-warnings": "true",
        }
        if "SUMO_HOME" not in self._environment:
            # SUMO would otherwise fetch its schemas from the web, and fail where it cannot.
            options |= {f"xml-validation{part}": "never" for part in ("", ".net", ".routes")}
        with (scratch / "messages").open("wb") as messages:
            return subprocess.Popen(
                [self._program, *(f"--{name}={value}" for name, value in options.items())],
                cwd=self._configuration.path.parent,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=messages,
                stderr=messages,
                start_new_session=True,
            )

    def _copy(self, lines: Iterator[bytes], path: Path, progress: Progress) -> tuple[float, float]:
        """Stop SUMO by hand: its --end would change the traffic, as flows without an end spread up to it."""
        first_s, time_s = math.inf, self._begin_s
        with gzip.open(path, "wb", compresslevel=1) as file:
            for line in lines:
                if step := _STEP_TIME.search(line):
                    time_s, until_s = seconds_of(step[1].decode()), self._until_s(first_s)
                    if time_s > until_s and first_s < math.inf:
                        file.write(b"</fcd-export>\n")
                        return first_s, until_s
                    progress(min(max(1 - (until_s - time_s) / self._length_s, 0.0), 1.0))
                elif first_s == math.inf and line.lstrip().startswith(b"<vehicle "):
                    first_s = time_s
                file.write(line)
        return first_s, math.inf

    def _check(self, exit_code: int, messages: Path) -> None:
        said = messages.read_text(errors="replace").strip().splitlines()
        # After an error in an included file, SUMO drives on without that traffic and exits with 0.
        errors = [index for index, line in enumerate(said) if line.startswith("Error:")]
        if errors or exit_code:
            shown = (
                said[errors[0] :][:_ERROR_LINES]
                if errors
                else [*said[-_ERROR_LINES:], f"exit code {exit_code}"]
            )
            kind = InputError if errors else RunError
            raise kind("\n  ".join([f"{self._configuration.path}: SUMO failed:", *shown]))

    def _no_vehicle(self) -> InputError:
        end_s = self._configuration.seconds("end", "e", default=-1)
        end = f"{end_s:.10g} s" if end_s >= 0 else "the last vehicle's arrival"
        when = "" if self._start_s is None else f" from mobility.start_s = {self._start_s:.10g} on"
        return InputError(
            f"{self._configuration.path}: nothing can be measured: SUMO has no vehicle{when}. "
            f"The simulation runs from {self._begin_s:.10g} s to {end}"
        )


def _follow(process: subprocess.Popen[bytes], scratch: Path) -> Iterator[bytes]:
    """The whole lines of the trace, as SUMO writes them."""
    while True:
        ended = process.poll() is not None
        if path := next(scratch.glob(f"{_OUTPUT_NAME}*"), None):  # The configuration may add a suffix.
            break
        if ended:
            return
        time.sleep(_POLL_S)
    with path.open("rb") as file:
        line = b""
        while True:
            line += file.readline()
            if line.endswith(b"\n"):
                yield line
                line = b""
            elif ended:
                return
            else:
                time.sleep(_POLL_S)
                ended = process.poll() is not None
