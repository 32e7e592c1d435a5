"""One life of the operator: the real engine, caches and ledgers, with virtual workers and a virtual writer."""

from dataclasses import dataclass, field
from functools import partial

from city_operator.api import stored
from city_operator.api.kinds import KINDS
from city_operator.api.vocabulary import Result
from city_operator.core.engine import Engine
from city_operator.core.model.actions import Answer
from city_operator.core.model.effects import Done
from city_operator.core.model.keys import key_for
from city_operator.core.model.pages import page_of
from city_operator.core.model.world import World
from city_operator.core.status import agent, city
from city_operator.kube.cache import Cache
from tests.simulation.answers import ANSWERS, CallFailedError
from tests.simulation.manifests import CITY_NAME, NAMESPACE

KIND = {kind.name: kind for kind in KINDS}


@dataclass
class Weather:
    """How well things go between the operator and the cluster. Times are in seconds."""

    latency: object = lambda action: 0.01  # until a call takes effect and is answered
    watch_lag: float = 0
    write_delay: float | None = 0.05  # of status; None writes only what must come before a call
    loses_write_replies: bool = False  # each write of status lands, but is first taken for a conflict
    answers: dict = field(default_factory=dict)  # Action type -> function(action, perform), in place of `perform`


@dataclass
class Journal:
    """All that the operator did, over all its lives."""

    commits: list = field(default_factory=list)
    ignored: list = field(default_factory=list)
    announcements: list = field(default_factory=list)  # (object's name, Announcement)
    calls: list = field(default_factory=list)  # (at, Action)
    writes: list = field(default_factory=list)  # (at, object's name)
    faults: list | None = None  # raised, unless a test puts a list here
    active_at: float = 0  # of the latest commit or write
    judges: list = field(default_factory=list)  # each is shown the World and the Effects of every pass


class Process:
    def __init__(self, facts, weather, journal):
        self._facts, self._clock, self._weather, self._journal = facts, facts.clock, weather, journal
        self.world = world = World(NAMESPACE, CITY_NAME)
        self._engine = Engine(world)
        self._results, self._is_write_planned, self._heard_until, self._own_news = [], False, 0, None
        self.is_alive, self.wake_at = True, self._clock.now
        self.watched = []
        sinks = {
            "City": (lambda body: world.put_city(stored.read(KIND["City"], body)), lambda _: world.put_city(None)),
            **{kind: self._workload_sink(KIND[kind]) for kind in ("Agent", "AgentRun", "Order")},
            "Pod": (lambda pod: world.put_pod(pod, self._clock.now), world.drop_pod),
            "Service": (world.put_service, world.drop_service),
            "Volume": (world.put_volume, world.drop_volume),
            "Anchor": (world.put_anchor, lambda _: world.put_anchor(None)),
        }
        self._caches = {kind: self._cache(*sink) for kind, sink in sinks.items()}
        for news in facts.latest.values():
            self.hear(news)
        facts.listeners.append(self._watch)

    def kill(self):
        self.is_alive, self.wake_at = False, float("inf")
        self._facts.listeners.remove(self._watch)

    def _after(self, seconds, happen):
        self._clock.after(seconds, lambda: self.is_alive and happen())

    # News.

    def _workload_sink(self, kind):
        world = self.world
        return lambda body: world.put_workload(stored.read(kind, body)), lambda name: world.drop_workload(
            key_for(kind, name)
        )

    def _cache(self, put, drop):
        def take(function, argument):
            function(argument)
            self.wake_at = self._clock.now

        return Cache(lambda body: take(put, body["fact"]), lambda key: take(drop, key[1]))

    def hear(self, news):
        metadata = {"namespace": NAMESPACE, "name": news.name, "uid": news.uid, "resourceVersion": news.version}
        self._caches[news.kind].take("MODIFIED" if news.fact else "DELETED", {"metadata": metadata, "fact": news.fact})

    def _watch(self, news):
        self._heard_until = max(self._heard_until, self._clock.now + self._weather.watch_lag)
        self._after(self._heard_until - self._clock.now, partial(self._deliver, news))
        if self._own_news is not None:
            self._own_news.append(news)

    def _deliver(self, news):
        self.watched.append(news)
        self.hear(news)

    def _learn(self, news):
        """From the reply to a call. As in `Store`, the deletion of one of our own kinds is learnt only by watching."""
        if not (isinstance(news.fact, dict) and "deletionTimestamp" in news.fact["metadata"]):
            self.hear(news)

    # Passes and calls.

    def run_pass(self):
        results, self._results = self._results, []
        effects, journal, now = self._engine.run_pass(self._clock.now, results), self._journal, self._clock.now
        for key, fault in effects.faults:
            if journal.faults is None:
                raise fault
            journal.faults.append((key, fault))
        for judge in journal.judges:
            judge(self.world, effects)
        self.wake_at = max(effects.wake_at, now + 0.001)
        journal.commits += effects.commits
        journal.ignored += effects.ignored
        journal.announcements += [(about.name, announcement) for about, announcement in effects.announcements]
        journal.active_at = now if effects.commits else journal.active_at
        for job in effects.jobs:
            journal.calls.append((now, job.action))
            self._after(min(self._weather.latency(job.action), job.action.timeout), partial(self._work, job))
        self.save_soon()
        return effects

    def audit(self):
        """While nothing is due, a look at everything must find nothing to do: else only a patrol would have."""
        self.world.dirty.update(self.world.workloads)
        before = {key: each.summary for key, each in self.world.workloads.items()}
        effects = self.run_pass()
        changed = (each for key, each in self.world.workloads.items() if each.summary != before[key])
        reworded = [
            each.summary for each in changed if self._shown(each, each.summary) != self._shown(each, before[each.key])
        ]
        missed = [*(each.event for each in effects.commits), *(each.action for each in effects.jobs), *reworded]
        assert not missed, f"a missed wake-up: {missed}"

    def _shown(self, workload, summary):
        return agent.render(self.world, workload, summary, workload.ledger.page())

    def _work(self, job):
        action, now = job.action, self._clock.now
        perform = partial(ANSWERS[type(action)], self._facts, job, action)
        try:
            if not all(map(self.save, job.write_first)):
                raise CallFailedError("the status keeps being changed by someone else")
            self._own_news = []
            script = self._weather.answers.get(type(action))
            answer = Answer(action, Result.SUCCESS, now, value=script(action, perform) if script else perform())
            for news in self._own_news:
                self._learn(news)
        except CallFailedError as error:
            answer = Answer(action, error.result, now, str(error), error.value, error.is_outage)
        self._own_news = None
        self._results.append(Done(job, answer))
        self.wake_at = now

    # Status.

    def save_soon(self):
        if not self._is_write_planned and self._weather.write_delay is not None:
            self._is_write_planned = True
            self._after(self._weather.write_delay, self._save_all)

    def _save_all(self):
        world, self._is_write_planned = self.world, False
        saved = [self.save(workload) for workload in list(world.workloads.values())]
        if world.city and (world.unsaved or world.saved_version != world.city.resource_version):
            if world.dirty or world.graph_changes:
                self.run_pass()
            written = self._store(world.city, city.render(world, world.city))
            world.unsaved, world.saved_version = False, written.resource_version if written else ""
            saved.append(bool(written))
        if not all(saved):
            self.save_soon()

    def save(self, workload):
        """Whether all that is committed is now stored, or its object is gone."""
        world = self.world
        for _ in range(2):
            is_gone = world.workloads.get(workload.key) is not workload
            if is_gone or (not workload.unsaved and workload.saved_version == workload.obj.resource_version):
                return True
            if workload.ledger.is_behind(page_of(workload.obj)):
                workload.ledger.rebase(page_of(workload.obj))
                world.dirty.add(workload.key)
            if workload.key in world.dirty:
                self.run_pass()
            if not all(map(self.save, list(workload.heard_by))):
                return False
            workload.heard_by.clear()
            if workload.summary is None:
                return True
            page, events = workload.ledger.page(), workload.ledger.unwritten
            if written := self._store(workload.obj, agent.render(world, workload, workload.summary, page)):
                workload.ledger.written(page, events, page_of(written))
                workload.unsaved, workload.saved_version = False, written.resource_version
                return True
        return False

    def _store(self, obj, status):
        """The object as stored, or None if it had changed meanwhile."""
        dumped = stored.dump_status(obj.kind, status)
        if dumped == stored.dump_status(obj.kind, obj.status):
            return obj
        latest = self._facts.latest[obj.kind.name, obj.name]
        if str(latest.version) != obj.resource_version:
            self.hear(latest) if obj.deleting else self._learn(latest)
            return None
        self._journal.writes.append((self._clock.now, obj.name))
        self._journal.active_at = self._clock.now
        news = self._facts.put(obj.kind.name, obj.name, latest.fact | {"status": dumped})
        self.hear(news)
        return None if self._weather.loses_write_replies else stored.read(obj.kind, news.fact)
