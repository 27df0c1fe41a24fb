"""The `containers` section of an experiment."""

from typing import Annotated, Literal

from pydantic import Field

from .section import Section


class Containers(Section):
    dilation: Literal["auto"] | Annotated[float, Field(ge=1, le=1000)] = "auto"
    """Wall-clock seconds for each second of the experiment."""
