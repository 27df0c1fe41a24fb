"""Event waiting and acceptance. The copies of one message at one receiver count once."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...node.observations import PENDING
from ...node.station import Truth
from ...protocol.frames import Kind
from ..plan import Plan
from .records import Records, mean, ratio, table_of


@dataclass(slots=True)
class _Event:
    sender: int
    kind: int
    generated_s: float
    received_s: float
    measured: bool
    accepted_s: float | None = None
    in_flight: bool = False

    @property
    def counts(self) -> bool:
        return self.measured and (self.accepted_s is not None or not self.in_flight)

    @property
    def wait_ms(self) -> float | None:
        return None if self.accepted_s is None else (self.accepted_s - self.generated_s) * 1000


class Events:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._events: dict[tuple[int, int], _Event] = {}
        self._replayed_s: dict[tuple[int, int], float] = {}
        self._bogus_accepted = 0
        self._offsets_s = np.array([spec.clock_offset_s for spec in plan.stations], float)

    def add(self, records: Records, measured: NDArray[np.bool_]) -> None:
        self._bogus_accepted += int((records.accepted & records.bogus).sum())
        for row in np.flatnonzero(records.accepted & (records.truth == Truth.REPLAY)).tolist():
            self._replayed_s[int(records.station[row]), int(records["digest"][row])] = records["decided_s"][
                row
            ]
        rows = np.flatnonzero(records.truth == Truth.HONEST)
        columns = [
            records.station,
            records["digest"],
            records.sender,
            records["kind"],
            records["generated_s"] - self._offsets_s[records.sender],
        ]
        columns += [
            records["received_s"],
            measured,
            records["decided_s"],
            records["outcome"],
            records.accepted,
        ]
        for receiver, digest, *first, decided_s, outcome, accepted in zip(
            *(column[rows].tolist() for column in columns), strict=True
        ):
            event = self._events.setdefault((receiver, digest), _Event(*first))
            if first[3] < event.received_s:
                event.received_s, event.measured = first[3:5]
            if accepted:
                event.accepted_s = decided_s
            event.in_flight |= outcome == PENDING
        # An event is no less accepted because the copy that made it was an outsider's replay.
        for key in self._replayed_s.keys() & self._events.keys() if self._replayed_s else ():
            self._events[key].accepted_s = float(self._replayed_s.pop(key))

    def accepted_s(self, receiver: int, digest: int | None) -> float:
        """From whichever copy; infinite if never."""
        if digest is None:
            return math.inf
        event = self._events.get((receiver, digest))
        if event and event.accepted_s is not None:
            return event.accepted_s
        return float(self._replayed_s.get((receiver, digest), math.inf))

    def figures(self, generated_before_s: float) -> dict[str, Any]:
        denms = [
            event
            for event in self._events.values()
            if event.kind == Kind.DENM and event.counts and event.generated_s < generated_before_s
        ]
        waits_ms = [wait_ms for event in denms if (wait_ms := event.wait_ms) is not None]
        return {
            "received": len(denms),
            "accepted": len(waits_ms),
            "accepted_ratio": ratio(len(waits_ms), len(denms)),
            "wait_ms_mean": mean(waits_ms),
            "bogus_accepted": self._bogus_accepted,
        }

    def table(self) -> pa.Table:
        stations = self._plan.stations
        rows = [
            (
                *(stations[receiver].name, stations[event.sender].name, Kind(event.kind).name.lower()),
                *(event.generated_s, event.received_s, event.wait_ms),
            )
            for (receiver, _), event in self._events.items()
            if event.counts
        ]
        rows.sort(key=lambda row: (row[4], row[0]))
        text, number = pa.string(), pa.float64()
        return table_of(
            rows, receiver=text, sender=text, kind=text, generated_s=number, received_s=number, wait_ms=number
        )
