"""Results that arrive too late, through the real workers and writer, against the real API server.

Unlike the other tests here, these run the operator's loop in their own process. It has no watch and no timer: the
test says when it hears news and when it makes a pass, and holds answers back, so each race happens every time.
"""

import asyncio
import logging
from collections import Counter

import pytest

from city_operator.api.vocabulary import State
from city_operator.core.model.actions import CreatePod, DeletePod
from city_operator.kube.calls import PERFORMERS, replacements
from city_operator.kube.client import Client
from city_operator.kube.credentials import Credentials
from city_operator.kube.resources import NODES
from city_operator.kube.watch import Watch
from city_operator.runtime.cities import Cities
from city_operator.runtime.loop import CityLoop
from city_operator.runtime.namespace_watches import SELECTORS
from e2e.harness.manifests import CITY, agent, city, core, simulated
from e2e.harness.waiting import PATIENCE, eventually


class SteppedOperator:
    def __init__(self, client, namespace, caplog):
        self._cities, self._namespace, self._caplog = Cities(client), namespace, caplog
        caches = {route: cache for route, cache in self._cities.store.caches.items() if route is not NODES}
        self._lists = [Watch(client, route, namespace, cache, SELECTORS.get(route)) for route, cache in caches.items()]
        self.holding = None  # the type of call whose next answer is held back
        self.held = None
        self.answers = []

    @property
    def loop(self):
        return self._cities.loops[self._namespace, CITY]

    @property
    def db(self):
        return self.loop.city_state.workloads.get("db")

    def session(self, name="db-0"):
        session = self.db and self.db.sessions.get(name)
        return session and (session.state, session.incarnation)

    def intercept(self, done):
        self.answers.append(done)
        if type(done.job.action) is self.holding:
            self.holding, self.held = None, done
        else:
            self.deliver(done)

    def deliver(self, done):
        _take_result(self.loop, done)

    async def step(self):
        self.loop.reconcile()
        await asyncio.sleep(0)  # a pass reports once its jobs have set off

    async def until(self, condition, *, saving=True):
        async with asyncio.timeout(PATIENCE):
            while True:
                await asyncio.gather(*(each.list() for each in self._lists))
                await self.step()
                await asyncio.gather(*self.loop._workers._tasks)  # so that no other race happens by chance
                if saving and self.db:
                    await self.loop.writer.save(self.db)
                if condition():
                    return
                await asyncio.sleep(0.02)

    def lines(self, message):
        return [record for record in self._caplog.records if record.msg == message]

    def assert_no_ops(self, *expected):
        """Each is (reason, event), and must have been both logged and counted."""
        assert [(line.reason, line.event) for line in self.lines("no-op")] == list(expected)
        samples = (each for metric in self.loop.metrics.collect() for each in metric.samples)
        counted = {s.labels["reason"]: s.value for s in samples if s.name == "city_transition_noops_total"}
        assert +Counter(counted) == Counter(reason for reason, _ in expected)


_take_result = CityLoop._take_result


@pytest.fixture
async def stepped(ns, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "city_operator")
    monkeypatch.setenv("KUBECONFIG", str(ns.cluster.kubeconfig))
    client = Client(Credentials())
    operator = SteppedOperator(client, ns.name, caplog)
    monkeypatch.setattr(CityLoop, "_take_result", lambda _, done: operator.intercept(done))
    ns.apply(city())
    yield operator
    await operator.loop._workers.close()
    await client.close()


def stored(ns):
    return [(each["state"], each["incarnation"]) for each in ns.get("agent/db")["status"]["sessions"]]


def outcomes(ns):
    return [each["outcome"] for each in ns.get("agent/db")["status"]["history"]]


async def run_db(ns, stepped, incarnation=1):
    ns.apply(agent("db", suspended=False))
    await stepped.until(lambda: stepped.session() == (State.RUNNING, incarnation))


async def stop_db(ns, stepped):
    ns.apply(agent("db", suspended=True))
    await stepped.until(lambda: stepped.session()[0] is State.STOPPED)


def first(stepped, kind):
    return next(done for done in stepped.answers if isinstance(done.job.action, kind))


async def test_a_start_that_completes_during_a_stop(ns, stepped):
    stepped.holding = CreatePod
    ns.apply(agent("db"))
    await stepped.until(lambda: stepped.held)
    ns.patch("agent/db", spec={"suspended": True})
    await stepped.until(lambda: stepped.session() == (State.STOPPING, 1))

    stepped.deliver(stepped.held)
    await stepped.until(lambda: stepped.session() == (State.STOPPED, 1))

    stepped.assert_no_ops(("superseded", "Progressed"))
    assert outcomes(ns) == ["failed", "stopped"]
    assert not ns.find("pod/db-0")


async def test_a_result_for_a_deleted_agent(ns, stepped):
    stepped.holding = CreatePod
    ns.apply(agent("db"))
    await stepped.until(lambda: stepped.held)
    ns.set_finalizers("agent/db", ())
    ns.delete("agent/db")
    await stepped.until(lambda: stepped.db is None)

    stepped.deliver(stepped.held)
    await stepped.until(lambda: not ns.find("pod/db-0"))

    stepped.assert_no_ops(("not-found", "Progressed"))


async def test_a_redelivered_result_of_an_old_incarnation(ns, stepped):
    await run_db(ns, stepped)
    await stop_db(ns, stepped)
    await run_db(ns, stepped, incarnation=2)
    before = ns.get("agent/db")

    stepped.deliver(first(stepped, CreatePod))
    await stepped.until(lambda: True)

    stepped.assert_no_ops(("superseded", "Progressed"))
    assert ns.get("agent/db") == before


async def test_a_stop_that_is_finalised_twice(ns, stepped):
    await run_db(ns, stepped)
    await stop_db(ns, stepped)

    stepped.deliver(first(stepped, DeletePod))
    await stepped.until(lambda: True)

    stepped.assert_no_ops(("illegal-transition", "DeleteAccepted"))
    assert (stored(ns), outcomes(ns)) == ([("Stopped", 1)], ["started", "stopped"])


async def test_a_delete_that_completes_after_a_new_pod_was_made(ns, stepped):
    await run_db(ns, stepped)
    await stop_db(ns, stepped)
    await run_db(ns, stepped, incarnation=2)
    uid = ns.get("pod/db-0")["metadata"]["uid"]

    stepped.holding = DeletePod
    stepped.loop._workers.start(first(stepped, DeletePod).job)  # the old call itself, sent once more
    await stepped.until(lambda: stepped.held)
    stepped.deliver(stepped.held)
    await stepped.until(lambda: True)

    stepped.assert_no_ops(("superseded", "DeleteAccepted"))
    metadata = ns.get("pod/db-0")["metadata"]
    assert (metadata["uid"], metadata.get("deletionTimestamp")) == (uid, None)
    assert stored(ns) == [("Running", 2)]


async def test_a_true_conflict_discards_only_the_stale_event(ns, stepped):
    ns.apply(agent("db", simulated(gated=True), replicas=2))
    await stepped.until(lambda: stepped.db and [s.reason for s in stepped.db.sessions.values()] == ["Progressing"] * 2)
    for name in ("db-0", "db-1"):
        ns.set_ready(name)
    await stepped.until(lambda: stepped.session() == stepped.session("db-1") == (State.RUNNING, 1), saving=False)
    theirs = ns.get("agent/db")["status"]["sessions"]
    theirs[1] |= {"state": "Stopping", "stopCause": "ScaledDown"}  # a stop with no cause would be put right at once
    ns.patch("agent/db", spec={"replicas": 1})
    ns.patch("agent/db/status", status={"sessions": theirs})

    await stepped.loop.writer.save(stepped.db)

    stepped.assert_no_ops(("cas-conflict", "StatusWrite"), ("superseded", "Started"))
    assert stored(ns) == [("Running", 1), ("Stopping", 1)]


async def test_a_bug_in_a_worker_fails_that_start_alone(ns, stepped, monkeypatch):
    create = PERFORMERS[CreatePod]

    async def buggy(context, action):
        if (action.subject, action.session.incarnation) == ("db-0", 1):
            raise KeyError("a bug")
        await create(context, action)

    monkeypatch.setitem(PERFORMERS, CreatePod, buggy)
    ns.apply(agent("db", replicas=2))
    await stepped.until(
        lambda: (stepped.session(), stepped.session("db-1")) == ((State.RUNNING, 2), (State.RUNNING, 1))
    )

    (record,) = (each for each in ns.get("agent/db")["status"]["history"] if each["outcome"] == "failed")
    (line,) = (each for each in stepped.lines("outcome") if each.outcome == "failed")
    assert (record["session"], record["result"]) == (line.session, line.result) == ("db-0", "panic_recovered")
    assert (line.tick, line.wave, line.completedAt) == (record["tick"], record["wave"], record["completedAt"])
    assert stepped.lines("a worker failed")[0].exc_info[0] is KeyError


async def test_a_dry_run_that_overlooks_a_quota_stops_no_pod(ns, stepped, monkeypatch):
    async def admitted(*_):
        return {}

    monkeypatch.setattr(replacements, "_dry_run", admitted)
    ns.apply(core("ResourceQuota", "budget", spec={"hard": {"requests.memory": "1Gi"}}))
    eventually(lambda: ns.get("resourcequota/budget")["status"].get("hard"), "the quota to be counted")
    ns.apply(agent("db", simulated(resources={"requests": {"memory": "1Gi"}})))
    await stepped.until(lambda: stepped.session() == (State.RUNNING, 1))

    ns.apply(agent("db", simulated(resources={"requests": {"memory": "2Gi"}})))
    await stepped.until(lambda: "exceeded quota" in stepped.db.summary.message)

    assert stepped.session() == (State.RUNNING, 1)
