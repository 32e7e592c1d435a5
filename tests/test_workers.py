"""Which calls wait for each other. Nothing is contacted."""

import asyncio

import pytest

from city_operator.core.model.actions import AddFinalizer, CheckTemplate, CreateAnchor
from city_operator.core.model.effects import Job
from city_operator.kube.calls import PERFORMERS
from city_operator.runtime.workers import CALLS_PER_CITY, Workers
from tests.simulation import agent, city


@pytest.mark.parametrize("call", ["City's finalizer", "anchor", "dry run"])
async def test_only_urgent_calls_pass_the_finalizers_of_a_large_city(sim, monkeypatch, call):
    async def hang(_, action):
        sent.append(action)
        await asyncio.Event().wait()

    sim.apply(city(), agent("db"))
    sim.settle()
    db, sent = sim.operator.city_state.workloads["db"], []
    [its_finalizer] = (each for each in sim.calls(AddFinalizer) if each.uid != db.obj.uid)
    for kind in (AddFinalizer, CheckTemplate, CreateAnchor):
        monkeypatch.setitem(PERFORMERS, kind, hang)
    for_city = {"City's finalizer": its_finalizer, "anchor": CreateAnchor()}
    last = Job(for_city[call], None, db.obj) if call in for_city else Job(CheckTemplate(db.revision), db, db.obj)
    workers = Workers(None, "test", "town", save=lambda _: asyncio.sleep(0), on_done=lambda _: None)

    for job in [Job(AddFinalizer(db.obj.uid), db, db.obj)] * CALLS_PER_CITY + [last]:
        workers.start(job)
    await asyncio.sleep(0)
    await workers.close()

    assert (last.action in sent) == (call != "dry run")
