"""The judge's rules at their edges, on streams built by hand. e2e/test_judge.py breaks the real operator."""

import pytest

from e2e.judge import Rule, made
from e2e.judge.made import BY_HAND
from e2e.judge.rules import leftovers, truth
from e2e.judge.rules.conditions import problems
from e2e.judge.stream import Gap
from tests.judge_story import LAG, Story, edge, running, stored


@edge("delay", LAG, LAG + 1)
def test_a_start_may_follow_its_dependencys_death_by_the_lag(delay, guilty):
    story = Story()
    story.start("db-0")
    story.exit("db-0", 1)
    story.now += delay
    story.start("api-0")
    assert story.verdicts == [(Rule.START_ORDER, "pod/api-0")] * guilty


@edge("delay", LAG, LAG + 1)
def test_nothing_is_judged_until_the_lag_after_a_gap(delay, guilty):
    story = Story()
    story.trial.hear([Gap(story.position, story.now, story.position, "pods")])
    story.now += delay
    story.start("api-0")
    assert story.verdicts == [(Rule.START_ORDER, "pod/api-0")] * guilty


@edge("delay", LAG, LAG + 1)
@pytest.mark.parametrize(("kind", "name"), [("agent", "db"), ("city", "town")])
def test_a_start_may_follow_a_suspension_by_the_lag(kind, name, delay, guilty):
    story = Story()
    story.now += 100
    story.store(kind, name, {"city": "town", "suspended": True})
    story.now += delay
    story.start("db-0")
    assert story.verdicts == [(Rule.START_ORDER, "pod/db-0")] * guilty


@edge("code", 0, 1)
def test_a_task_satisfies_only_once_all_its_sessions_have_passed(code, guilty):
    story = Story()
    story.agent("job", mode="Task", replicas=2)
    story.agent("site", dependsOn=["job"])
    for name, each in (("job-0", 0), ("job-1", code)):
        story.start(name, finite=True)
        story.exit(name, each)
    story.start("site-0")
    assert story.verdicts == [(Rule.START_ORDER, "pod/site-0")] * guilty


@edge("delay", 30, 28)
def test_a_deleted_agent_waits_dependents_timeout_for_those_that_stay(delay, guilty):
    story = running()
    story.agent("db", {"deletionTimestamp": story.stamp()})
    story.now += delay
    story.stop("db-0")
    assert story.verdicts == [(Rule.STOP_ORDER, "pod/db-0")] * guilty


@edge("delay", 40, 38)
def test_a_slow_survivor_holds_up_nothing(delay, guilty):
    story = running()
    story.store("city", "town", {"suspended": True})
    story.stop("api-0", gone=False)
    story.now += delay
    story.stop("db-0")
    assert story.verdicts == [(Rule.STOP_ORDER, "pod/db-0")] * guilty


@edge("order", ("db", "api"), ("api", "db"))
def test_the_operator_hears_of_agents_in_the_order_of_their_edits(order, guilty):
    story = running()
    for name in order:
        story.agent(name, suspended=True, dependsOn=["db"] * (name == "api"))
    story.stop("db-0")
    assert story.verdicts == [(Rule.STOP_ORDER, "pod/db-0")] * guilty


@edge("outcome", "stop_failed", "stopped")
def test_a_refused_delete_holds_up_nothing_though_status_tells_of_it_later(outcome, guilty):
    story = running()
    story.store("city", "town", {"suspended": True})
    story.stop("db-0")
    record = {"session": "api-0", "outcome": outcome, "dispatchedAt": story.stamp(), "completedAt": story.stamp()}
    story.store("agent", "api", {"city": "town"}, {"observedGeneration": -1, "history": [record]})
    assert story.verdicts == [(Rule.STOP_ORDER, "pod/db-0")] * guilty


@edge("notes", {BY_HAND: "true"}, {})
def test_a_pod_that_a_test_deletes_is_not_held_against_the_operator(notes, guilty):
    story = running()
    story.pods["api-0"]["metadata"]["annotations"] |= notes
    story.stop("api-0")
    assert story.verdicts == [(Rule.NEEDLESS_RESTART, "pod/api-0")] * guilty


@edge("edit", {"template": {"spec": {}}}, {"replicas": 2, "startTimeout": "1h"})
def test_only_some_edits_are_a_cause(edit, guilty):
    story = running()
    story.agent("db", **edit)
    story.stop("db-0")
    assert story.verdicts == [(Rule.NEEDLESS_RESTART, "pod/db-0")] * guilty


@edge("limit", 2, 1)
@pytest.mark.parametrize(("section", "bound"), [("start", "wakeBudget"), ("stop", "maxParallel")])
def test_the_wake_budget_and_the_bound_on_stops(section, bound, limit, guilty):
    story = Story(**{section: {bound: limit}})
    story.agent("db", replicas=2)
    story.start("db-0")
    story.start("db-1")
    story.agent("db", replicas=2, suspended=True)
    story.stop("db-0", gone=False)
    story.stop("db-1", gone=False)
    assert story.verdicts == [(Rule.BOUNDS, "pod/db-1")] * guilty


@edge("limit", 2, 1)
@pytest.mark.parametrize("bound", ["replicas", "parallelism"])
def test_a_tasks_size_and_parallelism(bound, limit, guilty):
    story, limits = Story(), {"replicas": 2, "parallelism": 2, bound: limit}
    story.agent("job", mode="Task", replicas=limits["replicas"], task={"parallelism": limits["parallelism"]})
    for name in ("job-0", "job-1"):
        story.start(name, finite=True)
    assert story.verdicts == [(Rule.BOUNDS, "pod/job-1")] * guilty


@edge("attempts", 3, 2)
def test_a_task_gets_only_its_attempts(attempts, guilty):
    story = Story()
    story.agent("job", mode="Task", task={"attempts": attempts})
    for _ in range(3):
        story.start("job-0", finite=True)
        story.exit("job-0", 1)
        story.stop("job-0")
    assert story.verdicts == [(Rule.RUN_TWICE, "pod/job-0")] * guilty


def fire(story, name):
    story.store("agentrun", name, {"agent": "job"}, annotations={"cityoperator.dev/owner-uid": "nightly"})


@edge("delay", 60, 58)
def test_an_order_keeps_its_cooldown(delay, guilty):
    story = Story()
    story.store("order", "nightly", {"trigger": {"cooldown": "1m"}})
    fire(story, "first")
    story.now += delay
    fire(story, "second")
    assert story.verdicts == [(Rule.RUN_TWICE, "agentrun/second")] * guilty


@edge("first_has_ended", True, False)
def test_an_orders_runs_never_overlap(first_has_ended, guilty):
    story = Story()
    story.agent("job", mode="OnDemand")
    fire(story, "first")
    story.start("first-run", "job")
    if first_has_ended:
        story.exit("first-run", 0)
    fire(story, "second")
    story.start("second-run", "job")
    assert story.verdicts == [(Rule.RUN_TWICE, "pod/second-run")] * guilty


def tree(**quotas):
    story = Story(quotas=quotas)
    for name, parent in (("top", ""), ("leaf", "top-run")):
        story.agent(f"{name}-agent", mode="OnDemand", spawns=["leaf-agent"])
        story.store("agentrun", name, {"agent": f"{name}-agent", "parent": parent})
        story.start(f"{name}-run", f"{name}-agent")
    return story


@edge("limit", 2, 1)
@pytest.mark.parametrize("quota", ["maxDepth", "maxTreeSize", "maxConcurrent", "maxRunsPerHour"])
def test_quotas(quota, limit, guilty):
    assert tree(**{quota: limit}).verdicts == [(Rule.QUOTAS, "pod/leaf-run")] * guilty


@edge("pause", 3600, 3500)
def test_a_run_counts_for_an_hour(pause, guilty):
    story = tree(maxRunsPerHour=2)
    story.now += pause
    story.store("agentrun", "third", {"agent": "leaf-agent"})
    story.start("third-run", "leaf-agent")
    assert story.verdicts == [(Rule.QUOTAS, "pod/third-run")] * guilty


@pytest.mark.parametrize(("child", "guilty"), [("listed", False), ("unlisted", True), ("lead", True)])
def test_a_child_is_in_its_parents_spawns_and_repeats_no_ancestor(child, guilty):
    story = Story()
    for name in ("lead", "listed", "unlisted"):
        story.agent(name, mode="OnDemand", spawns=["lead", "listed"])
    for name, agent, parent in (("top", "lead", ""), ("child", child, "top-run")):
        story.store("agentrun", name, {"agent": agent, "parent": parent})
        story.start(f"{name}-run", agent)
    assert story.verdicts == [(Rule.QUOTAS, "pod/child-run")] * guilty


@edge("order", ("leaf-run", "top-run"), ("top-run", "leaf-run"))
def test_a_tree_stops_deepest_first(order, guilty):
    story = tree()
    story.store("agentrun", "top", {"agent": "top-agent", "cancelled": True})
    for name in order:
        story.stop(name)
    assert story.verdicts == [(Rule.STOP_ORDER, "pod/top-run")] * guilty


@edge("manager", "kubectl", "city-operator")
def test_a_forged_status_is_not_held_against_the_operator(manager, guilty):
    story = Story()
    writer = {"manager": manager, "subresource": "status", "time": story.stamp()}
    story.store("city", "town", {}, {"observedGeneration": 1}, managedFields=[writer])
    assert story.verdicts == [(Rule.CONDITIONS, "city/town")] * guilty


@pytest.mark.parametrize(
    ("status", "faults"),
    [
        (stored(-1), 0),
        (stored(Ready=True), 0),
        (stored(1, 1, Ready=False, Reconciling=True), 0),
        (stored(), 1),
        (stored(Ready=False), 1),
        (stored(Stalled=True), 1),
        (stored(Ready=False, Stalled=True, Reconciling=True), 1),
        (stored(Ready=True, Reconciling=True), 1),
        (stored(2, 1, Ready=True), 1),
        (stored(3, 3, Ready=True), 1),
    ],
)
def test_conditions(status, faults):
    assert len(list(problems(status, generation=2))) == faults


@edge("owner", "db", "departed")
@pytest.mark.parametrize("kind", ["service", "persistentvolumeclaim", "controllerrevision"])
def test_what_outlives_its_agent_is_left_behind(kind, owner, guilty):
    story = Story()
    labels = {"cityoperator.dev/agent": owner, "cityoperator.dev/owner-uid": owner}
    meta = {"name": "x", "uid": "x", "labels": labels, "ownerReferences": [{"name": "town.anchor.cityoperator.dev"}]}
    story.tell(made.read(kind, {"metadata": meta}))
    assert [each.subject for each in leftovers.at_rest(story.trial.scene)] == [f"{kind}/x"] * guilty


@edge("city", "town", "departed")
def test_an_anchor_that_outlives_its_city_is_left_behind(city, guilty):
    story = Story()
    labels = {"cityoperator.dev/city": city, "cityoperator.dev/anchor": "true"}
    story.tell(made.read("controllerrevision", {"metadata": {"name": "x", "uid": "x", "labels": labels}}))
    assert [each.subject for each in leftovers.at_rest(story.trial.scene)] == ["controllerrevision/x"] * guilty


def sessions(*pairs):
    return {"sessions": [{"name": name, "state": state, "incarnation": 1} for name, state in pairs]}


@pytest.mark.parametrize(
    ("name", "lie", "complaint"),
    [
        ("db", {"observedGeneration": 2}, "describes generation 2"),
        ("db", sessions(), "does not list the session of pod db-0"),
        ("db", sessions(("db-0", "Stopped")), "is Stopped, but its pod lives"),
        ("db", sessions(("db-0", "Running"), ("db-1", "Running")), "db-1 is Running"),
        ("db", sessions(("db-0", "Running"), ("db-1", "Stopping")), "db-1 is Stopping"),
        ("db", {"readyReplicas": 2}, "has readyReplicas 2"),
        ("db", {"readyReplicas": 0}, "is Ready with 0 ready sessions"),
        ("api", {"blockedBy": ["db"]}, "which are ready"),
        ("town", {"readyAgents": 1}, "counts 1 of 2"),
        ("town", stored(1, 1, Ready=False, Reconciling=True), "has Ready=False"),
        ("daily", {"lastRun": "first"}, "there is no such run"),
    ],
)
def test_each_lie_in_a_status_is_found(name, lie, complaint):
    story, serving = running(), {"readyReplicas": 1}
    objects = {
        "db": ("agent", {"city": "town"}, serving | sessions(("db-0", "Running"))),
        "api": ("agent", {"city": "town", "dependsOn": ["db"]}, serving | sessions(("api-0", "Running"))),
        "town": ("city", {}, {"agents": 2, "readyAgents": 2}),
        "daily": ("order", {}, {}),
    }

    def debts(lies):
        for each, (kind, spec, status) in objects.items():
            story.store(kind, each, spec, stored(1, 1, Ready=True) | status | lies.get(each, {}))
        return "\n".join(map(str, truth.at_rest(story.trial.scene)))

    assert not debts({})
    assert complaint in debts({name: lie})
