"""The types of names, durations and times. Durations and times are text in manifests, and seconds in code."""

import re
from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import AfterValidator, Field, GetPydanticSchema, WithJsonSchema
from pydantic_core import CoreSchema, core_schema

from city_operator.api.rules import Rule

MAX_NAME_LENGTH = 52
DNS_LABEL = "^[a-z0-9]([-a-z0-9]*[a-z0-9])?$"

_UNITS = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1, "m": 60, "h": 3600, "d": 86400}
_TERM = f"([0-9]+[.]?[0-9]*|[.][0-9]+)({'|'.join(_UNITS)})"
_DURATION = f"^(0|({_TERM})+)$"
_CENTURY = 36500 * 86400.0
_LAST_TIME, _LAST_TICK = 50 * _CENTURY, 2**53


def matches(pattern: str, message: str) -> Rule:
    return Rule(f"self.matches('{pattern}')", message, re.compile(pattern).fullmatch)


def is_duration(text: str) -> bool:
    return len(text) <= 32 and re.fullmatch(_DURATION, text) is not None


def parse_duration(text: str) -> float:
    """Convert a duration to seconds. It is capped at a century, so that every deadline is a valid date."""
    return min(_CENTURY, sum((float(number) * _UNITS[unit] for number, unit in re.findall(_TERM, text)), 0.0))


def format_duration(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds, 3), 60)
    hours, minutes = divmod(minutes, 60)
    terms = ((hours, "h"), (minutes, "m"), (seconds, "s"))
    return "".join(f"{amount:g}{unit}" for amount, unit in terms if amount) or "0s"


def parse_time(text: object) -> float:
    """Convert an RFC 3339 time to seconds. It is clamped, so that it stays a valid date with any duration added."""
    if not isinstance(text, str):
        raise ValueError("must be an RFC 3339 time")
    return min(max(datetime.fromisoformat(text).timestamp(), 0.0), _LAST_TIME)


def format_time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")


def plausible_tick(number: int) -> int:
    """Return a stored tick number, or 0 if it is absurd.

    A City counts on from the highest tick that it finds, and the API server stores no number beyond 64 bits.
    """
    return number if 0 <= number < _LAST_TICK else 0


def _seconds(*rules: Rule) -> GetPydanticSchema:
    """Build a type that is validated as duration text and then held as seconds."""
    syntax = matches(_DURATION, "must be a duration with a unit, such as 500ms, 90s, 1h30m or 2d")
    text: Any = Annotated[str, Field(max_length=32), syntax, *rules, AfterValidator(parse_duration)]
    return GetPydanticSchema(lambda _, handler: handler.generate_schema(text))


def _time_schema(*_: object) -> CoreSchema:
    """As PlainValidator and PlainSerializer would, but they inspect the two functions anew for every field."""
    as_text = core_schema.plain_serializer_function_ser_schema(format_time)
    return core_schema.no_info_plain_validator_function(parse_time, serialization=as_text)


def duration(default: str) -> Any:
    """Declare a duration field's default as text, so that the CRD shows it as a user would type it."""
    return Field(default=default, validate_default=True)


Name = Annotated[
    str,
    Field(max_length=MAX_NAME_LENGTH),
    matches(DNS_LABEL, "must be a DNS label: lower-case letters, digits and '-', with no '-' at either end"),
]
Duration = Annotated[float, _seconds()]
PositiveDuration = Annotated[
    float, _seconds(Rule("self.matches('[1-9]')", "must be longer than zero", re.compile("[1-9]").search))
]
Timestamp = Annotated[float, GetPydanticSchema(_time_schema), WithJsonSchema({"type": "string", "format": "date-time"})]
TickNumber = Annotated[int, AfterValidator(plausible_tick)]
