"""The lanes of a SUMO network, for the maps."""

from contextlib import suppress

import numpy as np

from .scenario import Scenario
from .shapes import Box, Shapes, read_elements
from .source import Source

Street = list[list[float]]
"""The middle line of one lane, as [x, y] in metres."""

_NOT_FOR_DRIVING = ("walkingarea", "crossing", "connector")
_OFF_THE_ROAD = frozenset(
    ("pedestrian", "bicycle", "wheelchair", "scooter", "ship", "aircraft", "drone", "cable_car", "container")
) | {"tram", "subway", "rail", "rail_urban", "rail_electric", "rail_fast"}


class _PastTheEdgesError(Exception):
    """Stops expat before the junctions and connections, which are half of a network."""


def read_streets(scenario: Scenario, box: Box) -> list[Street]:
    """The lanes that reach into the box."""
    if scenario.network is None:
        return []
    lanes = _read_lanes(Source(scenario.network))
    if not lanes:
        return []
    lanes.xy[:] = np.transpose(scenario.from_network(*lanes.xy.T)).round(2)
    return [lanes.points(index).tolist() for index in np.flatnonzero(lanes.gaps_m(box) == 0).tolist()]


def _read_lanes(source: Source) -> Shapes:
    lanes, for_driving = Shapes(), True

    def start(tag: str, attributes: dict[str, str], line: int) -> None:
        nonlocal for_driving
        if tag == "edge":
            for_driving = attributes.get("function") not in _NOT_FOR_DRIVING
        elif tag == "junction" and lanes:
            raise _PastTheEdgesError
        elif tag == "lane" and for_driving and attributes.get("shape"):
            if "allow" in attributes and _OFF_THE_ROAD.issuperset(attributes["allow"].split()):
                return
            try:
                lanes.add(attributes["shape"])
            except ValueError as error:
                raise source.error(f"lane {attributes.get('id', '')[:80]!r} {error}", line) from None

    with suppress(_PastTheEdgesError):
        read_elements(source, start)
    return lanes
