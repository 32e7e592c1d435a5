"""Judges the termination message that is a session's output."""

import json

from city_operator.api.agent import OutputFormat
from city_operator.api.vocabulary import Reason

PER_CONTAINER, PER_POD, PER_AGENT = 4096, 12 * 1024, 512 * 1024  # the kubelet silently cuts at the first two


def limit(containers: int, replicas: int) -> int:
    return min(PER_CONTAINER, PER_POD // containers, PER_AGENT // max(1, replicas))


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not JSON")


def fault(output: str, expected: OutputFormat, containers: int, replicas: int) -> tuple[Reason, str] | None:
    size, most = len(output.encode(errors="replace")), limit(containers, replicas)
    # Stored as JSON, each of these takes six bytes; the status of all replicas must fit in one object.
    escaped = size + 5 * sum(char < " " or char in "<>&\u2028\u2029" for char in output)
    if size >= most or escaped > 2 * PER_AGENT // max(1, replicas):
        return Reason.OUTPUT_TOO_LARGE, f"its output cannot be kept whole: it must stay under {most} bytes"
    if expected is OutputFormat.JSON:
        try:
            json.loads(output, parse_constant=_refuse_constant)
        except (ValueError, RecursionError) as error:
            return Reason.INVALID_OUTPUT, f"its output is not JSON: {error}"
    return None
