"""A status message is put together from several parts, and says each thing once."""

from city_operator.core.model.actions import RereadPod
from tests.simulation import agent, city, on_demand, run, template


def test_a_retry_that_is_slow_for_the_same_cause_names_it_once(sim):
    sim.behave(ready_after=None)
    sim.apply(city(), agent("db", startTimeout="10s"))
    sim.run(18)

    assert sim.session("db-0").message == "its pod runs but is not Ready"
    assert sim.status("db").message == "trying again after: not Ready within 10s: its pod runs but is not Ready"


def test_a_new_operator_does_not_repeat_a_note_of_a_run(sim):
    sim.fail(RereadPod)
    sim.apply(city(), on_demand("job"), run("once", "job", timeout="5s"))
    sim.run(10)
    sim.restart_operator()
    sim.run(5)

    assert sim.status("once").message == "running; cannot read pod once-run: refused"


def test_a_rollout_that_a_cycle_halts_names_the_cycle_once(sim):
    sim.apply(city(), agent("a"), agent("b", dependsOn=["a"]))
    sim.settle()
    sim.edit("b", suspended=True)
    sim.settle()
    sim.edit("a", dependsOn=["b"], template=template("v2"))
    sim.run(5)

    assert sim.status("a").message == "dependency cycle: a -> b -> a; the rollout is halted until that is fixed"
