"""Names the usual causes of a YAML syntax error, which the parser's own words rarely do."""

import json
import re
from typing import NamedTuple

from city_operator.cli.files.text import syntax_hint

HELM_EXPRESSION = re.compile(r"\{\{[^{}]{0,80}(\.(Values|Release|Chart)\b|include \")")
RENDER_IT = "this is a template, such as Helm's, so render it first, as with `helm template`"

_KEY = r"(?P<key>[\w./-]+)"
# A value that begins with a sign that YAML reserves: inside braces or brackets, and then on a line of its own.
_RESERVED = (
    re.compile(rf"[{{,]\s*{_KEY}:\s+(?P<value>[*@%`].*?)\s*(?:[}}\]]|,\s+\w+:)"),
    re.compile(r"(?:\[|\[.*,)\s*(?P<value>[*@%`][^,\]]*?)\s*[,\]]"),
    re.compile(rf"^[\s-]*(?:{_KEY}:|-)\s+(?P<value>[*@%`].*?)(?:\s+#.*|\s*)$"),
)
_COLON_IN_VALUE = re.compile(rf"^[\s-]*{_KEY}:\s+(?P<value>[^\s\"'\[{{&|>!#][^#]*?:(?:\s[^#]*?)?)(?:\s+#.*|\s*)$")
_BAD_SEPARATOR = re.compile("^( +---+| *--| *----+| *[\u2013\u2014]+-?) *$", re.MULTILINE)


def unrendered(value: object) -> str | None:
    """What to say if a wrong value is a placeholder that some tool should have filled in."""
    if isinstance(value, str) and "{{" in value:
        return RENDER_IT
    if isinstance(value, str) and re.search(r"\$(\{\w|[A-Z_]{2})", value):
        return "has a variable that nothing filled in, so render the file first, as with `envsubst`"
    return None


class Quoting(NamedTuple):
    """A value that needs quotes: what to say, the value in quotes, and the whole file with them added."""

    message: str
    value: str
    text: str


def _lines_up_to(text: str, number: int) -> list[str]:
    """This line and the two above it, where the cause of a syntax error often is."""
    return [each[:1000] for each in text.split("\n", number)[max(0, number - 3) : number]] or [""]


def _is_template(lines: list[str]) -> bool:
    return any(re.search(r"(^|[:,\[-]) *\{[{%]", each) for each in lines) or bool(HELM_EXPRESSION.search(lines[-1]))


def quoting(text: str, number: int) -> Quoting | None:
    """The value on this line that YAML cannot read without quotes, if there is one."""
    lines = text.split("\n")
    if number > len(lines) or len(line := lines[number - 1]) > 1000 or _is_template([line]):
        return None
    found = next(filter(None, (each.search(line) for each in (*_RESERVED, _COLON_IN_VALUE))), None)
    if found is None or re.fullmatch(r"\*[\w-]+", value := found["value"]):  # one word after `*` is an alias
        return None
    key, quoted = found.groupdict().get("key") or "item", json.dumps(value, ensure_ascii=False)
    lines[number - 1] = line[: found.start("value")] + quoted + line[found.end("value") :]
    sign = value[0] if value[0] in "*@%`" else ":"
    message = f"quote the {'schedule' if key == 'cron' else key}, as YAML gives `{sign}` a meaning of its own"
    return Quoting(message, quoted, "\n".join(lines))


def explain(text: str, number: int, problem: str) -> str:
    """The message for a syntax error at this line: the parser's `problem`, or its cause if that is known."""
    lines = _lines_up_to(text, number)
    if _is_template(lines):
        return RENDER_IT
    if _BAD_SEPARATOR.search("\n".join(lines)):
        return f"{problem}; separate objects with exactly `---` at the start of a line"
    return problem + syntax_hint(text, number)
