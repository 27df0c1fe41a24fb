"""The key `start_time`: the date and time of an experiment's second 0."""

from datetime import datetime
from typing import Annotated

from pydantic import AfterValidator

from ...protocol.timebase import DEFAULT_START_UNIX_S, EARLIEST_START_UNIX_S, LATEST_START_UNIX_S
from .dates import Moment


def _fits_a_certificate(moment: datetime) -> datetime:
    if moment.microsecond:
        raise ValueError("must be a whole second, since certificates count no less")
    if not EARLIEST_START_UNIX_S <= moment.timestamp() <= LATEST_START_UNIX_S:
        raise ValueError("must lie in the years 2005 to 2099")
    return moment


StartTime = Annotated[Moment, AfterValidator(_fits_a_certificate)]


def start_unix_s(start_time: datetime | None) -> int:
    """The date that frames and certificates carry."""
    return int(start_time.timestamp()) if start_time else DEFAULT_START_UNIX_S


def capture_start_unix_s(start_time: datetime | None) -> int:
    """Without a `start_time`, the stamps in a capture are the experiment's own seconds."""
    return start_unix_s(start_time) if start_time else 0
