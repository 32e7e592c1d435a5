"""Runs the interrupt command in stopping sessions, and delays the deletion of their pods by interruptGrace."""

from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.status import Session
from city_operator.api.vocabulary import Operation, Outcome, Reason, Result
from city_operator.core.model import CityState, Decision, Pod, Workload, events, transitions
from city_operator.core.model.actions import CallResult, ExecOutput, Interrupt
from city_operator.core.model.plan import WaitReason, stop_limit
from city_operator.core.sessions import records
from city_operator.core.stop import stopping
from city_operator.core.text import listing, overran

_KILLED_WITH_ITS_CONTAINER = 137


class Interrupts:
    """The interrupts of one run of the stop planner. Call `send` for every session first, and then `wait`."""

    def __init__(self, city: CityState) -> None:
        self._city = city
        self._in_flight = city.interrupts_in_flight
        self._own: dict[str, float | None] = {}  # session -> the end of its grace; None until its turn comes
        self._shared: list[str] = []  # interrupted sessions that all stops of whole Agents wait for
        self._next_release = float("inf")

    def send(self, workload: Workload, session: Session, pod: Pod | None, wave: int) -> Iterator[Decision]:
        """Sends the session's interrupt if that is still to do and stop.maxParallel allows it, and notes its grace."""
        city, interrupt = self._city, workload.spec.interrupt
        grace = city.spec.stop.interrupt_grace
        if not (interrupt and grace and pod and pod.running):
            return
        sent_at = session.interrupted_at
        if sent_at is None and self._in_flight < stop_limit(city):
            self._in_flight += 1
            sent_at = city.now
            record = replace(records.current(city, session, Operation.STOP), wave=wave)
            event = events.InterruptSent(session, session.reason, session.message, pending=record, at=sent_at)
            command = tuple(interrupt.command)
            yield event
            action = Interrupt(pod.uid, pod.container, command, transitions.session_after(event), subject=pod.name)
            yield replace(action, timeout=grace, after_write=stopping.must_store_first(workload))
        if sent_at is None or city.now < sent_at + grace:
            self._own[session.name] = sent_at and sent_at + grace
            # However many interrupts hang, the others wait for at most one more grace period.
            until = min((sent_at or city.now) + grace, (session.queued_at or 0) + 2 * grace)
            if workload.desired.stop_all and city.now < until:
                self._shared.append(session.name)
                self._next_release = min(self._next_release, until)

    def wait(self, session: Session, *, ordered: bool) -> WaitReason | None:
        """The reason why the session's pod may not be deleted yet, or None."""
        if ordered and self._shared:
            message = f"waits up to interruptGrace for interrupted sessions to exit: {listing(self._shared)}"
            return WaitReason(Reason.INTERRUPT_GRACE, message, self._next_release)
        if session.name in self._own:
            message = "waits up to interruptGrace for its process to exit"
            return WaitReason(Reason.INTERRUPT_GRACE, message, self._own[session.name])
        return None


def event_for_result(city: CityState, action: Interrupt, result: CallResult) -> events.Event:
    """Records how the interrupt command ended."""
    session, code, message = action.session, result.code, result.message
    output: ExecOutput | None = result.value
    is_late = result.at >= (session.interrupted_at or 0) + action.timeout
    if is_late and not (output and output.exit_code == 0):  # the pod's deletion may end it before its timeout does
        code, message = Result.DEADLINE_EXCEEDED, overran(action.timeout)
    elif output and output.exit_code not in (0, _KILLED_WITH_ITS_CONTAINER):
        code, message = Result.PROVIDER_ERROR, f"exited with code {output.exit_code} {output.stderr}".strip()
    stop = records.current(city, session, Operation.STOP)
    record = replace(stop, operation=Operation.INTERRUPT, dispatched_at=session.interrupted_at)
    outcome = None if code is Result.SUCCESS else Outcome.FAILED
    return events.InterruptEnded(session, record=records.closed(city, record, outcome, code, message))
