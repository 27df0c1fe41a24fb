"""The medium of a run, kept in step with its moving stations."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from ...node.settings import StationSpec
from ..experiment.radio import Radio
from ..topology import Layout, Topology
from .medium import medium_for

if TYPE_CHECKING:
    from ..plan import Plan


@dataclass(frozen=True)
class ChannelSetup:
    """All that a channel needs but its stations. Files are already read, so it can go to a container."""

    radio: Radio
    seed: int

    @classmethod
    def of(cls, plan: "Plan") -> Self:
        return cls(plan.experiment.radio, plan.experiment.seed)

    def to_json(self) -> str:
        return json.dumps({"radio": self.radio.model_dump(mode="json"), "seed": self.seed})

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        values = json.loads(text)
        return cls(Radio(**values["radio"]), values["seed"])


class Channel:
    def __init__(
        self, setup: ChannelSetup, stations: Sequence[StationSpec], topology: Topology | None = None
    ) -> None:
        """`stations` are all those of the plan, in its order."""
        self.medium = medium_for(setup.radio, setup.seed)
        self._topology = topology or Topology(stations, setup.radio.range_m)

    def move_to(self, tick: int) -> Layout:
        """Give the medium the links of this tick."""
        layout = self._topology.at(tick)
        self.medium.connect(layout.hearers)
        return layout
