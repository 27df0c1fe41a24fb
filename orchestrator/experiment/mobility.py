"""The `mobility` section of an experiment."""

import re
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from .clock import seconds_of
from .section import Section

Coordinates = Literal["auto", "metres", "lonlat", "utm"]


class Mobility(Section):
    trace: Path
    """SUMO's floating-car data in any form, or a `.sumocfg` to run. Relative to the experiment file."""
    net: Path | None = None
    """The trace's SUMO network, for streets on maps and the place on the globe. A `.sumocfg` has its own."""
    penetration: float = Field(default=0.5, gt=0, le=1)
    """The share of vehicles that have a radio."""
    centre: tuple[float, float] | None = None
    """The middle of all regions, in the trace's coordinates. By default, the densest point during the run."""
    beacon_region_m: float = Field(default=1000, gt=0)
    """The side of the square in which vehicles are on the air."""
    result_region_m: float = Field(default=500, gt=0)
    """The side of the square in which receivers are measured."""
    start_s: float | None = Field(
        default=None, json_schema_extra={"anyOf": [{"type": "number"}, {"type": "string"}, {"type": "null"}]}
    )
    """The trace time to start at, in seconds or as `07:05:00`. By default, that of the first vehicle."""
    coordinates: Coordinates = "auto"
    """What the trace's x and y are: `metres`, `lonlat` or `utm`. `auto` tells from the positions."""
    utm_zone: str | None = None
    """The zone and hemisphere of a trace in UTM, such as `32N` or `56S`, for true positions in the CAMs."""

    @field_validator("start_s", mode="before")
    @classmethod
    def _may_be_a_clock_time(cls, value: Any) -> Any:
        return seconds_of(value) if isinstance(value, str) else value

    @field_validator("utm_zone", mode="before")
    @classmethod
    def _names_a_zone(cls, value: Any) -> Any:
        if value is not None and not re.fullmatch(r"([1-9]|[1-5]\d|60)[NS]", str(value)):
            raise ValueError("write a zone from 1 to 60 and the hemisphere, such as 32N or 56S")
        return value

    @model_validator(mode="after")
    def _zone_goes_with_utm(self) -> Self:
        if self.utm_zone and self.coordinates not in ("auto", "utm"):
            raise ValueError(f"utm_zone has no meaning with coordinates: {self.coordinates}")
        return self
