"""Choosing a run's plane from the keys, the trace's own numbers and the network."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..experiment.mobility import Mobility
from .coordinates import (
    ASSUMED_UTM_ZONE,
    Plane,
    could_be_utm,
    detect_system,
    utm_projection,
    utm_zone_at,
)
from .network import Location
from .rows import Rows
from .source import Source

Point = tuple[float, float]

_AT_THE_ORIGIN = "Distances are right, but the CAMs are placed near 0° N 0° E"
_SAME_PLACE_DEG = 0.05
"""Far more than two datums differ, and far less than two zones."""


def plane_of_network(
    mobility: Mobility, location: Location, sample: Rows, points: Sequence[Point]
) -> tuple[Plane, list[str]]:
    """For positions in the network's metres. The plane's system is that of the user's `points`."""
    plane, warnings = _on_the_globe(mobility, location, sample)
    name = location.path.name
    if mobility.coordinates == "lonlat" and plane.projection is None:
        raise InputError(
            f"{mobility.trace}: {location.fault or f'{name} has no geo-reference'}, so there are no degrees. "
            "Leave mobility.coordinates (or --coordinates) at auto, and give places in the network's metres"
        )
    if mobility.coordinates == "utm" and plane.projection is None:
        if not _is_shifted_utm(location, sample):
            raise InputError(
                f"{mobility.trace}: {name} has no geo-reference, so there are no UTM coordinates. Leave "
                "mobility.coordinates (or --coordinates) at auto, and give places in the network's metres"
            )
        plane, warnings = replace(plane, projection=utm_projection(ASSUMED_UTM_ZONE)), [_no_zone(name)]
    if mobility.coordinates != "auto":
        return replace(plane, system=mobility.coordinates), warnings
    in_utm = mobility.utm_zone and points and could_be_utm(*np.transpose(points)).all()
    return replace(plane, system="utm" if in_utm else "metres"), warnings


def plane_of_trace(
    mobility: Mobility, source: Source, sample: Rows, location: Location | None
) -> tuple[Plane, list[str]]:
    """For positions as a file has them. `location` is that of `mobility.net`."""
    system = mobility.coordinates
    if system == "auto":
        says_geo = re.search(rb'fcd-output\.geo value="true"', source.head)
        system = detect_system(sample, bool(says_geo))
    first = f"x={sample.x[0]:.10g}, y={sample.y[0]:.10g}"
    if system is None:
        raise source.error(
            f"{first} may be metres or degrees, and the vehicles move too little to tell. "
            "Set mobility.coordinates (or --coordinates) to metres or lonlat",
            sample.line[0],
        )
    if system == "lonlat":
        # SUMO projects an imported map to UTM, so this gives the squares of the same trace in metres.
        return Plane(system, utm_projection(utm_zone_at(sample.x[0], sample.y[0]))), []
    if system == "metres" and location:
        return _on_the_globe(mobility, location, sample)
    if system == "metres" and not mobility.utm_zone:
        return Plane(system), []
    if location and location.plane.projection and not mobility.utm_zone:
        return Plane("utm", location.plane.projection), []
    plane = Plane("utm", utm_projection(mobility.utm_zone or ASSUMED_UTM_ZONE))
    return plane, [] if mobility.utm_zone else [_no_zone(mobility.trace.name)]


def _on_the_globe(mobility: Mobility, location: Location, sample: Rows) -> tuple[Plane, list[str]]:
    plane, name, zone = location.plane, location.path.name, mobility.utm_zone
    zoned = replace(plane, projection=utm_projection(zone or ASSUMED_UTM_ZONE))
    if plane.projection is not None:
        places = [np.ravel(each.to_degrees(sample.x[:1], sample.y[:1])) for each in (plane, zoned)]
        if zone and not np.allclose(*places, rtol=0, atol=_SAME_PLACE_DEG):
            return plane, [f"mobility.utm_zone is set aside: {name} has a projection of its own, not {zone}"]
        return plane, []
    if _is_shifted_utm(location, sample):
        if zone:
            return zoned, []
        cause = location.fault or f"{name} names no projection, though its place looks like UTM"
        return plane, [f"{cause}. {_AT_THE_ORIGIN} until you set mobility.utm_zone"]
    if zone:
        raise InputError(
            f"{mobility.trace}: mobility.utm_zone is set, but {name} is not in UTM; remove the key"
        )
    return plane, [f"{location.fault}. {_AT_THE_ORIGIN}"] if location.fault else []


def _is_shifted_utm(location: Location, sample: Rows) -> bool:
    east_m, north_m = location.plane.offset_m
    return bool(could_be_utm(sample.x - east_m, sample.y - north_m).all())


def _no_zone(name: str) -> str:
    return (
        f"{name} is in UTM, and does not say in which zone. Distances are right, but "
        f"the CAMs are placed in zone {ASSUMED_UTM_ZONE} until you set mobility.utm_zone"
    )
