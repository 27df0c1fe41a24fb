"""The columns of a trace in CSV or Parquet, under each of the names that SUMO gives them."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from .rows import Kind, Rows
from .source import Source
from .values import ValueReader, blank_as_null, pc

REQUIRED = ("time", "id", "x", "y")
NUMBERS = ("x", "y", "speed", "angle")

Table = tuple[np.ndarray, dict[str, pa.Array]]
"""The line of each row, and the columns by their plain names."""

_OF_AN_ELEMENT = ("id", *NUMBERS, "type", "lane", "edge", "tag")
_PASSENGER_TYPES = pa.array(["DEFAULT_PEDTYPE", "DEFAULT_CONTAINERTYPE"])
_MIXED = "mixed"
"""Present if the header itself says that there are persons or containers."""
_ROWS_TO_FIND_A_LANE = 200_000


def find_columns(header: Sequence[str]) -> dict[str, list[int]]:
    """Where the columns that we use stand. More than one place means that a name is repeated."""
    names = [name.strip().lower().removeprefix("timestep_") for name in header]
    # SUMO names the columns after the first element that it writes, and puts all others in them too.
    prefix = next((p for p in ("vehicle_", "", "person_", "container_") if f"{p}id" in names), "vehicle_")
    wanted = {"time": "time"} | {prefix + name: name for name in _OF_AN_ELEMENT}
    # xml2csv.py gives persons and containers columns of their own.
    wanted |= {name: name for name in ("person_id", "container_id") if name not in wanted}
    found: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        if name in wanted or name in _OF_AN_ELEMENT:
            found.setdefault(wanted.get(name, name), []).append(place)
    return found


def checked_columns(source: Source, header: Sequence[str], line: int | None) -> dict[str, int]:
    found = find_columns(header)
    if missing := [name for name in REQUIRED if name not in found]:
        raise source.error(
            f"has no column for {', '.join(missing)}. A trace needs time, id, x and y, or SUMO's "
            f"timestep_time, vehicle_id and so on; this one starts with {' '.join(header)[:80]!r}",
            line,
        )
    for name, places in found.items():
        if len(places) > 1:
            raise source.error(f"has {len(places)} columns for {name}; keep one", line)
    columns = {name: places[0] for name, places in found.items()}
    if re.search("person|container", header[columns["id"]], re.IGNORECASE):
        if not columns.keys() & {"lane", "tag"}:
            raise source.error(
                "holds persons or containers, and no column tells them from vehicles. Add lane to "
                "--fcd-output.attributes, or set --person-fcd-output to write them elsewhere",
                line,
            )
        columns[_MIXED] = columns["id"]
    return columns


def rows_of(source: Source, tables: Iterable[Table]) -> Iterator[Rows]:
    """SUMO's tables do not mark persons. But only vehicles have a lane, unless the model is mesoscopic."""
    values = ValueReader(source)
    tables = iter(tables)
    seen: list[Table] = []
    has_lanes = False
    for lines, columns in tables:
        seen.append((lines, columns))
        if "lane" not in columns:
            break
        has_lanes = _MIXED in columns or bool(_is_set(columns["lane"]).any())
        if has_lanes or sum(len(lines) for lines, _ in seen) > _ROWS_TO_FIND_A_LANE:
            break
    for part in (seen, tables):
        for lines, columns in part:
            yield _convert(values, lines, columns, has_lanes)


def _convert(values: ValueReader, lines: np.ndarray, columns: dict[str, pa.Array], has_lanes: bool) -> Rows:
    values.learn_mark([columns[name] for name in (*NUMBERS, "time") if name in columns])
    ids = blank_as_null(columns["id"])
    named = ids.is_valid().to_numpy(zero_copy_only=False)
    other = np.zeros(len(lines), bool)
    if "tag" in columns:
        other |= ~_is_in(columns["tag"], pa.array(["vehicle"]))
    elif has_lanes:
        other |= ~_is_set(columns["lane"]) & (_is_set(columns["edge"]) if "edge" in columns else True)
    types = blank_as_null(columns["type"]) if "type" in columns else pa.nulls(len(lines), pa.string())
    other |= pc.is_in(types, _PASSENGER_TYPES).to_numpy(zero_copy_only=False)
    other &= named
    for name in ("person_id", "container_id"):
        if name in columns:
            other |= ~named & _is_set(columns[name])
            ids = pc.coalesce(ids, blank_as_null(columns[name]))
    if other.any():
        # A person's attributes differ from a vehicle's, so its row may have text under any heading.
        columns = columns | {n: pc.if_else(other, None, columns[n]) for n in NUMBERS if n in columns}
    absent = np.full(len(lines), np.nan)
    x, y, speed, angle = (values.numbers(columns[n], n, lines) if n in columns else absent for n in NUMBERS)
    nobody = ~named & np.isnan(x) & np.isnan(y)
    kind = np.select([other, nobody], [Kind.PERSON_OR_CONTAINER, Kind.NOBODY], Kind.VEHICLE)
    return Rows(lines, kind, values.times(columns["time"], lines), ids, x, y, speed, angle, types)


def _is_set(column: pa.Array) -> np.ndarray:
    return blank_as_null(column).is_valid().to_numpy(zero_copy_only=False)


def _is_in(column: pa.Array, choices: pa.Array) -> np.ndarray:
    return pc.is_in(blank_as_null(column), choices).to_numpy(zero_copy_only=False)
