from tests.simulation import DIAMOND, agents, city


def test_the_diamond_starts_and_stops_in_waves(sim):
    sim.apply(city(), *agents(DIAMOND))
    sim.settle()
    assert sim.waves("created") == [["db-0"], ["api-0", "audit-0"], ["worker-0"]]
    assert sim.condition() == ("Ready", "Ready")

    sim.restart_operator()
    sim.delete("town", *DIAMOND)
    sim.settle()
    assert sim.waves("deleting") == [["audit-0", "worker-0"], ["api-0"], ["db-0"]]
    assert not any(sim.facts.all.values())
