"""Names the usual causes of a YAML syntax error, which the parser's own words rarely do."""

import json
import re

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


def explain(text: str, number: int, problem: str) -> str:
    """The message for a syntax error at this line. `problem` is the parser's, and is used if no cause is known."""
    lines = [each[:1000] for each in text.split("\n", number)[max(0, number - 3) : number]]
    last, nearby = lines[-1] if lines else "", "\n".join(lines)
    if re.search(r"(^ *|[:,\[-] *)\{\{", nearby, re.MULTILINE) or HELM_EXPRESSION.search(last):
        return RENDER_IT
    if found := next(filter(None, (each.search(last) for each in (*_RESERVED, _COLON_IN_VALUE))), None):
        value, key = found["value"], found.groupdict().get("key")
        sign = value[0] if value[0] in "*@%`" else ":"
        quote = f"quote the {key or 'item'}, as YAML gives `{sign}` a meaning of its own"
        # A word after `*` may also be meant as an alias.
        is_alias = re.fullmatch(r"\*[\w-]+", value)
        return (
            f"{problem}; if it is text, " if is_alias else ""
        ) + f"{quote}; write {json.dumps(value, ensure_ascii=False)}"
    if _BAD_SEPARATOR.search(nearby):
        return f"{problem}; separate objects with exactly `---` at the start of a line"
    return problem + syntax_hint(text, number)
