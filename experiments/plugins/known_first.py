"""An example scheme: check the beacons of verified pseudonyms before those of strangers.

v2xlab run flood --set scheme.name=experiments/plugins/known_first.py:KnownFirst
"""

from collections import deque

from v2xlab import Obu, Reception, Scheme


class KnownFirst(Scheme):
    def __init__(self, obu: Obu) -> None:
        super().__init__(obu)
        self.stranger_share = self.settings.options.get("stranger_share", 0.2)
        self.verified_s: dict[bytes, float] = {}
        # Bounded, like everything that a stranger's frame can grow.
        self.known: deque[Reception] = deque(maxlen=1_000)
        self.strangers: deque[Reception] = deque(maxlen=1_000)

    def receive(self, now_s: float, beacon: Reception) -> None:
        (self.known if beacon.frame.pcid in self.verified_s else self.strangers).append(beacon)

    def choose(self, now_s: float) -> Reception | None:
        if self.strangers and (not self.known or self.obu.rng.random() < self.stranger_share):
            return self.strangers.pop()
        return self.known.pop() if self.known else None

    def checked(self, now_s: float, beacon: Reception, valid: bool) -> None:
        super().checked(now_s, beacon, valid)
        if valid:
            self.verified_s[beacon.frame.pcid] = now_s

    def tick(self, now_s: float) -> None:
        self.verified_s = {pcid: at_s for pcid, at_s in self.verified_s.items() if now_s - at_s < 5}
