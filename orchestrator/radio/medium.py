"""Choosing the radio model of an experiment."""

from ..experiment.radio import Radio
from .base import Medium
from .contention import Contention
from .disc import Disc

__all__ = ["Medium", "medium_for"]


def medium_for(radio: Radio, seed: int) -> Medium:
    return {"disc": Disc, "contention": Contention}[radio.model](radio, seed)
