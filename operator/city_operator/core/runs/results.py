"""Gets the result of a container that has exited with code 0, and decides where it is kept.

A termination message is part of the pod's status. A result in the log takes a call, which reads it and, if it does not
fit in status, saves it. Its bytes never reach the CityState.
"""

from collections.abc import Iterator
from contextlib import suppress

from city_operator.api.agent import OutputFormat, OutputSource, TaskPolicy
from city_operator.api.outputs import OutputType
from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason
from city_operator.core.model import CityState, Decision, Pod, Workload
from city_operator.core.model.actions import Kept, SaveResult
from city_operator.core.resources import output_expiry
from city_operator.core.retry import retry
from city_operator.core.runs import frames
from city_operator.core.sessions import outputs

MOST_REFUSALS = 7  # with the back-off between them, about a minute. An outage is waited out, however long


def plain_message(pod: Pod) -> str | None:
    """The pod's termination message, unless it is empty or only announces a frame."""
    return pod.exit.message if pod.exit and pod.exit.message and not pod.exit.message.startswith(frames.END) else None


def _call(city: CityState, workload: Workload, policy: TaskPolicy, session: Session, pod: Pod) -> SaveResult:
    assert pod.exit is not None
    return SaveResult(
        pod.uid,
        pod.container,
        session,
        termination_message=pod.exit.message,
        format=policy.output,
        replicas=workload.desired.size,
        why_off=output_expiry.why_off(city, OutputType.RESULT),
        subject=pod.name,
    )


def known(city: CityState, workload: Workload, policy: TaskPolicy, session: Session, pod: Pod) -> Kept | None:
    """The pod's result, or what is wrong with it. If None, `fetch` gets it."""
    assert pod.exit is not None
    message = pod.exit.message
    if policy.output_from is not OutputSource.LOG and not message.startswith(frames.END):
        fault = outputs.fault(message, policy.output, pod.containers, workload.desired.size)
        return Kept(output=None if fault and fault[0] is Reason.OUTPUT_TOO_LARGE else message, fault=fault)
    call = _call(city, workload, policy, session, pod)
    result = workload.calls.result(call)
    if result and result.refusals >= MOST_REFUSALS:
        return Kept(fault=(Reason.OUTPUT_LOST, f"its result could not be kept: {result.message}"))
    return result.value if result and result.ok else None


def fetch(city: CityState, workload: Workload, policy: TaskPolicy, session: Session, pod: Pod) -> Iterator[Decision]:
    if not workload.obj.deleting:
        call = _call(city, workload, policy, session, pod)
        yield from retry(city, workload.calls, call, f"keep the result of {pod.name}")


def place(reader: frames.ResultReader, action: SaveResult) -> Kept | bytes:
    """Judges the result in a log that has been read. If it is good but does not fit in status, returns it to save."""
    try:
        data = reader.result()
    except frames.UnusableResultError as error:
        return Kept(fault=(error.reason, error.message))
    text = None
    if len(data) < outputs.PER_CONTAINER:
        with suppress(UnicodeDecodeError):
            text = data.decode()
    if text is not None and outputs.fault(text, OutputFormat.TEXT, 1, action.replicas):
        text = None
    if fault := outputs.format_fault(data, action.format):
        return Kept(output=text, fault=fault)
    if text is not None:
        return Kept(output=text)
    if action.why_off:
        message = f"its result of {len(data)} bytes is not text that fits in status, and {action.why_off}"
        return Kept(fault=(Reason.OUTPUT_TOO_LARGE, message))
    return data
