"""Which statuses may pass the others in a burst."""

from dataclasses import replace

from city_operator.runtime.status_queue import shows_result
from tests.simulation import agent, city


def test_a_ready_agent_that_was_just_edited_or_deleted_has_no_result_yet(sim):
    sim.apply(city(), agent("db"))
    sim.settle()
    db = sim.operator.city_state.objects["db"]
    assert shows_result(db)

    db.obj = replace(db.obj, generation=db.obj.generation + 1)

    assert not shows_result(db)
