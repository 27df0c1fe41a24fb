"""What stations report to the metrics. Frequent records are packed, so that NumPy reads them in place."""

import json
from dataclasses import dataclass, field
from enum import IntEnum
from struct import Struct
from typing import Any, Final, Self


class Method(IntEnum):
    """How a message came to be accepted. An outcome is a Method, a Drop, or PENDING."""

    SIG = 1
    SELF = 2
    COOP = 3
    MAC = 4
    UNCHECKED = 5


PENDING: Final = 0

BEACON_RECORD: Final = Struct("<I8sddB8sd")
"""Label, pseudonym, received_s, decided_s, outcome, on whose word it was accepted, generated_s."""
EVENT_RECORD: Final = Struct("<IB8sdddB")
"""Label, kind, the digest's first bytes, generated_s, received_s, decided_s, outcome."""
SENT_RECORD: Final = Struct("<dHBB")
"""Time, size in bytes, whether it is a beacon, truth."""

_HEADER: Final = Struct("<III")


@dataclass(slots=True)
class Batch:
    station: int
    until_s: float
    beacons: bytes = b""
    events: bytes = b""
    sent: bytes = b""
    notes: list[dict[str, Any]] = field(default_factory=list)
    """Rare happenings, each with `what` and `time_s`."""
    status: dict[str, Any] = field(default_factory=dict)
    """A vehicle's queues, neighbours and processor time at `until_s`."""

    def to_bytes(self) -> bytes:
        rest = json.dumps([self.station, self.until_s, self.notes, self.status]).encode()
        sizes = _HEADER.pack(len(self.beacons), len(self.events), len(self.sent))
        return b"".join((sizes, self.beacons, self.events, self.sent, rest))

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        at, packed = _HEADER.size, []
        for size in _HEADER.unpack_from(data):
            packed.append(data[at : at + size])
            at += size
        station, until_s, notes, status = json.loads(data[at:])
        return cls(station, until_s, packed[0], packed[1], packed[2], notes, status)
