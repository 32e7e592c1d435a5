"""Guesses what a wrong value was meant to be. A guess may itself be wrong, as `advice.py` tries it first."""

import json
import re
import shlex
from collections.abc import Iterable
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

from city_operator.api.scalars import is_duration, parse_duration
from city_operator.cli.files import scalars

_NUMBER = r"[0-9]{1,20}(?:[.][0-9]{1,20})?"
_TIME_UNITS = {
    "ms": "ms|msecs?|millis|milliseconds?",
    "s": "s|secs?|seconds?",
    "m": "m|mins?|minutes?",
    "h": "h|hrs?|hours?",
    "d": "d|days?",
    "w": "w|weeks?",
}
_TIME_TERM = f"({_NUMBER})({'|'.join(_TIME_UNITS.values())})"
# The field that a lone value stands for, where a mapping with that field is wanted.
_MAIN_FIELDS = (
    "containerPort",
    "schedule",
    "command",
    "claimName",
    "secretName",
    "fieldPath",
    "size",
    "port",
    "name",
    "path",
    "type",
)


def closest(word: str, known: Iterable[str], cutoff: float = 0.65) -> tuple[str, ...]:
    """The known word that is most like this one, if any is, whatever the case and the word separators."""
    return _closest(word[:100], tuple(known), cutoff)


@lru_cache(maxsize=1024)
def _closest(word: str, known: tuple[str, ...], cutoff: float) -> tuple[str, ...]:
    plain = {re.sub("[-_ ]", "", each.lower()): each for each in reversed(known)}  # on a tie, the first
    return tuple(plain[each] for each in get_close_matches(re.sub("[-_ ]", "", word.lower()), plain, 1, cutoff))


def name(text: str, also_allowed: str = "") -> tuple[str, ...]:
    """`My_Agent` was meant as `my-agent`."""
    guess = re.sub(f"[^a-z0-9{also_allowed}]+", "-", text.lower()).strip(f"-{also_allowed}")
    return (guess,) if guess and guess != text and text.isascii() else ()


def duration(text: str) -> tuple[str, ...]:
    """`90` was meant as `90s`, and `5 minutes` or `PT5M` as `5m`."""
    text = re.sub(r"^pt|^p(?=[0-9]+[dw]$)|\s|,\s|and", "", text[:100].lower())
    if re.fullmatch(_NUMBER, text):
        return (f"{text}s",)
    if not re.fullmatch(f"({_TIME_TERM})+", text):
        return ()
    guess = ""
    for number, word in re.findall(f"({_NUMBER})([a-z]+)", text):
        unit = next(unit for unit, words in _TIME_UNITS.items() if re.fullmatch(words, word))
        guess += f"{float(number) * 7:g}d" if unit == "w" else number + unit
    return (guess,)


def quantity(text: str) -> tuple[str, ...]:
    """`512MB` was meant as `512Mi` or `512M`, and `2 cores` as `2`."""
    found = re.fullmatch(f"({_NUMBER}) *([A-Za-z]*)", re.sub(r"^([0-9]+),(?=[0-9]{1,2}\b)", r"\1.", text.strip()))
    if not found:
        return ()
    number, unit = found[1], found[2].lower()
    if re.fullmatch("(v?cpus?|cores?|b|bytes)?", unit):
        return (number,)
    if re.fullmatch("m(illi)?(c|cpus?|cores?)", unit) or found[2] == "m":
        return (f"{number}m",)
    if not re.fullmatch("[kmgtp]i?b?", unit):
        return ()
    binary, decimal = f"{number}{unit[0].upper()}i", number + unit[0].upper().replace("K", "k")
    return (binary,) if "i" in unit else (binary, decimal)


def number_or_boolean(value: object, field: str) -> tuple[Any, ...]:
    """`"8080"` was meant as 8080, and `2m` in a field of seconds as 120."""
    if not isinstance(value, str):
        return ()
    if field.lower().endswith("seconds") and (times := duration(value)) and is_duration(times[0]):
        seconds = parse_duration(times[0])
        return (int(seconds),) if seconds.is_integer() else ()
    return (scalars.meaning(value.strip()),)


def text(value: object, as_written: str | None, field: str) -> tuple[str, ...]:
    """YAML takes `1.10` for a number, and both `echo a: b` and `{"a": 1}` for a mapping, unless they are quoted."""
    if isinstance(value, int | float):
        return (as_written or json.dumps(value),)
    if field in ("command", "args") and isinstance(value, dict) and len(value) == 1:
        ((before, after),) = value.items()
        return (f"{before}: {after}",) if isinstance(after, str) else ()
    return (json.dumps(value, ensure_ascii=False),) if field in ("value", "input") else ()


def items(value: object, field: str) -> tuple[list[Any], ...]:
    """A command line was meant as its words, `a, b` as two items, and `{A: b}` under `env` as a variable."""
    if isinstance(value, dict):
        return ([{"name": key, "value": item} for key, item in value.items()],) if field == "env" else ()
    if not isinstance(value, str) or field == "env":
        return ([value],)
    if field not in ("command", "args"):
        return (value.replace(",", " ").split(),)
    if re.search(r"[|&;<>$`*\n]", value):  # only a shell knows what these mean
        return (["sh", "-c", value] if field == "command" and not re.match(r"\S*sh -c", value) else _words(value),)
    return (_words(value),)


def _words(line: str) -> list[str]:
    try:
        return shlex.split(line)
    except ValueError:
        return [line]


def mapping(value: object, fields: dict[str, Any]) -> tuple[dict[str, Any], ...]:
    """`8080` under `ports` was meant as `{containerPort: 8080}`, and `trigger: manual` as `{manual: {}}`."""
    if value is True or value == [] or value == "":
        return ({},)
    if isinstance(value, str) and value in fields:
        return ({value: {}},)
    if isinstance(value, str) and "=" in value and "valueFrom" in fields:
        return (dict(zip(("name", "value"), value.split("=", 1), strict=True)),)
    if isinstance(value, list) and all(isinstance(each, dict) for each in value):  # a `-` too many
        return ({key: item for each in value for key, item in each.items()},)
    main = next((each for each in _MAIN_FIELDS if each in fields), None)
    return ({main: value},) if main and "image" not in fields else ()
