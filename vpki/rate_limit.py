"""How often one address may ask."""

REQUESTS_HZ = 500
BURST_REQUESTS = 2000
MAX_ADDRESSES = 65_536


class RateLimit:
    """A token bucket for each address, so that one runaway station does not shut the others out."""

    def __init__(self) -> None:
        self._buckets: dict[str, tuple[float, float]] = {}

    def admits(self, address: str, now_s: float) -> bool:
        # Taking the entry out and putting it back keeps the longest silent address first.
        left, then_s = self._buckets.pop(address, (BURST_REQUESTS, now_s))
        left = min(BURST_REQUESTS, left + (now_s - then_s) * REQUESTS_HZ)
        if len(self._buckets) >= MAX_ADDRESSES:
            del self._buckets[next(iter(self._buckets))]
        admitted = left >= 1
        self._buckets[address] = left - admitted, now_s
        return admitted
