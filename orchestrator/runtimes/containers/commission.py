"""What the conductor is told at its start."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from ....node.settings import StationSpec
from ...experiment.model import Experiment
from .engine import OWNER_LABEL, RUN_LABEL


class Site(NamedTuple):
    """Where on the engine a run takes place."""

    run: str
    owner: str
    """The name of the conductor's container."""
    image: str
    network: str
    """The control network."""
    redis_image: str | None
    """None under Compose, which runs Redis and the VPKI itself."""

    @property
    def labels(self) -> dict[str, str]:
        return {RUN_LABEL: self.run, OWNER_LABEL: self.owner}


@dataclass(frozen=True)
class Commission:
    site: Site
    experiment: Experiment
    duration_s: float
    stations: list[StationSpec]
    pcap: bool

    def to_json(self) -> list[Any]:
        stations = [spec.to_json() for spec in self.stations]
        return [self.site, self.experiment.model_dump(mode="json"), self.duration_s, stations, self.pcap]

    @classmethod
    def from_json(cls, values: list[Any]) -> Self:
        site, experiment, duration_s, stations, pcap = values
        specs = [StationSpec.from_json(text) for text in stations]
        return cls(Site(*site), Experiment.model_validate(experiment), duration_s, specs, pcap)
