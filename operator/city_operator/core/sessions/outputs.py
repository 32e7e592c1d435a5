"""Checks the format of a session's result, and whether it fits in status."""

import json

from city_operator.api.agent import OutputFormat
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model import Workload
from city_operator.core.model.decisions import Blocker, RootCause
from city_operator.core.text import stored_size

PER_CONTAINER, PER_POD, PER_AGENT = 4096, 12 * 1024, 512 * 1024  # bytes; the kubelet truncates at the first two
ESCAPED_PER_AGENT = 800 * 1024  # the status of all replicas must fit in one object
SLACK = 48 * 1024  # how far the outputs from before a scale-up may, in total, exceed their new share of that


def limit(containers: int, replicas: int) -> int:
    """The size in bytes that one output must stay under."""
    return min(PER_CONTAINER, PER_POD // containers, PER_AGENT // max(1, replicas))


def _escaped_size(output: str) -> int:
    """The bytes that an output takes in status, with its quotes."""
    return stored_size(output) + 2


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not JSON")


def fault(output: str, expected: OutputFormat, containers: int, replicas: int) -> tuple[Reason, str] | None:
    """Why this output cannot be accepted, as a reason and a message, or None."""
    size, most = len(output.encode(errors="replace")), limit(containers, replicas)
    if size >= most:
        return Reason.OUTPUT_TOO_LARGE, f"its output cannot be kept whole: it must stay under {most} bytes"
    if _escaped_size(output) > (most := ESCAPED_PER_AGENT // max(1, replicas)):
        return Reason.OUTPUT_TOO_LARGE, f"its output cannot be kept whole: escaped as JSON, it exceeds {most} bytes"
    return format_fault(output.encode(errors="replace"), expected)


def format_fault(result: bytes, expected: OutputFormat) -> tuple[Reason, str] | None:
    if expected is OutputFormat.JSON:
        try:
            json.loads(result.decode(), parse_constant=_refuse_constant)
        except (ValueError, RecursionError) as error:
            return Reason.INVALID_OUTPUT, f"its output is not JSON: {error}"
    return None


def too_large_to_scale(workload: Workload) -> Blocker | None:
    """Blocks a Task's scale-up if its status would have no room for the outputs of the new sessions.

    Each session gets an equal share of the room. Outputs from when the Task was smaller may exceed their new share.
    """
    if not workload.runs_to_completion or all(name in workload.sessions for name in workload.desired.wanted):
        return None
    sizes = [_escaped_size(session.output or "") for session, _ in workload.in_state(State.COMPLETED)]
    if sum(sizes) <= SLACK or workload.desired.size <= (most := ESCAPED_PER_AGENT * len(sizes) // (sum(sizes) - SLACK)):
        return None
    message = (
        f"cannot grow to {workload.desired.size} sessions: beside the outputs that it keeps, status has room for "
        f"{max(most, len(workload.sessions))}; lower replicas, or restart it to run all of them afresh"
    )
    return Blocker(Reason.OUTPUT_TOO_LARGE, message, RootCause(workload.agent_name, message), stalled=True)
