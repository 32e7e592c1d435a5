"""One life of the operator: the real core, caches and status writer, with simulated workers and a virtual clock."""

from dataclasses import dataclass, field
from functools import partial

from city_operator.api import stored
from city_operator.api.kinds import KINDS
from city_operator.api.vocabulary import Result
from city_operator.api.wait_for import ObjectReference
from city_operator.core.model import intake
from city_operator.core.model.actions import CallResult
from city_operator.core.model.city_state import CityState
from city_operator.core.model.effects import FinishedJob
from city_operator.core.model.keys import key_for
from city_operator.core.model.stored_sessions import snapshot_of
from city_operator.core.reconcile.reconciler import Reconciler
from city_operator.core.status import agent
from city_operator.kube.cache import Cache
from city_operator.kube.client import ApiError
from city_operator.kube.writer import StatusWriter
from tests.simulation.answers import ANSWERS, CallFailedError
from tests.simulation.configs import ConfigWatches
from tests.simulation.manifests import CITY_NAME, NAMESPACE, awaits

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
    kube_events: list = field(default_factory=list)  # (object's name, Announcement)
    calls: list = field(default_factory=list)  # (at, Action)
    writes: list = field(default_factory=list)  # (at, object's name)
    faults: list | None = None  # raised, unless a test puts a list here
    active_at: float = 0  # of the latest commit or write
    judges: list = field(default_factory=list)  # each is shown the CityState and the Effects of every pass


def _result_of(coroutine):
    """Runs a coroutine of the status writer. It needs no event loop, because nothing that it awaits here waits."""
    try:
        coroutine.send(None)
    except StopIteration as end:
        return end.value
    raise AssertionError("the status writer waited for something")


def _object_sink(kind):
    return (
        lambda city, body: intake.put_object(city, stored.read(kind, body)),
        lambda city, name: intake.drop_object(city, key_for(kind, name)),
    )


class Process:
    def __init__(self, facts, weather, journal):
        self._facts, self._clock, self._weather, self._journal = facts, facts.clock, weather, journal
        self.city_state = city_state = CityState(NAMESPACE, CITY_NAME)
        self._reconciler = Reconciler(city_state)
        self._writer = StatusWriter(self, city_state, self.reconcile, lambda _: None)
        self._results, self._is_write_planned, self._heard_until, self._own_news = [], False, 0, None
        self.is_alive, self.wake_at = True, self._clock.now
        self.watched = []
        self._configs = ConfigWatches(self, facts.configs, weather, self._after)
        sinks = {  # how each kind is put into the CityState, and how it is dropped
            "City": (
                lambda city, body: intake.put_city(city, stored.read(KIND["City"], body)),
                lambda city, _: intake.put_city(city, None),
            ),
            **{kind: _object_sink(KIND[kind]) for kind in ("Agent", "AgentRun", "Order")},
            "Pod": (lambda city, pod: intake.put_pod(city, pod, self._clock.now), intake.drop_pod),
            "Prefetch": (intake.put_prefetch_pod, intake.drop_pod),
            "Service": (intake.put_service, intake.drop_service),
            "Volume": (intake.put_volume, intake.drop_volume),
            "Budget": (intake.put_budget, intake.drop_budget),
            "Cordon": (
                lambda city, cordon: intake.put_cordon(city, cordon.node, cordon.since),
                lambda city, node: intake.put_cordon(city, node, None),
            ),
            "Object": (
                lambda city, fact: intake.put_awaited(city, ObjectReference(**awaits(fact.name)[0]), fact.awaited),
                None,
            ),
            "Anchor": (intake.put_anchor, lambda city, _: intake.put_anchor(city, None)),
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

    def _cache(self, put, drop):
        def take(function, argument):
            function(self.city_state, argument)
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

    def reconcile(self):
        results, self._results = self._results, []
        effects, journal, now = self._reconciler.reconcile(self._clock.now, results), self._journal, self._clock.now
        for key, fault in effects.faults:
            if journal.faults is None:
                raise fault
            journal.faults.append((key, fault))
        for judge in journal.judges:
            judge(self.city_state, effects)
        self.wake_at = max(effects.requeue_at, now + 0.001)
        journal.commits += effects.commits
        journal.ignored += effects.ignored
        journal.kube_events += [(about.name, kube_event) for about, kube_event in effects.kube_events]
        journal.active_at = now if effects.commits else journal.active_at
        for job in effects.jobs:
            journal.calls.append((now, job.action))
            self._after(min(self._weather.latency(job.action), job.action.timeout), partial(self._work, job))
        self._configs.update()
        self.save_soon()
        return effects

    def audit(self):
        """While nothing is due, a look at everything must find nothing to do: else only a patrol would have."""
        self.city_state.scheduling.dirty.update(self.city_state.objects)
        before = {key: each.summary for key, each in self.city_state.objects.items()}
        effects = self.reconcile()
        changed = (each for key, each in self.city_state.objects.items() if each.summary != before[key])
        reworded = [
            each.summary for each in changed if self._shown(each, each.summary) != self._shown(each, before[each.key])
        ]
        missed = [*(each.event for each in effects.commits), *(each.action for each in effects.jobs), *reworded]
        assert not missed, f"a missed wake-up: {missed}"

    def _shown(self, target, summary):
        return agent.render(self.city_state, target, summary, snapshot_of(target.obj))

    def _work(self, job):
        action, now = job.action, self._clock.now
        perform = partial(ANSWERS[type(action)], self._facts, job, action)
        try:
            if not all(map(self.save, job.write_first)):
                raise CallFailedError("the status keeps being changed by someone else")
            self._own_news = []
            script = self._weather.answers.get(type(action))
            answer = CallResult(action, Result.SUCCESS, now, value=script(action, perform) if script else perform())
            for news in self._own_news:
                self._learn(news)
        except CallFailedError as error:
            answer = CallResult(action, error.result, now, str(error), error.value, error.is_outage)
        self._own_news = None
        self._results.append(FinishedJob(job, answer))
        self.wake_at = now

    # Status.

    def save_soon(self):
        if not self._is_write_planned and self._weather.write_delay is not None:
            self._is_write_planned = True
            self._after(self._weather.write_delay, self._save_all)

    def _save_all(self):
        self._is_write_planned = False
        saved = [self.save(workload) for workload in list(self.city_state.objects.values())]
        if draft := self._writer.draft_city():
            saved.append(_result_of(self._writer.save_city(*draft)))
        if not all(saved):
            self.save_soon()

    def save(self, workload):
        """Whether all that is committed is now stored, or its object is gone."""
        try:
            _result_of(self._writer.save(workload))
        except ApiError:
            return False
        return True

    # What the status writer calls on its `Store`.

    async def replace_status(self, obj, status):
        latest = self._facts.latest[obj.kind.name, obj.name]
        if str(latest.version) != obj.resource_version:
            raise ApiError(409, "the object has been modified")
        self._journal.writes.append((self._clock.now, obj.name))
        self._journal.active_at = self._clock.now
        news = self._facts.put(obj.kind.name, obj.name, latest.fact | {"status": status})
        self.hear(news)
        if self._weather.loses_write_replies:
            raise ApiError(409, "the write was repeated, and conflicts with itself")
        return news.fact

    async def reread(self, obj):
        latest = self._facts.latest[obj.kind.name, obj.name]
        self.hear(latest) if obj.deleting else self._learn(latest)
        return latest.fact
