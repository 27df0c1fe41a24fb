"""The `mobility` section of an experiment."""

from pathlib import Path

from pydantic import Field

from .section import Section


class Mobility(Section):
    trace: Path
    """The SUMO floating-car data, relative to the experiment file."""
    penetration: float = Field(0.5, gt=0, le=1)
    """The share of vehicles that have a radio."""
    centre: tuple[float, float] | None = None
    """The middle of all regions, in the trace's coordinates. By default, its densest point."""
    beacon_region_m: float = Field(1000, gt=0)
    """The side of the square in which vehicles are on the air."""
    result_region_m: float = Field(500, gt=0)
    """The side of the square in which receivers are measured."""
    start_s: float | None = None
    """The trace time at which the experiment starts. By default, the first step."""
