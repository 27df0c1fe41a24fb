"""The CAM (ETSI EN 302 637-2) and the DENM (EN 302 637-3) in UPER.

The profile fixes which options are present, so each message is one integer with fields at known bits.
"""

import struct
from functools import lru_cache
from typing import Final, NamedTuple


class Status(NamedTuple):
    latitude_deg: float
    longitude_deg: float
    speed_mps: float
    heading_deg: float
    """Clockwise from north."""


Units = tuple[int, int, int, int]
"""A status in ETSI's units: 0.1 µ°, 0.1 µ°, 0.01 m/s and 0.1°."""

PASSENGER_CAR: Final = 5
EMERGENCY_BRAKING: Final = 99 << 8 | 1  # dangerousSituation, emergencyElectronicBrakeEngaged
NO_CAUSE: Final = 0

_SOUTH_POLE: Final = 900_000_000
_DATE_LINE: Final = 1_800_000_000
_TOP_SPEED: Final = 16_382


# Flooders stand still, and send most of the frames.
@lru_cache(maxsize=1024)
def units_of(status: Status) -> Units:
    latitude_deg, longitude_deg, speed_mps, heading_deg = status
    latitude, longitude, speed = round(latitude_deg * 1e7), round(longitude_deg * 1e7), round(speed_mps * 100)
    if not -_SOUTH_POLE <= latitude <= _SOUTH_POLE:
        raise ValueError(f"latitude {latitude_deg}° is beyond the pole")
    if not -_DATE_LINE < longitude <= _DATE_LINE:
        longitude = _DATE_LINE - (_DATE_LINE - longitude) % (2 * _DATE_LINE)
    if not 0 <= speed <= _TOP_SPEED:
        speed = min(abs(speed), _TOP_SPEED)
    return latitude, longitude, speed, round(heading_deg * 10) % 3600


class _Layout:
    """Fields in order, each a width in bits with a constant or the name of a variable."""

    def __init__(self, *fields: tuple[int, int | str]) -> None:
        self.size = -(-sum(bits for bits, _ in fields) // 8)
        self.constants = 0
        self.shift: dict[str, int] = {}
        shift = self.size * 8
        for bits, value in fields:
            shift -= bits
            if isinstance(value, str):
                self.shift[value] = shift
            else:
                self.constants |= value << shift

    def status(self, data: bytes, at: int) -> Status:
        bits, shift = int.from_bytes(data[at : at + self.size]), self.shift
        return Status(
            ((bits >> shift["latitude"] & 0x7FFF_FFFF) - _SOUTH_POLE) / 1e7,
            ((bits >> shift["longitude"] & 0xFFFF_FFFF) - _DATE_LINE) / 1e7,
            (bits >> shift["speed"] & 0x3FFF) / 100,
            (bits >> shift["heading"] & 0xFFF) / 10,
        )


# UPER counts from a type's lower bound. What a trace does not tell has the standard's value "unavailable".
_POSITION: Final = (
    (31, "latitude"), (32, "longitude"),
    (12, 4095), (12, 4095), (12, 3601),  # confidence ellipse
    (20, 900_001), (4, 15),  # altitude
)  # fmt: skip
_HEADING: Final = ((12, "heading"), (7, 126))
_SPEED: Final = ((14, "speed"), (7, 126))

CAM: Final = _Layout(
    (8, 2), (8, 2), (32, "station"), (16, "time"),
    (3, 0),  # no low-frequency or special container
    (1, 0), (8, PASSENGER_CAR), *_POSITION,
    (2, 0), (7, 0),  # basicVehicleContainerHighFrequency, without its options
    *_HEADING, *_SPEED,
    (2, 0),  # driving forward
    (10, 1022), (3, 4), (6, 61),  # length and width
    (9, 321), (7, 102),  # acceleration
    (11, 2046), (3, 7), (3, 2),  # curvature
    (16, 65_533), (4, 8),  # yaw rate
)  # fmt: skip
DENM: Final = _Layout(
    (8, 2), (8, 1), (32, "station"),
    (3, 0b110),  # with the situation and location containers
    (6, 0), (32, "origin"), (16, "sequence"), (42, "detected"), (42, "time"), *_POSITION, (8, PASSENGER_CAR),
    (3, 0), (3, 0), (1, 0), (16, "cause"),
    (4, 0b0110), *_SPEED, *_HEADING, (3, 0), (6, 0),  # one empty trace
)  # fmt: skip

# A CAM's first three fields are whole bytes, and the only ones that change while its sender stands still.
_CAM_START: Final = struct.Struct(">2s4sH")
_CAM_HEADER: Final = CAM.constants.to_bytes(CAM.size)[:2]


@lru_cache(maxsize=1024)
def _cam_after_time(units: Units) -> bytes:
    latitude, longitude, speed, heading = units
    shift = CAM.shift
    return (
        CAM.constants
        | latitude + _SOUTH_POLE << shift["latitude"]
        | longitude + _DATE_LINE << shift["longitude"]
        | heading << shift["heading"]
        | speed << shift["speed"]
    ).to_bytes(CAM.size)[_CAM_START.size :]


def pack_cam(station: bytes, time_ms: int, units: Units) -> bytes:
    return _CAM_START.pack(_CAM_HEADER, station, time_ms & 0xFFFF) + _cam_after_time(units)


def pack_denm(station: int, time_ms: int, units: Units, sequence: int, cause: int) -> bytes:
    latitude, longitude, speed, heading = units
    shift = DENM.shift
    return (
        DENM.constants
        | station << shift["station"]
        | station << shift["origin"]
        | sequence << shift["sequence"]
        | time_ms << shift["detected"]
        | time_ms << shift["time"]
        | latitude + _SOUTH_POLE << shift["latitude"]
        | longitude + _DATE_LINE << shift["longitude"]
        | cause << shift["cause"]
        | speed << shift["speed"]
        | heading << shift["heading"]
    ).to_bytes(DENM.size)
