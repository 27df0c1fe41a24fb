"""Attacks with event messages, which most schemes check before any beacon."""

from collections import OrderedDict
from collections.abc import Mapping
from typing import Any

from ... import Frame, Strategy

NEIGHBOUR_FOR_S = 2.0


class Ghost(Strategy):
    """Sends a DENM at every turn, in the name of each vehicle around in order, and from where that is."""

    evidence = b""

    def __init__(self, forge: Any, options: Mapping[str, Any]) -> None:
        super().__init__(forge, options)
        self._neighbours: OrderedDict[bytes, Frame] = OrderedDict()

    def hear(self, now_s: float, frame: Frame) -> None:
        self._neighbours[frame.pcid] = frame

    def beacon(self, now_s: float) -> bytes:
        return self.denm(now_s)

    def denm(self, now_s: float) -> bytes:
        while self._neighbours:
            pcid, frame = self._neighbours.popitem(last=False)
            if now_s < min(frame.generated_s + NEIGHBOUR_FOR_S, frame.valid_until_s):
                self._neighbours[pcid] = frame
                return self.forge.denm(now_s, frame.certificate, status=frame.status, evidence=self.evidence)
        return self.forge.denm(now_s, evidence=self.evidence)


class Preempt(Ghost):
    """Aimed at `lcfs` and `tesla`, which check every event before any beacon.

    These claim to be evidence, so a scheme that weighs evidence spends three checks on each.
    """

    evidence = b"\0"
