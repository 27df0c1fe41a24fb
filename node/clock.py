"""A vehicle's own clock. Inside the vehicle every time is by it; outside, and in all it reports, none is."""

from dataclasses import replace
from struct import Struct

from .observations import BEACON_RECORD, EVENT_RECORD, SENT_RECORD, Batch
from .settings import StationSpec


def by_own_clock(spec: StationSpec) -> StationSpec:
    """The station as it sees itself. One whose clock is behind stays silent until that shows second 0."""
    offset_s, track = spec.clock_offset_s, spec.track
    if not offset_s:
        return spec
    spans = [(max(start_s + offset_s, 0.0), max(end_s + offset_s, 0.0)) for start_s, end_s in track.spans]
    return replace(spec, track=replace(track, spans=spans, time_s=[t + offset_s for t in track.time_s]))


def in_true_time(batch: Batch, offset_s: float) -> Batch:
    """A record's `generated_s` stays as its frame states it: only the metrics know the sender's offset."""
    if offset_s:
        batch.beacons = _shifted(batch.beacons, BEACON_RECORD, (2, 3), -offset_s)
        batch.events = _shifted(batch.events, EVENT_RECORD, (4, 5), -offset_s)
        batch.sent = _shifted(batch.sent, SENT_RECORD, (0,), -offset_s)
        for note in batch.notes:
            note["time_s"] -= offset_s
    return batch


def _shifted(packed: bytes, record: Struct, columns: tuple[int, ...], by_s: float) -> bytes:
    rows = [list(row) for row in record.iter_unpack(packed)]
    for row in rows:
        for column in columns:
            row[column] = max(row[column] + by_s, 0.0)
    return b"".join([record.pack(*row) for row in rows])
