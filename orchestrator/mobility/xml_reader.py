"""Floating-car data as XML."""

from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from ..experiment.clock import seconds_of
from .rows import Kind, Rows
from .source import MAX_LINE_BYTES, Source
from .values import ValueReader

MAX_XML_DEPTH = 16

_OTHER_ROOTS = {
    "net": "a SUMO network",
    "routes": "a SUMO route file",
    "additional": "a SUMO additional file",
    "tripinfos": "SUMO's trip information",
    "netstate": "SUMO's raw network dump",
    "emission-export": "SUMO's emission output",
}
_ATTRIBUTES = pa.struct([(name, pa.string()) for name in ("id", "x", "y", "speed", "angle")])
_HOW_TO_MAKE = "Make one with `sumo -c YOUR.sumocfg --fcd-output trace.xml`, or give the .sumocfg itself"


class GuardedParser:
    """expat without entities, and with bounds on what a file can make it hold."""

    def __init__(self, source: Source) -> None:
        self.source = source
        # An editor that saves as UTF-16 leaves the declaration as it was, so the byte-order mark wins.
        self.expat = expat.ParserCreate("utf-8" if source.encoding else None)
        self.expat.StartDoctypeDeclHandler = self._refuse_doctype
        self._fed_bytes = 0
        self._skipped_lines = 0

    @property
    def line(self) -> int:
        return self.expat.CurrentLineNumber + self._skipped_lines

    def feed(self, chunk: bytes) -> None:
        if not self._fed_bytes:
            text = chunk.lstrip().removeprefix("\ufeff".encode())
            self._skipped_lines += chunk.count(b"\n", 0, len(chunk) - len(text))
            chunk = text
        self._fed_bytes += len(chunk)
        try:
            self.expat.Parse(chunk, False)
        except expat.ExpatError as error:
            problem = f"not valid XML: {expat.ErrorString(error.code)}"
            raise self.source.error(problem, error.lineno + self._skipped_lines) from None
        except LookupError as error:
            raise self.source.error(f"{error}; save the file as UTF-8", 1) from None

    def _refuse_doctype(self, *_: Any) -> None:
        raise self.source.error("declares a DOCTYPE; SUMO writes none, and entities are refused", self.line)


class _FoundError(Exception):
    """Stops expat early."""


def first_element(source: Source, name: str | None = None) -> tuple[str, dict[str, str]] | None:
    """The root, or the first element of a name, if it stands near the top of the file."""

    def start(tag: str, attributes: dict[str, str]) -> None:
        if name in (None, tag):
            raise _FoundError(tag, attributes)

    parser = GuardedParser(source)
    parser.expat.StartElementHandler = start
    try:
        parser.feed(next(source.text_chunks(), b""))
    except _FoundError as found:
        return found.args[0], found.args[1]
    return None


def read_xml(source: Source) -> Iterator[Rows]:
    return _FcdReader(source).rows()


class _FcdReader:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._values = ValueReader(source, mark=".")
        self._parser = GuardedParser(source)
        self._parser.expat.StartElementHandler = self._start_root
        self._ended: list[str] = []
        self._parser.expat.EndElementHandler = self._ended.append
        self._elements: list[dict[str, str]] = []
        self._lines: list[int] = []
        self._others: list[tuple[int, str]] = []
        self._time_s = np.nan
        self._depth = 0
        self._open_steps = 0
        self._has_root = False

    def rows(self) -> Iterator[Rows]:
        idle_bytes = 0
        for chunk in self._source.text_chunks():
            self._parser.feed(chunk)
            self._depth += len(self._elements) - len(self._ended)
            self._open_steps -= self._ended.count("timestep")
            self._ended.clear()
            if self._depth > MAX_XML_DEPTH:
                problem = f"elements are nested deeper than the limit of {MAX_XML_DEPTH}"
                raise self._source.error(problem, self._parser.line)
            idle_bytes = 0 if self._elements else idle_bytes + len(chunk)
            if idle_bytes >= MAX_LINE_BYTES:
                problem = f"an element or a line is longer than the limit of {MAX_LINE_BYTES >> 20} MiB"
                raise self._source.error(problem, self._parser.line)
            if self._elements:
                yield self._take()
        if not self._has_root:
            raise self._source.error("ends before its first element, so it holds no time step")
        self._source.cut_short |= self._depth > 0
        self._source.last_step_is_partial = self._open_steps > 0

    def _start_root(self, tag: str, _: dict[str, str]) -> None:
        if tag != "fcd-export":
            what = _OTHER_ROOTS.get(tag, "some other XML")
            problem = f"is {what} (<{tag}>), not floating-car data (<fcd-export>). {_HOW_TO_MAKE}"
            raise self._source.error(problem, self._parser.line)
        self._has_root = True
        self._depth = 1
        parser, elements = self._parser.expat, self._elements
        add_element, add_line, add_other = elements.append, self._lines.append, self._others.append

        # This runs for each position, so all that can wait is done on whole columns afterwards.
        def start(tag: str, attributes: dict[str, str]) -> None:
            if tag != "vehicle":
                add_other((len(elements), tag))
            add_element(attributes)
            add_line(parser.CurrentLineNumber)

        parser.StartElementHandler = start

    def _take(self) -> Rows:
        lines = np.array(self._lines) + (self._parser.line - self._parser.expat.CurrentLineNumber)
        kind = np.full(len(lines), Kind.VEHICLE, np.int8)
        starts, times_s = [0], [self._time_s]
        for row, tag in self._others:
            kind[row] = Kind.PERSON_OR_CONTAINER if tag in ("person", "container") else Kind.NOBODY
            if tag == "timestep":
                try:
                    times_s.append(seconds_of(self._elements[row].get("time", "")))
                except ValueError as error:
                    raise self._source.error(str(error), lines[row]) from None
                starts.append(row)
        self._time_s = times_s[-1]
        self._open_steps += len(starts) - 1
        table = pa.array(self._elements, _ATTRIBUTES)
        numbers = [self._values.numbers(table.field(n), n, lines) for n in ("x", "y", "speed", "angle")]
        time_s = np.repeat(times_s, np.diff([*starts, len(lines)]))
        for collected in (self._elements, self._lines, self._others):
            collected.clear()
        return Rows(lines, kind, time_s, table.field("id"), *numbers)
