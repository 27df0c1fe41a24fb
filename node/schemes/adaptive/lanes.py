"""Queues that earn processor time by how often their checks succeed."""

from collections import deque
from collections.abc import Callable
from typing import Final, Generic, TypeVar

from ...reception import Reception

R = TypeVar("R", bound=Reception)

MAX_WAITING: Final = 2_048
MAX_SHARE: Final = 0.5
"""What a lane earns if all its checks succeed: the paper's Ratio_ND."""
YIELD_MEMORY: Final = 0.9
SAVED_FOR_S: Final = 0.2


class Lane(Generic[R]):
    """Newest first. An attacker who fills a lane only drives its share down to the floor."""

    def __init__(self, floor: float, is_waiting: Callable[[R], bool]) -> None:
        self.waiting: deque[R] = deque(maxlen=MAX_WAITING)
        self.success = 1.0
        self.credit_s = MAX_SHARE * SAVED_FOR_S
        self._floor = floor
        self._is_waiting = is_waiting

    def take(self) -> R | None:
        while self.waiting:
            message = self.waiting.pop()
            if self._is_waiting(message):
                return message
        return None

    def record(self, valid: bool) -> None:
        self.success = YIELD_MEMORY * self.success + (1 - YIELD_MEMORY) * valid

    def tick(self, now_s: float, elapsed_s: float) -> None:
        share = max(self._floor, MAX_SHARE * self.success)
        self.credit_s = min(self.credit_s + share * elapsed_s, share * SAVED_FOR_S)
        while self.waiting and self.waiting[0].deadline_s < now_s:
            self.waiting.popleft()
