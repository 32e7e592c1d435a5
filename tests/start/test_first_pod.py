"""A new Agent's first pod stands in for the dry run of its template."""

import pytest

from city_operator.api.vocabulary import Outcome, Reason, State
from city_operator.core.model.actions import CheckTemplate, CreatePod, StoreTemplate
from tests.simulation import agent, city, template
from tests.simulation.answers import MISSPELT, CallFailedError
from tests.simulation.judge import Judge


def dry_runs(sim):
    return sim.calls(CheckTemplate)


def test_a_pod_that_follows_at_once_needs_no_dry_run_and_its_template_is_kept(sim):
    sim.apply(city(), agent("db"))
    sim.settle()
    assert (dry_runs(sim), [each.checks_template for each in sim.calls(CreatePod)]) == ([], [True])

    sim.restart_operator()
    sim.edit("db", template=template(MISSPELT))
    sim.settle()
    sim.delete_pod("db-0")
    sim.run(60)

    assert (sim.session("db-0").state, sim.session("db-0").incarnation) == (State.RUNNING, 2)


def test_the_first_template_outlives_an_operator_that_dies_at_the_create_and_a_bad_edit(sim):
    sim.apply(city(), agent("db"))
    sim.run_until(lambda: "db-0" in sim.facts.pods)
    sim.kill_operator()
    sim.edit("db", template=template(MISSPELT))
    sim.run(30)

    sim.restart_operator()
    sim.settle()
    sim.delete_pod("db-0")
    sim.run(60)

    assert (sim.session("db-0").state, sim.session("db-0").incarnation) == (State.RUNNING, 2)


def test_no_pod_is_made_before_its_template_is_stored(sim):
    sim.fail(StoreTemplate, "exceeded quota")
    sim.fail(CheckTemplate, "exceeded quota")
    sim.apply(city(), agent("db"))
    sim.run(30)
    assert sim.calls(CreatePod) == []

    sim.heal()
    sim.run(60)

    assert (sim.session("db-0").state, len(sim.facts.templates)) == (State.RUNNING, 1)


def test_an_agent_that_has_to_wait_stores_its_template_once_and_searches_for_no_older_ones(sim):
    sim.apply(city(), agent("api", dependsOn=["missing"]))
    sim.settle()

    assert [(each.is_stored, each.keep) for each in dry_runs(sim)] == [(True, set())]
    assert len(sim.calls(StoreTemplate)) == len(sim.facts.templates) == 1


def test_an_invalid_first_template_is_reported_as_by_a_dry_run(sim):
    sim.apply(city(), agent("db", template=template(MISSPELT)))
    sim.run(60)

    session = sim.session("db-0")
    assert sim.condition("db") == ("Stalled", Reason.INVALID_TEMPLATE)
    assert (session.state, session.incarnation, session.failure) == (State.BLOCKED, 0, None)
    assert [each.outcome for each in sim.records("db-0")] == [Outcome.FAILED]
    assert len(sim.calls(CreatePod)) == 1


def test_an_agent_that_has_to_wait_gets_its_dry_run(sim):
    sim.behave("db", ready_after=None)
    sim.apply(city(), agent("db"), agent("api", template=template(MISSPELT), dependsOn=["db"]))
    sim.run(4)

    assert sim.condition("api") == ("Stalled", Reason.INVALID_TEMPLATE)


def test_a_small_city_that_shrinks_does_not_move_the_time_of_that_dry_run(sim):
    sim.apply(city(), agent("other"), agent("api", dependsOn=["missing"]))
    sim.run(0.2)

    sim.delete("other", orphan=True)
    sim.run(1.79)
    assert dry_runs(sim) == []
    sim.run(0.02)
    assert len(dry_runs(sim)) == 1


def test_an_edit_during_the_first_create_can_fall_back_on_the_first_template(sim):
    def edit_meanwhile(action, perform):
        sim.edit("db", template=template(MISSPELT))
        return perform()

    sim.weather.answers[CreatePod] = edit_meanwhile
    sim.apply(city(), agent("db"))
    sim.run(30)
    sim.delete_pod("db-0")
    sim.run(60)

    assert (sim.session("db-0").state, sim.session("db-0").incarnation) == (State.RUNNING, 2)


@pytest.mark.parametrize("watch_lag", [0, 2])
def test_it_can_also_fall_back_if_that_create_gets_no_answer(sim, watch_lag):
    def lose_the_answer(action, perform):
        perform()
        sim.heal()
        raise CallFailedError("the connection was reset", is_outage=True)

    sim.weather.answers[CreatePod] = lose_the_answer
    sim.weather.latency = lambda action: 5 if isinstance(action, CreatePod) else 0.01
    sim.apply(city(), agent("db"))
    sim.run_until(lambda: sim.calls(CreatePod))
    sim.weather.watch_lag = watch_lag
    sim.edit("db", template=template("v2"))
    sim.behave("v2", ready_after=None)
    sim.run(30)

    assert [each.containers[0]["image"] for each in sim.facts.templates.values()] == ["v1", "v2"]


def test_an_invalid_first_template_spends_none_of_the_wake_budget(sim):
    Judge(sim)
    sim.apply(city(start={"wakeBudget": 1}), agent("a", template=template(MISSPELT)), agent("b"))
    sim.run(5)

    assert sim.session("b-0").state is State.RUNNING


def test_several_replicas_wait_for_the_dry_run(sim):
    sim.apply(city(), agent("db", replicas=2))
    sim.settle()

    assert (len(dry_runs(sim)), {each.checks_template for each in sim.calls(CreatePod)}) == (1, {False})
