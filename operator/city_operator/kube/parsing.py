"""Parses the API server's JSON, in which users can nest values far deeper than our parser can follow."""

import re

from pydantic_core import from_json

from city_operator.kube.resources import Body

MAX_DEPTH = 50  # more than twice the depth of any field in Kubernetes
_STRINGS_AND_BRACKETS = re.compile(rb'"(?:[^"\\]++|\\.)*+"|[][{}]')


def from_server(data: bytes) -> Body:
    """Parse a response, cutting off what is nested too deeply. Raises ValueError if it is not JSON."""
    try:
        body: Body = from_json(data)
    except ValueError:
        body = from_json(_shallow(data))
    return body


def _shallow(data: bytes) -> bytes:
    """Replace every value below MAX_DEPTH with null.

    Such a value can only be in an unknown field of a pod template, which the template's dry run refuses anyway.
    """
    parts, depth, kept_from = [], 0, 0
    for token in _STRINGS_AND_BRACKETS.finditer(data):
        if token[0] in (b"[", b"{"):
            depth += 1
            if depth == MAX_DEPTH + 1:
                parts.append(data[kept_from : token.start()] + b"null")
        elif token[0] in (b"]", b"}"):
            if depth == MAX_DEPTH + 1:
                kept_from = token.end()
            depth -= 1
    return b"".join((*parts, data[kept_from:]))
