"""A key whose value is a date, or a date and a time of day."""

from datetime import UTC, date, datetime
from typing import Annotated, Any

import yaml
from pydantic import BeforeValidator, WithJsonSchema


def moment_of(value: Any) -> datetime:
    """From any spelling of YAML or ISO 8601. A date alone is its midnight, and no zone means UTC."""
    try:
        if isinstance(value, str):
            value = _parsed(value.strip())
        if isinstance(value, datetime):
            return (value if value.tzinfo else value.replace(tzinfo=UTC)).astimezone(UTC)
    except (ValueError, OverflowError):
        pass
    else:
        if isinstance(value, date):
            return datetime(value.year, value.month, value.day, tzinfo=UTC)
    # pydantic would take a bare number, such as 2026, for seconds since 1970.
    raise ValueError(f"{str(value)[:40]!r} is not a date; write 2026-05-04 or 2026-05-04T07:30:00Z")


def _parsed(text: str) -> date:
    constructor = yaml.constructor.SafeConstructor()
    if constructor.timestamp_regexp.match(text):
        return constructor.construct_yaml_timestamp(yaml.ScalarNode("tag:yaml.org,2002:timestamp", text))
    return datetime.fromisoformat(text)


Moment = Annotated[datetime, BeforeValidator(moment_of), WithJsonSchema({"type": "string"})]
