"""The summary's main figures, named and rounded the same way on the live page and in the report."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

NO_SAMPLES = "–"


def lookup(tree: Mapping[str, Any], path: str) -> Any:
    """The value at a dotted path, or None where the tree has none."""
    value: Any = tree
    for key in path.split("."):
        value = value.get(key) if isinstance(value, Mapping) else None
    return value


def percent(ratio: float) -> str:
    # "0.00 %" and "100.0 %" are claims of none and all, so rounding must not make them.
    if 0 < ratio < 0.00005:
        return "< 0.01 %"
    if 0.9995 <= ratio < 1:
        return "> 99.9 %"
    return f"{100 * ratio:.{2 if ratio < 0.1 else 1}f} %"


def milliseconds(value_ms: float) -> str:
    return f"{value_ms:,.1f} ms"


def count(value: float) -> str:
    return f"{value:,.0f}"


class Headline(NamedTuple):
    path: str
    label: str
    form: Callable[[float], str]

    def text(self, summary: Mapping[str, Any]) -> str:
        value = lookup(summary, self.path)
        return NO_SAMPLES if value is None else self.form(value)


_BEACONS = (
    Headline("beacons.expired_ratio", "Honest beacons expired", percent),
    Headline("beacons.wait_ms_mean", "Mean waiting time", milliseconds),
    Headline("beacons.wait_ms_p99", "99th percentile of waiting", milliseconds),
    Headline("discovery.within_500ms_ratio", "Discovered within 0.5 s", percent),
    Headline("beacons.received", "Honest beacons received", count),
    Headline("beacons.bogus_accepted", "Bogus beacons accepted", count),
)
_EVENTS = (
    Headline("events.accepted_ratio", "Events accepted", percent),
    Headline("events.wait_ms_mean", "Mean event waiting", milliseconds),
)
_MISBEHAVIOR = (
    Headline("misbehavior.affected_max", "Affected beacons, worst pair", count),
    Headline("misbehavior.detected", "Insiders detected", count),
    Headline("misbehavior.revoked", "Vehicles revoked", count),
    Headline("misbehavior.honest_accused", "Honest vehicles accused", count),
)


def headlines(*summaries: Mapping[str, Any]) -> tuple[Headline, ...]:
    """The figures worth showing: those on events and misbehavior only where some run had any."""

    def happened(*paths: str) -> bool:
        return any(lookup(summary, path) for summary in summaries for path in paths)

    events = happened("events.received")
    misbehavior = happened("misbehavior.liars", *(headline.path for headline in _MISBEHAVIOR))
    return _BEACONS + (_EVENTS if events else ()) + (_MISBEHAVIOR if misbehavior else ())
