"""Reads the API server's JSON, which it lets users nest far deeper than any parser of ours can follow."""

import re

from pydantic_core import from_json

from city_operator.kube.resources import Body

MAX_DEPTH = 50  # no field of Kubernetes' lies half as deep
_STRINGS_AND_BRACKETS = re.compile(rb'"(?:[^"\\]++|\\.)*+"|[][{}]')


def from_server(data: bytes) -> Body:
    """Raises ValueError if it is not JSON."""
    try:
        body: Body = from_json(data)
    except ValueError:
        body = from_json(_shallow(data))
    return body


def _shallow(data: bytes) -> bytes:
    """With null for whatever lies too deep. That is in some unknown field of a template, which a dry run refuses."""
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
