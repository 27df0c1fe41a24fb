"""How many of the receivers in range of an event came to know of it."""

from collections import defaultdict
from typing import Any

from ..plan import Plan
from .awareness.pairs import SECOND_US, TICK_US, Pairs
from .events import Events
from .records import ratio


class Reach:
    """An event counts from its generation, so one that never left its sender is a miss for all."""

    def __init__(self, plan: Plan, warm_up_s: float) -> None:
        self._stations, self._lifetime_s = plan.stations, plan.experiment.events.lifetime_s
        self._warm_up_s = warm_up_s
        self._waiting: defaultdict[int, list[tuple[int, float]]] = defaultdict(list)
        self._audiences: list[tuple[int, float, list[int]]] = []
        self._digests: dict[tuple[int, float], int] = {}

    def note(self, station: int, note: dict[str, Any]) -> None:
        time_s = note["time_s"]
        if note["what"] == "event" and time_s >= self._warm_up_s:
            self._waiting[int(time_s * SECOND_US) // SECOND_US].append((station, time_s))
        elif note["what"] == "denm":
            self._digests[station, time_s] = int(note["digest"], 16)

    def add(self, pairs: Pairs) -> None:
        for sender, time_s in self._waiting.pop(pairs.start_us // SECOND_US, ()):
            in_range = pairs.counted[:, (int(time_s * SECOND_US) - pairs.start_us) // TICK_US]
            self._audiences.append(
                (sender, time_s, pairs.receivers[in_range & (pairs.senders == sender)].tolist())
            )

    def figures(self, events: Events, until_s: float) -> dict[str, Any]:
        """Events of the last lifetime are left out: they can be accepted, but not yet missed."""
        reached = [
            events.accepted_s(receiver, self._digests.get((sender, time_s)))
            <= time_s + self._lifetime_s + 1e-6
            for sender, time_s, audience in self._audiences
            if time_s + self._lifetime_s <= until_s
            for receiver in audience
            if not self._stations[receiver].roadside
        ]
        return {
            "in_range": len(reached),
            "reached": sum(reached),
            "reached_ratio": ratio(sum(reached), len(reached)),
        }
