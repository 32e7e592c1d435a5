"""Status fits its bounds with every field filled, and with text that is as costly to store as text can be."""

import json
from bisect import bisect
from dataclasses import replace
from functools import cache

import pytest

from city_operator.api import stored
from city_operator.api.agent import MAX_REPLICAS, OutputFormat
from city_operator.api.kinds import AGENT, CITY
from city_operator.api.status import MAX_PROBLEMS, Crashes, Failure, Problem, Record, Saved, Session, WorkspaceStatus
from city_operator.api.vocabulary import Operation, Outcome, Reason, Result, State
from city_operator.api.wait_for import MAX_REFERENCES, AwaitedStatus, ObjectReference
from city_operator.core.model import events, transitions
from city_operator.core.model.city_state import TICKS_KEPT
from city_operator.core.model.pending_status import HISTORY, SessionsSnapshot
from city_operator.core.model.tick import Tick
from city_operator.core.sessions import outputs
from city_operator.core.sessions.quarantine import MAX_ENTRIES
from city_operator.core.status import agent as agent_status
from city_operator.core.status import city as city_status
from city_operator.core.text import NAMES_SHOWN
from tests.simulation import agent, city

HOSTILE = {"plain": "x", "markup": '<"\\""', "controls": "\x1b\U0001f600"}
AT, MANY, NAME = 1_767_225_600.123456, 999_999, "n" * 52
ROOM_FOR_THE_REST = 150_000  # the spec, kubectl's copy of it, and managedFields
LONGEST = {"apiVersion": "v" * 317, "kind": "K" * 63, "namespace": "n" * 63, "condition": "C" * 316}
WAIT_FOR = [LONGEST | {"name": f"{index:0253}"} for index in range(MAX_REFERENCES)]
REFERENCES = [ObjectReference(**each) for each in WAIT_FOR]
LABELS = tuple(each.label for each in REFERENCES)


def size(kind, status):
    """As Go encodes it."""
    text = json.dumps(stored.dump_status(kind, status), separators=(",", ":"), ensure_ascii=False)
    return len(text.encode()) + 5 * sum(map(text.count, "<>&"))


def fullest_record(name, text):
    times = {"queued_at": AT, "dispatched_at": AT, "completed_at": AT}
    words = {"operation": Operation.INTERRUPT, "outcome": Outcome.SKIPPED, "result": Result.DEADLINE_EXCEEDED}
    numbers = {"incarnation": MANY, "tick": MANY, "wave": 10_000}
    return Record(session=name, blockers=(NAME,) * NAMES_SHOWN, message=text, **times, **words, **numbers)


def fullest_log(name, text):
    """One that was saved is smaller than one with a message, which takes the place of its name and its size."""
    saved = Saved(name=f"{name}.01234567.log", incarnation=MANY, bytes=65536, expired=True)
    return max(saved, Saved(incarnation=MANY, message=text), key=lambda each: len(repr(each)))


def failing(name, text):
    return Session(
        name=name,
        state=State.QUARANTINED,
        reason=Reason.WORKSPACE,
        message=text,
        incarnation=MANY,
        template_hash="v1-0123456789abcdef",
        failure=Failure(reason=Reason.CREATE_REFUSED, message=text, at=AT, retry_at=AT, quarantined=True),
        problem=Problem(kind="OutOfMemory", container="c" * 63, at=AT),
        failures=MANY,
        exit_code=137,
        last_log=(text[:400],) * 20,
        saved_log=fullest_log(name, text),
        stop_cause=Reason.DEPENDENCY_REPLACED,
        last=fullest_record(name, text),
        **dict.fromkeys(("queued_at", "started_at", "drained_at", "interrupted_at"), AT),
    )


def of_a_service(name, text):
    return replace(failing(name, text), crashes=(Crashes(at=AT, count=MANY),) * MAX_ENTRIES)


def of_a_failing_task(name, text):
    return replace(failing(name, text), output=text, failed_attempts=1000, disruptions=1000, finished_at=AT)


@cache
def longest_output(text):
    def is_refused(length):
        return bool(outputs.fault(text[: length + 1], OutputFormat.TEXT, 1, MAX_REPLICAS))

    return text[: bisect(range(4096), False, key=is_refused)]


def of_a_completed_task(name, text):
    last = replace(fullest_record(name, ""), blockers=())
    running = replace(of_a_failing_task(name, text), state=State.RUNNING, last=last)
    completed = events.Completed(running, Reason.COMPLETED, "completed", output=longest_output(text), at=AT)
    return transitions.session_after(completed)


def of_a_task_with_a_large_result(name, text):
    saved = Saved(name=f"{name}.01234567.result", incarnation=MANY, bytes=524288, sha256="f" * 64, expired=True)
    return replace(of_a_completed_task(name, text), output=None, saved_result=saved)


def test_the_worst_cases_fill_every_field_of_a_session():
    cases = of_a_service(NAME, "x"), of_a_failing_task(NAME, "x"), of_a_task_with_a_large_result(NAME, "x")
    assert all(any(getattr(each, field) is not None for each in cases) for field in Session.__dataclass_fields__)


@pytest.fixture
def city_state(sim):
    sim.apply(city(), agent(NAME))
    sim.run(2)
    return sim.operator.city_state


def fullest_status(city_state, symbols, fullest_session, references=()):
    text, workload = (symbols * 1100)[:1100], city_state.workloads[NAME]
    names = [f"{NAME}-{index}" for index in range(MAX_REPLICAS)]
    sessions = [fullest_session(name, text) for name in names]
    labels, about = tuple(each.label for each in references), {"state": "UnknownKind", "message": text, "since": AT}
    record = fullest_record(names[-1], text)
    page = SessionsSnapshot(
        (*sessions[:MAX_PROBLEMS], *(replace(each, problem=None) for each in sessions[MAX_PROBLEMS:])),
        (replace(record, blockers=(*labels, *record.blockers)[:NAMES_SHOWN]),) * HISTORY,
        tuple(WorkspaceStatus(name=f"workspace-{name}", message=text) for name in names),
    )
    awaited = tuple(AwaitedStatus(**each.model_dump(by_alias=False), **about) for each in references)
    summary = replace(workload.summary, message=text, blocked_by=(NAME,) * 256 + labels, wait_for=awaited)
    return agent_status.render(city_state, workload, summary, page)


@pytest.mark.parametrize("symbols", HOSTILE.values(), ids=HOSTILE)
@pytest.mark.parametrize(
    "fullest_session", [of_a_service, of_a_failing_task, of_a_completed_task, of_a_task_with_a_large_result]
)
def test_an_agent_of_the_most_replicas_fits_the_api_servers_limit(city_state, symbols, fullest_session):
    slack = outputs.SLACK if fullest_session is of_a_completed_task else 0
    assert size(AGENT, fullest_status(city_state, symbols, fullest_session)) + slack + ROOM_FOR_THE_REST < 1.5 * 2**20


@pytest.mark.parametrize("fullest_session", [of_a_service, of_a_completed_task])
def test_it_also_fits_with_the_longest_wait_for(city_state, fullest_session):
    status = fullest_status(city_state, HOSTILE["controls"], fullest_session, REFERENCES)
    slack = outputs.SLACK if fullest_session is of_a_completed_task else 0
    the_rest = 2 * len(json.dumps(WAIT_FOR)) + 30_000  # kubectl keeps a copy of the spec
    assert size(AGENT, status) + slack + the_rest < 1.5 * 2**20


@pytest.mark.parametrize("replicas", [1, 58, 59, MAX_REPLICAS])
def test_the_long_names_of_awaited_objects_are_repeated_only_in_a_small_agent(sim, replicas):
    sim.apply(city(), agent(NAME, replicas=replicas, waitFor=WAIT_FOR))
    sim.run(2)

    status = sim.status(NAME)
    repeated = {record.blockers for record in (*status.history, *(each.last for each in status.sessions))}
    assert status.blocked_by == LABELS
    assert repeated == {LABELS[:NAMES_SHOWN] if replicas <= 58 else ()}


@pytest.mark.parametrize("symbols", ["x", "<&>"])
def test_a_city_of_ten_thousand_agents_stays_under_64_kib(city_state, symbols):
    text, workload = symbols * 2000, city_state.workloads[NAME]
    workload.summary = replace(workload.summary, message=text, has_own_problem=True, states=dict.fromkeys(State, 1))
    names = [f"{index:052}" for index in range(10_000)]
    city_state.workloads = dict.fromkeys(names, workload)
    city_state.graph.update({name: [names[index - 100]] if index >= 100 else [] for index, name in enumerate(names)})
    city_state.notes = [text] * 10
    tick = Tick(MANY)
    for wave in range(9_900, 10_000):
        record = replace(fullest_record(NAME, ""), operation=Operation.START, wave=wave, completed_at=AT + 1234.567)
        tick.note(record, AT)
    tick.outcomes.update(dict.fromkeys(map(str, Outcome), MANY))
    city_state.past_ticks.extend([tick.summary(AT)] * TICKS_KEPT)

    status = city_status.render(city_state, city_state.obj)
    assert (status.agents, len(status.problems), len(status.ticks)) == (10_000, 20, 10)
    assert size(CITY, status) < 64 * 1024
