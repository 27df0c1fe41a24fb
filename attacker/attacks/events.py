"""Attacks with event messages, which most schemes check before any beacon."""

from collections import OrderedDict
from collections.abc import Mapping
from typing import Any

from v2xlab import Frame, Strategy

NEIGHBOUR_FOR_S = 2.0


class Ghost(Strategy):
    """Sends a DENM at every turn, in the name of each vehicle around in order, and from where that is."""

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
                return self.forge.denm(now_s, frame.certificate, status=frame.status)
        return self.forge.denm(now_s)
