"""drainOnEviction: a node's drain waits for busy sessions, and then succeeds."""

import pytest

from city_operator.api.vocabulary import Reason, State
from city_operator.core.model import actions
from city_operator.core.model.budget import Budget
from tests.simulation import agent, city, on_demand, run, task, template
from tests.simulation.judge import Judge

PROTECTED = {"drainOnEviction": True, "drainTimeout": "60s"}


def set_busy(sim, is_busy):
    sim.answer(actions.BusyCheck, lambda _: actions.ExecOutput(0 if is_busy else 1))


def covered(sim):
    """The pods that have a budget of the operator's."""
    uids = {budget.pod_uid for budget in sim.facts.all["Budget"].values()}
    return sorted(name for name, pod in sim.pods.items() if pod.uid in uids)


@pytest.fixture
def busy(sim):
    Judge(sim)
    set_busy(sim, True)
    sim.apply(city(), agent("api", busyCheck={"command": ["busy"]}, **PROTECTED))
    sim.settle()
    return sim


@pytest.mark.parametrize("free_after", [20, 21, 22, 23, 24])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_drain_waits_for_the_busy_session_and_never_meets_its_replacement(busy, free_after, restarts):
    busy.behave(gone_after=0)
    busy.edit("api", template=template("v2"), drainTimeout="0s")
    busy.settle()
    busy.edit("api", drainTimeout="60s")

    left = busy.drain()
    busy.run(free_after)
    assert (left, busy.pods["api-0"].drain_notice) == ({"api-0"}, "NodeCordoned")

    set_busy(busy, False)
    busy.run_until(lambda: busy.session("api-0").state is State.STOPPED, within=5)
    if restarts:
        busy.restart_operator()
    busy.run(15)
    assert (left, busy.pods["api-0"].node, covered(busy)) == (set(), "spare", ["api-0"])
    assert busy.condition("api")[0] == "Ready"


def test_a_session_that_stays_busy_goes_after_the_drain_timeout_even_across_a_restart(busy):
    began, left = busy.now, busy.drain()
    busy.run(30)
    busy.restart_operator()

    busy.run_until(lambda: not left, within=40)

    assert busy.times("deleting", "api-0") == [pytest.approx(began + 60, abs=1)]


def test_a_pod_that_is_replaced_for_another_cause_does_not_block_the_drain_either(busy):
    busy.edit("api", template=template("v2"))
    busy.run(5)
    left = busy.drain()
    set_busy(busy, False)

    busy.run(20)

    assert (left, busy.pods["api-0"].node) == (set(), "spare")


@pytest.mark.parametrize(
    "call_off",
    [lambda sim: sim.uncordon(), lambda sim: sim.edit("api", drainOnEviction=False), lambda sim: sim.cover("api")],
)
def test_a_drain_that_is_called_off_leaves_the_pod_running(busy, call_off):
    busy.cordon()
    busy.run(10)
    assert busy.session("api-0").state is State.DRAINING

    call_off(busy)
    busy.run(100)

    assert (busy.session("api-0").state, busy.pods["api-0"].drain_notice) == (State.RUNNING, None)
    assert not busy.times("deleting", "api-0")


def test_a_pod_under_another_budget_gets_none_of_ours_and_status_says_so(busy):
    busy.cover("api")
    busy.run(1)
    assert not covered(busy)
    assert busy.status("api").message == "drainOnEviction is off for api-0: already covered by PodDisruptionBudget api"

    busy.facts.drop("Budget", "api")
    busy.run(2)
    assert (covered(busy), busy.status("api").message) == (["api-0"], "")


def test_a_pod_that_returns_to_a_cordoned_node_is_left_there(busy):
    set_busy(busy, False)
    busy.cordon("spare")
    busy.cordon()
    busy.settle()
    busy.restart_operator()
    busy.settle()

    assert (busy.session("api-0").incarnation, covered(busy)) == (2, [])
    assert "placed on node node after it was cordoned" in busy.status("api").message


def test_a_session_that_was_queued_before_the_cordon_is_blocked_when_its_dependency_leaves(sim):
    Judge(sim)
    sim.apply(city(start={"maxParallel": 1}), agent("db", **PROTECTED), agent("api", dependsOn=["db"], **PROTECTED))
    sim.settle()
    sim.behave("slow", ready_after=None)
    sim.apply(agent("slow"))
    sim.run(1)
    sim.delete_pod("api-0")
    sim.run(3)
    assert sim.session("api-0").state is State.QUEUED

    sim.cordon()
    sim.run(1)

    assert sim.session("api-0").state is State.BLOCKED


def test_an_orphaned_pod_keeps_no_budget(busy):
    busy.delete("api", orphan=True)
    busy.settle()

    assert (list(busy.pods), covered(busy), busy.body("api")) == (["api-0"], [], None)


@pytest.mark.parametrize(("takes", "pods"), [(40, 1), (100, 2)])
def test_a_task_and_a_run_get_the_drain_timeout_to_finish_and_lose_no_attempt(sim, takes, pods):
    Judge(sim)
    sim.behave(exits_after=takes, exit_code=0)
    once = {"task": {"attempts": 1, "maxDisruptions": 0, "parallelism": 1}, **PROTECTED}
    sim.apply(city(), task("job", **once), on_demand("reviewer", **once), run("review", "reviewer"))
    sim.run(5)

    left = sim.drain()
    sim.run(5)
    assert sim.session("review-run").reason is Reason.NODE_CORDONED
    sim.run(200)

    assert not left
    for session in map(sim.session, ("job-0", "review-run")):
        assert (session.state, session.incarnation, session.failed_attempts) == (State.COMPLETED, pods, None)


def test_without_the_field_or_the_permission_a_cordon_changes_nothing(sim):
    sim.operator.city_state.may_drain = False
    sim.apply(city(), agent("asks", **PROTECTED), agent("plain"))
    sim.settle()
    assert "rbac.drainOnEviction=true" in sim.status("asks").message

    sim.edit("asks", drainOnEviction=False)
    sim.restart_operator()
    sim.cordon()
    sim.settle()

    assert (sim.calls(actions.CreateBudget), sim.waves("deleting")) == ([], [])


def expression(operator, key="app", values=None):
    return {"matchExpressions": [{"key": key, "operator": operator, "values": values}]}


@pytest.mark.parametrize(
    ("selector", "selects"),
    [
        (None, False),
        ({}, True),
        ({"matchLabels": {"app": "api"}}, True),
        ({"matchLabels": {"app": "api", "tier": "web"}}, False),
        (expression("In", values=["api", "db"]), True),
        (expression("In", "tier", ["web"]), False),
        (expression("NotIn", values=["api"]), False),
        (expression("NotIn", "tier", ["web"]), True),
        (expression("Exists"), True),
        (expression("DoesNotExist"), False),
        ({"matchLabels": {"app": "api"}} | expression("Exists", "tier"), False),
    ],
)
def test_which_pods_a_budget_selects(selector, selects):
    assert Budget("theirs", "uid", selector).selects({"app": "api"}) is selects
