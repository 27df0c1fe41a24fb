"""Choosing the radio model of an experiment."""

from ..experiment.radio import Radio
from .contention import Contention
from .disc import Disc
from .error_models import ErrorRates
from .sinr import Sinr


def medium_for(radio: Radio, seed: int, error_rates: ErrorRates | None = None) -> Disc | Contention | Sinr:
    if radio.model == "sinr":
        return Sinr(radio, seed, error_rates)
    return Disc(radio, seed) if radio.model == "disc" else Contention(radio, seed)
