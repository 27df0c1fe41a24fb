"""Times as SUMO writes them."""

import math
import re

_CLOCK = re.compile(r"(?:(\d+):)?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")


def seconds_of(text: str) -> float:
    """Read seconds, `hours:minutes:seconds` or `days:hours:minutes:seconds`."""
    clock = _CLOCK.fullmatch(text.strip())
    try:
        days, hours, minutes, seconds = map(float, clock.groups("0") if clock else (0, 0, 0, text))
    except ValueError:
        days = hours = minutes = seconds = math.nan
    total_s = ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    if not math.isfinite(total_s):
        raise ValueError(f"{text[:40]!r} is not a time; write seconds, 07:05:00 or 1:07:05:00")
    return round(total_s, 6)
