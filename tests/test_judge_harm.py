"""The judge's rules against making things worse: unsafe stops, starvation and wrong results, each at its edge."""

import pytest

from e2e.judge import Rule, awaited, made
from e2e.judge.made import Pod
from e2e.judge.rules import leftovers, truth
from e2e.judge.rules.replacements import QUOTA_AGE
from e2e.judge.usage import Quota
from tests.judge_story import LAG, Story, edge, running, stored

SURE = 2 * LAG + 1  # after this long, the operator cannot have been unaware


def pod_spec(memory="1Gi", **more):
    return {"containers": [{"name": "main", "resources": {"requests": {"memory": memory}}, **more}]}


def report(story, name, sessions, accepted="old", stalled=None, **spec):
    """Stores an Agent with a status. `sessions` maps each session's name to its state, or to all of its fields."""
    spec = {"city": "town", "template": {"spec": pod_spec()}, **spec}
    listed = [
        {"name": key, "incarnation": 1, **(each if isinstance(each, dict) else {"state": each})}
        for key, each in sessions.items()
    ]
    common = {"lastTransitionTime": story.stamp(), "observedGeneration": 1, "reason": stalled or "Progressing"}
    states = {"Ready": "False", "Stalled" if stalled else "Reconciling": "True"}
    conditions = [{"type": kind, "status": status, **common} for kind, status in states.items()]
    status = {"observedGeneration": 1, "conditions": conditions, "observed": {"templateHash": accepted}}
    story.store("agent", name, spec, status | {"sessions": listed})


class Shop(Story):
    """web needs store. Each has two Running sessions, whose template has the hash `old`."""

    def __init__(self):
        super().__init__()
        for name in ("store", "web"):
            self.edit(name)
            for ordinal in range(2):
                self.start(f"{name}-{ordinal}", template="old", spec=pod_spec())
            self.edit(name)
        self.now += 100

    def edit(self, name, first="Running", **fields):
        sessions = {f"{name}-0": first, f"{name}-1": "Running"}
        report(self, name, sessions, **{"replicas": 2, "dependsOn": ["store"] * (name == "web"), **fields})

    def quota(self, hard, used, **spec):
        status = {"hard": hard, "used": used}
        self.tell(Quota.read({"metadata": {"uid": "quota"}, "spec": {"hard": hard, **spec}, "status": status}))

    def halt(self, name):
        """Its first new pod never becomes Ready."""
        self.edit(name, **NEW)
        self.stop(f"{name}-1")
        self.create(f"{name}-1", template="new")


NEW = {"template": {"spec": pod_spec(image="new")}, "accepted": "new"}
INVALID = {"template": {"spec": pod_spec(imag="new")}, "stalled": "InvalidTemplate"}
UNSAFE = [(Rule.UNSAFE_STOP, "pod/web-0")]


@edge("memory", "2Gi", "2049Mi")
@pytest.mark.parametrize("resource", ["memory", "requests.memory"])
def test_an_edit_must_fit_its_quota_once_the_old_pod_has_gone(resource, memory, guilty):
    shop = Shop()
    shop.quota({resource: "5Gi"}, {resource: "4Gi"})
    shop.now += QUOTA_AGE + SURE
    shop.edit("web", template={"spec": pod_spec(memory)}, accepted="new")
    shop.stop("web-0")
    assert shop.verdicts == UNSAFE * guilty


@edge("delay", QUOTA_AGE + SURE - 1, QUOTA_AGE + SURE)
def test_a_restart_must_fit_a_quota_that_was_lowered_long_enough_ago(delay, guilty):
    shop = Shop()
    shop.quota({"pods": "4"}, {"pods": "4"})
    shop.now += 100
    shop.quota({"pods": "3"}, {"pods": "4"})
    shop.now += delay
    shop.store("city", "town", {}, annotations={"cityoperator.dev/restartedAt": "now"})
    shop.stop("web-0")
    assert shop.verdicts == UNSAFE * guilty


@edge("scopes", {"scopes": ["Terminating"]}, {})
def test_a_quota_with_scopes_is_not_judged(scopes, guilty):
    shop = Shop()
    shop.quota({"pods": "3"}, {"pods": "4"}, **scopes)
    shop.now += 100
    shop.edit("web", **NEW)
    shop.stop("web-0")
    assert shop.verdicts == UNSAFE * guilty


@edge("delay", SURE - 1, SURE)
@pytest.mark.parametrize("halted", ["web", "store"])
def test_a_blip_costs_no_pod_while_its_rollout_or_its_dependencys_is_halted(halted, delay, guilty):
    shop = Shop()
    shop.edit("web", **NEW)
    shop.halt(halted)
    shop.now += delay
    shop.show("web-0", "Running", {"running": {}}, ready=False)
    shop.stop("web-0")
    assert shop.verdicts == UNSAFE * guilty


@pytest.mark.parametrize(
    "change",
    [
        {"template": {"spec": pod_spec(image="repaired")}, "accepted": "repaired"},
        NEW | {"suspended": True, "dependsOn": []},
        NEW | {"replicas": 0},
        NEW | {"first": "Starting"},
    ],
    ids=["repair", "suspend", "scale-down", "never-started"],
)
def test_some_stops_are_right_in_a_halted_rollout(change):
    shop = Shop()
    shop.halt("web")
    shop.now += 100
    shop.edit("web", **change)
    shop.stop("web-0")
    assert shop.verdicts == []


@edge("state", "Draining", "Running")
def test_a_stop_is_judged_by_what_was_known_when_it_began(state, guilty):
    shop = Shop()
    shop.halt("web")
    shop.edit("web", first=state, **NEW)
    shop.now += 100
    shop.stop("web-0")
    assert shop.verdicts == UNSAFE * guilty


@edge("edit", NEW, INVALID)
def test_a_refused_template_stops_nothing(edit, guilty):
    shop = Shop()
    shop.edit("web", **edit)
    shop.stop("web-0")
    assert shop.verdicts == UNSAFE * guilty


@edge("order", ("web", "store"), ("store", "web"))
def test_a_rollout_waits_for_a_dependency_whose_edit_was_refused_first(order, guilty):
    shop = Shop()
    for name in order:
        shop.edit(name, **(NEW if name == "web" else INVALID))
    shop.stop("web-0")
    assert shop.verdicts == UNSAFE * guilty


@edge("needs", "store", "nobody")
def test_no_pod_is_replaced_while_a_dependency_is_missing(needs, guilty):
    shop = Shop()
    shop.edit("web", dependsOn=[needs])
    shop.now += SURE
    shop.edit("web", dependsOn=[needs], **NEW)
    shop.stop("web-0")
    assert shop.verdicts == UNSAFE * guilty


@edge("template", "old", "new")
def test_a_pod_made_from_an_earlier_template_may_be_replaced_without_an_edit(template, guilty):
    shop = Shop()
    shop.edit("web", **NEW)
    shop.stop("web-0")
    shop.now += 100
    shop.start("web-0", template=template)
    shop.now += 100
    shop.stop("web-0")
    assert shop.verdicts == [(Rule.NEEDLESS_RESTART, "pod/web-0")] * guilty


@pytest.mark.parametrize(
    ("asks", "node", "guilty"), [(True, "one", False), (False, "one", True), (True, "other", True)]
)
def test_a_cordon_stops_only_a_session_that_asks_for_it(asks, node, guilty):
    story = Story()
    story.agent("db", drainOnEviction=asks)
    story.start("db-0", spec={"nodeName": "one"})
    story.tell(made.read("node", {"metadata": {"name": node, "uid": node}}))
    story.stop("db-0")
    assert story.verdicts == [(Rule.NEEDLESS_RESTART, "pod/db-0")] * guilty


@edge("pod", "db-0", "db-1")
def test_a_budget_that_outlives_its_pod_is_left_behind(pod, guilty):
    story, name = Story(), f"{pod}.drain.cityoperator.dev"
    story.start("db-0")
    story.tell(made.read("poddisruptionbudget", {"metadata": {"name": name, "uid": name}}))
    assert [each.subject for each in leftovers.at_rest(story.trial.scene)] == [f"poddisruptionbudget/{name}"] * guilty


@pytest.mark.parametrize(("stuck", "delay", "guilty"), [(2, 19, True), (2, 18, False), (1, 19, False)])
def test_unschedulable_pods_may_not_keep_another_agent_waiting(stuck, delay, guilty):
    story = Story()
    story.agent("giant", replicas=2)
    for ordinal in range(2):
        story.create(f"giant-{ordinal}")
        story.show(f"giant-{ordinal}", "Pending", {}, PodScheduled=ordinal >= stuck)
    report(story, "web", {"web-0": {"state": "Queued", "reason": "SlotsFull"}})
    story.now += delay
    story.start("web-0")
    assert story.verdicts == [(Rule.STARVATION, "agent/web")] * guilty


def working_task(**task):
    story = Story()
    report(story, "job", {"job-0": "Running"}, mode="Task", task=task)
    story.start("job-0", finite=True, spec=pod_spec(livenessProbe={}))
    return story


def exit_zero(story, how):
    if how == "probe":
        story.killed_by_probe.add("job-0")
    if how == "delete":
        story.pods["job-0"]["metadata"]["annotations"][made.BY_HAND] = "true"
        story.stop("job-0", gone=False)
    ended = {"exitCode": 0, "reason": "OOMKilled" if how == "memory" else "Completed"}
    story.show("job-0", "Succeeded", {"terminated": ended}, DisruptionTarget=how == "eviction")


@pytest.mark.parametrize("how", ["itself", "probe", "delete", "memory", "eviction"])
def test_work_that_was_killed_is_not_completed_whatever_its_exit_code(how):
    story = working_task()
    exit_zero(story, how)
    report(story, "job", {"job-0": "Completed"}, mode="Task")
    assert story.verdicts == [(Rule.WRONG_RESULT, "pod/job-0")] * (how != "itself")


@pytest.mark.parametrize("how", ["itself", "probe", "delete", "memory", "eviction"])
def test_only_work_that_was_killed_runs_again_after_exit_code_0(how):
    story = working_task()
    exit_zero(story, how)
    story.tell(Pod.read(story.pods["job-0"]), gone=True)
    story.start("job-0", finite=True)
    assert story.verdicts == [(Rule.RUN_TWICE, "pod/job-0")] * (how == "itself")


@pytest.mark.parametrize(
    ("task", "attempts", "guilty"),
    [({}, 1, True), ({}, 0, False), ({"maxDisruptions": 0}, 1, False), ({"attempts": 1}, 1, False)],
)
def test_an_eviction_is_no_attempt(task, attempts, guilty):
    story = working_task(**task)
    story.show("job-0", "Running", {"running": {}}, ready=True, DisruptionTarget=True)
    story.stop("job-0")
    report(story, "job", {"job-0": {"state": "BackOff", "failedAttempts": attempts}}, mode="Task", task=task)
    assert story.verdicts == [(Rule.WRONG_RESULT, "pod/job-0")] * guilty


@edge("ready", False, True)
def test_a_city_is_not_ready_while_a_running_agent_lacks_a_dependency(ready, guilty):
    story = running()
    story.store("agent", "api", {"city": "town", "dependsOn": ["nobody"]}, stored(1, 1, Ready=True))
    story.store("agent", "db", {"city": "town"}, stored(1, 1, Ready=True))
    story.store("city", "town", {}, stored(1, 1, Ready=ready, Reconciling=not ready) | {"agents": 2, "readyAgents": 2})
    assert ("city/town" in {each.subject for each in truth.at_rest(story.trial.scene)}) == guilty


def awaited_db(story, up):
    resource = {"metadata": {"name": "pg", "uid": "pg", "generation": 1}, "spec": {"replicas": 2}}
    story.tell(awaited.read("StatefulSet", resource | {"status": {"observedGeneration": 1, "readyReplicas": up}}))


WAITS = {"waitFor": [{"apiVersion": "apps/v1", "kind": "StatefulSet", "name": "pg"}]}


@edge("down_for", LAG, LAG + 1)
def test_a_start_needs_the_objects_in_wait_for(down_for, guilty):
    story = Story()
    story.agent("web", **WAITS)
    awaited_db(story, 1)
    awaited_db(story, 0)
    story.now += down_for
    story.start("web-0")
    assert story.verdicts == [(Rule.START_ORDER, "pod/web-0")] * guilty


@edge("up", 2, 1)
def test_a_rollout_needs_them_fully_rolled_out(up, guilty):
    story = Story()
    awaited_db(story, up)
    story.agent("web", **WAITS)
    story.start("web-0")
    story.now += 100
    sessions = [{"name": "web-0", "state": "Running", "incarnation": 1}]
    story.store(
        "agent",
        "web",
        {"city": "town", "template": {"new": 1}, **WAITS},
        {"observedGeneration": -1, "sessions": sessions},
    )
    story.now += 100
    story.stop("web-0")
    assert story.verdicts == [(Rule.UNSAFE_STOP, "pod/web-0")] * guilty
