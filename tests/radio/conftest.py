import math
import random
import sys

import pytest
from support.tools import ROOT

from v2xlab.orchestrator.experiment.radio import Radio
from v2xlab.orchestrator.radio.medium import medium_for

sys.path.append(str(ROOT / "benchmarks"))  # for the layouts and the ns-3 peer


class Air:
    """A medium with still stations. A frame's label is its sender."""

    def __init__(self, places, seed=1, **radio):
        self.medium = medium_for(Radio(**radio), seed)
        self.hearers = {
            a: [b for b, there in enumerate(places) if a != b and math.dist(here[:2], there[:2]) <= 200]
            for a, here in enumerate(places)
        }
        self.inboxes = [[] for _ in places]
        self.starts = []
        self.medium.on_air = lambda t_s, frame, sender: self.starts.append((t_s, frame, sender))
        for station, inbox in enumerate(self.inboxes):
            self.medium.attach(station, random.Random(f"{seed} {station}"), inbox)
        self.medium.connect(self.hearers)

    def send(self, t_s, station, frame=None, size_bytes=304):
        self.medium.send(t_s, station, size_bytes, frame, station)

    def heard(self, station):
        self.medium.run_until(1e6)
        return [frame for _, frame, _ in self.inboxes[station]]

    def times(self, station):
        self.heard(station)
        return [t_s for t_s, _, _ in self.inboxes[station]]

    def carry(self, stations, duration_s, timing="steady"):
        """Steady is how the peer sends. Each station numbers its frames. Returns how many each offered."""
        rng, due, sent = random.Random(2), [], [0] * len(stations)
        for index, station in enumerate(stations):
            t_s = rng.random() / station.frames_hz
            while t_s < duration_s:
                due.append((t_s, index))
                poisson = station.floods and timing == "poisson"
                t_s += (rng.expovariate(1) if poisson else rng.uniform(0.9, 1.1)) / station.frames_hz
        for t_s, index in sorted(due):
            self.send(t_s, index, sent[index], stations[index].size_bytes)
            sent[index] += 1
        self.medium.run_until(duration_s)
        return sent

    def delivery(self, stations, sent, receivers, flood):
        offered = sum(sent[s] for r in receivers for s in self.hearers[r] if stations[s].floods == flood)
        floods = [station.floods for station in stations]
        return sum(floods[s] == flood for r in receivers for _, _, s in self.inboxes[r]) / offered


@pytest.fixture(scope="session")
def air():
    return Air
