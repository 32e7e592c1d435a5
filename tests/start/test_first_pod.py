"""A new Agent's first pod stands in for the dry run of its template."""

from city_operator.api.vocabulary import Outcome, Reason, State
from city_operator.core.model.actions import CheckTemplate, CreatePod
from tests.simulation import agent, city, template
from tests.simulation.answers import MISSPELT


def dry_runs(sim):
    return [each for each in sim.calls(CheckTemplate) if not each.is_known_good]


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


def test_several_replicas_wait_for_the_dry_run(sim):
    sim.apply(city(), agent("db", replicas=2))
    sim.settle()

    assert (len(dry_runs(sim)), {each.checks_template for each in sim.calls(CreatePod)}) == (1, {False})
