"""The transition tables, and the PendingStatus that applies them."""

import ast
from dataclasses import replace
from pathlib import Path

import pytest

import city_operator
from city_operator.api import order
from city_operator.api.status import Record, Session
from city_operator.api.vocabulary import Operation, Outcome, State, WorkspaceState
from city_operator.core.model import actions, events, transitions, workspace_table
from city_operator.core.model.pending_status import HISTORY, PendingStatus, SessionsSnapshot
from city_operator.core.model.transitions import NoOp
from city_operator.core.orders import triggers
from city_operator.kube.calls import PERFORMERS
from tests.simulation.answers import ANSWERS
from tests.simulation.judge import reach

SOURCE = Path(city_operator.__file__).parent
STARTING = Session(name="db-0", state=State.STARTING, incarnation=1)


def leaves(base):
    return {leaf for each in base.__subclasses__() for leaf in leaves(each)} or {base}


def test_every_event_has_a_row():
    assert leaves(events.Event) <= transitions.TABLE.keys()
    assert leaves(workspace_table.WorkspaceEvent) == workspace_table.TABLE.keys()


def test_every_action_is_performed_and_simulated():
    assert leaves(actions.Action) == PERFORMERS.keys() == ANSWERS.keys()


def test_every_trigger_has_a_field_and_comes_due():
    assert set(order.TRIGGERS) == order.Trigger.model_fields.keys() == triggers.DUE_AT.keys()


@pytest.mark.parametrize(("table", "states"), [(transitions.TABLE, State), (workspace_table.TABLE, WorkspaceState)])
def test_every_state_can_be_reached(table, states):
    onward = {source: [row[source] for row in table.values() if source in row] for source in (None, *states)}
    assert reach(onward, None) == {None, *states}


@pytest.mark.parametrize(
    ("session", "deleting", "no_op"),
    [
        (None, False, NoOp.NOT_FOUND),
        (STARTING, True, NoOp.SUPERSEDED),
        (replace(STARTING, state=State.STOPPING), False, NoOp.SUPERSEDED),
        (replace(STARTING, incarnation=2), False, NoOp.SUPERSEDED),
        (replace(STARTING, state=State.RUNNING), False, NoOp.ILLEGAL_TRANSITION),
    ],
)
def test_a_start_that_does_not_apply_says_why(session, deleting, no_op):
    assert transitions.apply(session, events.Started(STARTING), deleting=deleting) is no_op


def test_deletion_does_not_supersede_a_stop():
    assert transitions.apply(STARTING, events.StopRequested(STARTING, at=0), deleting=True).state is State.STOPPING


def state_setters(tree):
    """Calls that give a state to a new session or workspace, or to a copy of anything but a summary."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and any(each.arg == "state" for each in node.keywords):
            callee = ast.unparse(node.func).rpartition(".")[2]
            is_copy = callee == "replace" and ast.unparse(node.args[0]) != "summary"
            if is_copy or callee in ("Session", "WorkspaceStatus"):
                yield node
        elif isinstance(node, ast.Attribute) and node.attr == "__setattr__":  # the way past `frozen`
            yield node


def test_state_is_assigned_nowhere_but_in_the_tables():
    files = sorted({*SOURCE.rglob("*.py")} - {*SOURCE.glob("cli/**/*.py")})  # the plugin only shows states
    found = [path.name for path in files for _ in state_setters(ast.parse(path.read_text()))]
    assert found == ["transitions.py", "workspace_table.py"]
    assert Session.__dataclass_params__.frozen


def started(session, tick=1):
    record = Record(session=session.name, operation=Operation.START, outcome=Outcome.STARTED, tick=tick, wave=1)
    return events.Started(session, record=record)


def test_one_stale_event_discards_no_other():
    first, second = STARTING, replace(STARTING, name="db-1")
    pending_status = PendingStatus(SessionsSnapshot((first, second)))
    stale, good = started(first), started(second)
    pending_status.commit(stale)
    pending_status.commit(good)

    dropped = pending_status.rebase(SessionsSnapshot((replace(first, incarnation=2), second)))

    assert dropped == [(stale, NoOp.SUPERSEDED)]
    assert [each.state for each in pending_status.snapshot().sessions] == [State.STARTING, State.RUNNING]
    assert (pending_status.unwritten, pending_status.history) == (1, [good.record])


def test_history_keeps_the_newest_records():
    sessions = tuple(replace(STARTING, name=f"db-{index}") for index in range(HISTORY + 5))
    pending_status = PendingStatus(SessionsSnapshot(sessions))
    for tick, session in enumerate(sessions):
        pending_status.commit(started(session, tick))
    assert [record.tick for record in pending_status.history] == list(range(5, HISTORY + 5))
