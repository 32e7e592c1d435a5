"""The judge can fail: each of its rules is broken in the real operator, and it names that rule and no other."""

import sys
from pathlib import Path

import pytest

from e2e.harness.edits import replace_template, revise
from e2e.harness.finite import ask, finish, on_demand, task
from e2e.harness.manifests import agent, agents, city, simulated
from e2e.harness.operator import Operator
from e2e.harness.waiting import eventually
from e2e.judge import Rule

CHAIN = {"db": [], "api": ["db"]}


def start_before_the_dependency(ns, pods):
    ns.apply(*agents(CHAIN, db=simulated(gated=True)), city(start={"barrierTimeout": "0s"}))
    pods.wait("created", "api-0")
    return "pod/api-0"


def stop_before_the_dependent(ns, pods):
    ns.apply(*agents(CHAIN, api=simulated(gone_after="1h")), city())
    ns.wait_condition("city/town")
    ns.patch("city/town", spec={"suspended": True})
    pods.wait("gone", "db-0")
    return "pod/db-0"


def start_two_in_one_slot(ns, pods):
    ns.apply(agent("api", simulated(gated=True), replicas=2), city(start={"maxParallel": 1}))
    return f"pod/{pods.wait_count('created', 2)[1].name}"


def spawn_beyond_the_fanout(ns, pods):
    ns.apply(agent("mayor", spawns=["helper"]), on_demand("helper"), city(quotas={"maxFanout": 1}))
    ns.wait_condition("agent/mayor")
    for name in ("first", "second"):
        ask(ns, name, "helper", "mayor-0")
    return "pod/second-run"


def restart_for_nothing(ns, pods):
    ns.apply(agent("api", simulated(ready_after="1s")), city())
    pods.wait("ready", "api-0", nth=2)
    return "pod/api-0"


def roll_out_past_a_refused_dependency(ns, pods):
    ns.apply(*agents(CHAIN), city())
    ns.wait_condition("city/town")
    replace_template(ns, "db", simulated(pod={"nodeSelectr": {}}))
    ns.wait_condition("agent/db", "Stalled", reason="InvalidTemplate")
    revise(ns, "api")
    pods.wait("ready", "api-0", nth=2)
    return "pod/api-0"


def leave_the_slots_to_unschedulable_pods(ns, pods):
    ns.apply(agent("giant", simulated(pod={"nodeSelector": {"pool": "none"}}), replicas=2))
    ns.apply(city(start={"maxParallel": 2, "barrierTimeout": "0s"}))
    pods.wait_count("created", 2)
    ns.apply(agent("api"))
    return "agent/api"


def count_an_eviction(ns, pods):
    ns.apply(task("migrate"), city())
    ns.wait("agent/migrate", state="Running")
    ns.evict("migrate-0")
    return "pod/migrate-0"


def repeat_what_passed(ns, pods):
    ns.apply(task("migrate"), city())
    finish(ns, "migrate-0")
    pods.wait("created", "migrate-0", nth=2)
    return "pod/migrate-0"


def stamp_the_wrong_generation(ns, pods):
    ns.apply(agent("api"), city())
    ns.wait("agent/api", state="Running")
    return "agent/api"


def await_later_news(ns):
    """A sound operator has debts too, for a moment."""
    ns.apply(agent("witness"))
    ns.wait("agent/witness", state="Running")


def leave_an_orphan(ns, pods):
    ns.apply(*agents(CHAIN), city(stop={"dependentsTimeout": "1h"}))
    ns.wait_condition("city/town")
    ns.delete("agent/db")
    ns.set_finalizers("agent/db", ())
    await_later_news(ns)
    return "pod/db-0"


def overlook_a_lost_pod(ns, pods):
    ns.apply(agent("api"), city())
    ns.wait_condition("city/town")
    ns.delete("pod/api-0")
    pods.wait("gone", "api-0")
    await_later_news(ns)
    return "agent/api"


SCENARIOS = {
    Rule.START_ORDER: start_before_the_dependency,
    Rule.STOP_ORDER: stop_before_the_dependent,
    Rule.BOUNDS: start_two_in_one_slot,
    Rule.QUOTAS: spawn_beyond_the_fanout,
    Rule.NEEDLESS_RESTART: restart_for_nothing,
    Rule.UNSAFE_STOP: roll_out_past_a_refused_dependency,
    Rule.STARVATION: leave_the_slots_to_unschedulable_pods,
    Rule.RUN_TWICE: repeat_what_passed,
    Rule.WRONG_RESULT: count_an_eviction,
    Rule.CONDITIONS: stamp_the_wrong_generation,
    Rule.LEFT_BEHIND: leave_an_orphan,
    Rule.STATUS_TRUE: overlook_a_lost_pod,
}


@pytest.fixture
def saboteur(ns, tmp_path, rule):
    operator = Operator(ns.cluster, ns.name, tmp_path)
    operator.program = Path(sys.executable)
    operator.flags[:0] = [str(Path(__file__).with_name("sabotage.py")), rule]
    try:
        operator.start()
        yield operator
    finally:
        operator.kill()


@pytest.mark.parametrize("rule", Rule)
def test_the_judge_names_the_rule_that_is_broken(ns, pods, judge, saboteur, rule):
    culprit = SCENARIOS[rule](ns, pods)

    def names_that_alone():
        found = (*judge.violations(), *judge.debts())
        assert {(each.rule, each.subject) for each in found} == {(rule, culprit)}, list(map(str, found))
        return True

    eventually(names_that_alone, f"the judge to name {rule}")
    judge.excuse(rule, culprit, because="the operator is sabotaged")
