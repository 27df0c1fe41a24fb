"""Attacks that answer a frame as soon as it is heard."""

from collections import deque
from collections.abc import Mapping
from typing import Any

from ... import Frame, Kind, Strategy

MAX_WAITING = 256


class Race(Strategy):
    """Reuses each key at once. Whoever lost the genuine beacon takes the forgery for that slot's."""

    replies = True

    def hear(self, now_s: float, frame: Frame) -> None:
        if frame.kind is Kind.BEACON:
            self.send(self.forge.beacon(frame.generated_s, frame.certificate, frame.key, status=frame.status))


class Backdate(Strategy):
    """Aimed at `tesla` with skewed clocks: a disclosed key puts a right MAC on a forgery for the slot before.

    Only a receiver whose clock still shows that slot takes the MAC as timely, and such a receiver refuses
    all of the sender's own beacons as being from the future. So the genuine beacon is relayed later, to have
    its sender discovered and the MAC checked. Every other slot is left free for the next forgery.
    """

    replies = True
    SLOT_S = 0.1
    EARLY_S = 0.05
    """A beacon that comes later in its slot would need too great a skew."""
    RELAYED_AFTER_S = 0.08

    def __init__(self, forge: Any, options: Mapping[str, Any]) -> None:
        super().__init__(forge, options)
        self._relays: deque[tuple[float, bytes]] = deque(maxlen=MAX_WAITING)

    def hear(self, now_s: float, frame: Frame) -> None:
        begun_s = frame.slot * self.SLOT_S
        if frame.key is None or frame.slot % 2 or not frame.valid_from_s < begun_s > now_s - self.EARLY_S:
            return
        stated_s = begun_s - 0.99 * self.SLOT_S
        if self.send(self.forge.beacon(stated_s, frame.certificate, frame.key_before(1), frame.key)):
            self._relays.append((now_s + self.RELAYED_AFTER_S, frame.data))

    def beacon(self, now_s: float) -> bytes:
        if self._relays and self._relays[0][0] <= now_s:
            return self._relays.popleft()[1]
        return self.forge.beacon(now_s)
