"""Reconciles one City: takes in the results of calls, runs the steps and the planners, and says when to go again.

`steps.py` lists what is decided, and in what order. This module is the loop around those lists.
"""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Iterable

from city_operator.api.vocabulary import EventReason, Reason, State
from city_operator.core import blocking, readiness
from city_operator.core.model import CityState, Decision, ObjectState, RequeueAt, Workload, intake, ordinal, requeue
from city_operator.core.model.decisions import KubeEvent
from city_operator.core.model.effects import Effects, FinishedJob
from city_operator.core.model.plan import Plan
from city_operator.core.model.tick import Tick
from city_operator.core.model.workload import NONE_ACTIVE
from city_operator.core.reconcile import apply, resume
from city_operator.core.reconcile.steps import PLANNERS, steps_for
from city_operator.core.runs import lifecycle
from city_operator.core.status import summary
from city_operator.core.stop import stopping

# These two limits turn an endless loop, which would be a bug, into a fault of one object.
MAX_ROUNDS = 20
ROUNDS_PER_NEIGHBOUR = 5
PATROL_SIZE = 500  # objects in each patrol
RETRY_AFTER_FAULT = 5.0
MESSAGE_REFRESHES_PER_SECOND = 20
SESSIONS_PER_REFRESH = 5  # so many sessions of one Agent cost about as much as one Agent


class Reconciler:
    """Makes every decision for one City. The runtime updates the CityState, and then calls `reconcile`."""

    def __init__(self, city: CityState) -> None:
        self.city = city
        self._timers: list[tuple[float, str]] = []
        self._patrolled_at: float | None = None
        self._unpatrolled: list[str] = []
        self._reported_cycle: str | None = None
        self._effects = Effects()

    def reconcile(self, now: float, results: Iterable[FinishedJob] = ()) -> Effects:
        """Decides all that can be decided now. It never waits: the calls that it wants come back in `Effects`."""
        self.city.now = now
        self._effects = effects = Effects()
        self._update_graph()
        self._advance_clock()
        for done in sorted(results, key=self._planned_order):
            self._commit(done)
        self._plan()
        self._close_tick()
        effects.requeue_at = self._next_requeue()
        self._effects = Effects()
        return effects

    def _update_graph(self) -> None:
        """Takes in the edits of dependsOn and after, and reports a new cycle."""
        city, changes = self.city, self.city.scheduling.graph_changes
        if not changes:
            return
        for name, dependencies in changes.items():
            requeue.dependencies(city, [*city.graph.declared(name), *(dependencies or ())])
        after = {name: city.workloads[name].spec.after or () for name in changes if changes[name] is not None}
        had_after = city.graph.has_after
        city.scheduling.dirty |= city.graph.update(changes, after)
        if city.graph.has_after != had_after:  # only a City that uses `after` works out which Agents are starting
            city.scheduling.dirty.update(city.workloads)
        changes.clear()
        cycle = blocking.cycle_text(city, min(city.graph.cycles)) if city.graph.cycles else None
        if cycle and cycle != self._reported_cycle and not (self._patrolled_at is None and _cycle_is_stored(city)):
            kube_event = KubeEvent(EventReason.CYCLE_DETECTED, f"dependency cycle: {cycle}")
            apply.decision(city, self._effects, None, kube_event)
        self._reported_cycle = cycle

    def _advance_clock(self) -> None:
        """Marks as dirty the objects whose deadline has come, and refills the wake budget."""
        city, now = self.city, self.city.now
        if self._patrolled_at is None:
            resume.resume(city)
        if self._patrolled_at is None or now >= self._patrolled_at + city.patrol_interval:
            self._patrolled_at = now
            self._patrol()
        while self._timers and self._timers[0][0] <= now:
            at, key = heapq.heappop(self._timers)
            if key in city.objects and city.objects[key].scheduling.requeue_at == at:
                city.scheduling.dirty.add(key)
        while city.scheduling.recent_starts and city.scheduling.recent_starts[0] + city.patrol_interval <= now:
            city.scheduling.recent_starts.popleft()

    def _patrol(self) -> None:
        """Marks the next PATROL_SIZE objects as dirty even if they have not changed, in case a change was missed."""
        city = self.city
        self._unpatrolled = self._unpatrolled or list(city.objects)
        city.calls.forget_old_results(city.now)
        for target in filter(None, map(city.objects.get, self._unpatrolled[:PATROL_SIZE])):
            city.scheduling.dirty.add(target.key)
            target.calls.forget_old_results(city.now)
        del self._unpatrolled[:PATROL_SIZE]
        if len(self._timers) > 2 * len(city.objects):  # drop the timers that later ones have replaced
            self._timers = sorted((at, key) for key, each in city.objects.items() if (at := each.scheduling.requeue_at))

    def _planned_order(self, done: FinishedJob) -> tuple[object, ...]:
        """A sort key for results, so that the outcome does not depend on which call returned first."""
        target, action = done.job.target, done.job.action
        return self.city.rank(target) if target else (), ordinal(action.subject), action.subject, type(action).__name__

    def _commit(self, done: FinishedJob) -> None:
        try:
            apply.call_result(self.city, self._effects, done)
        except Exception as error:  # Carry on, or the remaining results would be lost and stay in flight for ever.
            self._effects.faults.append((done.job.target.key if done.job.target else self.city.name, error))

    def _plan(self) -> None:
        """Runs each planner once, and before and after each the steps of every dirty object."""
        city, scheduling, notes = self.city, self.city.scheduling, self.city.notes
        scheduling.requeue_at, city.notes = None, []
        for planner in PLANNERS:
            self._reconcile_dirty()
            for workload, decided in self._run_planner(planner):
                target = None if isinstance(decided, RequeueAt) else workload  # planners use the City's timer
                if apply.decision(city, self._effects, target, decided) and workload:
                    scheduling.dirty.add(workload.key)
        self._reconcile_dirty()
        scheduling.unsaved |= city.notes != notes
        if city.now >= scheduling.refresh_messages_at and city.index.active:
            sessions = (len(each.active.queued) + len(each.active.stopping) for each in city.index.active.values())
            waiters = sum(math.ceil(count / SESSIONS_PER_REFRESH) for count in sessions)
            scheduling.refresh_messages_at = city.now + max(0.5, waiters / MESSAGE_REFRESHES_PER_SECOND)

    def _run_planner(self, planner: Callable[[CityState], Plan]) -> list[tuple[Workload | None, Decision]]:
        try:
            return list(planner(self.city))
        except Exception as error:  # Carry on, or the calls decided so far would be in flight but never made.
            self._effects.faults.append((self.city.name, error))
            return [(None, RequeueAt(self.city.now + RETRY_AFTER_FAULT))]

    def _reconcile_dirty(self) -> None:
        """Reconciles every dirty object. Dependencies go first, so that each object normally needs only one turn."""
        city, dirty = self.city, self.city.scheduling.dirty
        queue, queued = list[tuple[tuple[int, str, bool, str], str]](), set[str]()
        rounds, most = Counter[str](), MAX_ROUNDS + ROUNDS_PER_NEIGHBOUR * len(city.objects)
        while dirty or queue:
            for key in dirty - queued:
                if key in city.objects:
                    heapq.heappush(queue, (city.rank(city.objects[key]), key))
                    queued.add(key)
            dirty.clear()
            if queue:
                _, key = heapq.heappop(queue)
                queued.remove(key)
                rounds[key] += 1
                self._reconcile_object(city.objects[key], is_endless=rounds[key] > most)

    def _reconcile_object(self, target: ObjectState, *, is_endless: bool) -> None:
        """Runs one object's steps, updates what others see of it, and sets its timer."""
        city, scheduling, timer = self.city, target.scheduling, target.scheduling.requeue_at
        city.link(target)
        try:
            if is_endless:
                raise RuntimeError("it and its neighbours keep undoing each other")
            self._run_steps(target)
            if workload := city.workloads.get(target.key):
                _update_derived(city, workload)
            self._summarize(target)
        except Exception as error:  # A bug that one object triggers must not stop the rest of its City.
            self._effects.faults.append((target.key, error))
            scheduling.requeue_at = city.now + RETRY_AFTER_FAULT
            if workload := city.index.active.pop(target.key, None):
                workload.derived.active = NONE_ACTIVE
        if scheduling.requeue_at is not None and scheduling.requeue_at != timer:
            heapq.heappush(self._timers, (scheduling.requeue_at, target.key))

    def _run_steps(self, target: ObjectState) -> None:
        """Repeats the object's steps until a whole round changes nothing."""
        steps = steps_for(target)
        for _ in range(MAX_ROUNDS):
            target.scheduling.requeue_at, target.notes, changed = None, [], False
            for step in steps:
                for decided in list(step(self.city, target)):
                    changed |= apply.decision(self.city, self._effects, target, decided)
            if not changed:
                return
        raise RuntimeError("the steps keep undoing each other")

    def _summarize(self, target: ObjectState) -> None:
        """Judges the object as a whole, and asks for its status to be written if anything in it has changed."""
        city, workload = self.city, self.city.workloads.get(target.key)
        latest = summary.of_workload(city, workload) if workload else summary.of_order(city, city.orders[target.key])
        if latest != target.summary:
            target.summary, target.scheduling.unsaved, city.scheduling.unsaved = latest, True, True
            if workload is None:
                intake.mark_stuck(city, target.key, target.agent_name if latest.reason is Reason.ORDER_STUCK else None)
        if target.scheduling.unsaved:
            self._effects.unsaved[target.key] = target

    def _close_tick(self) -> None:
        """Ends the current tick if nothing is left to start or to stop."""
        city, tick = self.city, self.city.tick
        if tick.opened_at is None or any(map(_has_work, city.index.active.values())):
            return
        city.past_ticks.append(tick.summary(closed_at=city.now))
        city.tick, city.scheduling.unsaved = Tick(tick.id + 1), True
        self._effects.closed_ticks.append(tick)

    def _next_requeue(self) -> float:
        """When to reconcile again if nothing changes: at the next patrol or the earliest timer."""
        city = self.city
        assert self._patrolled_at is not None
        times = [self._patrolled_at + city.patrol_interval, city.scheduling.requeue_at]
        times += (at for at, _ in self._timers[:1])
        return city.now if city.scheduling.dirty else min(at for at in times if at is not None)


def _update_derived(city: CityState, workload: Workload) -> None:
    """Works out what others see of a workload after its steps, and marks as dirty those for whom that has changed."""
    derived = workload.derived
    requeue.related(city, workload)
    if run := city.runs.all.get(workload.key):
        city.runs.file(run, live=lifecycle.is_live(city, run))
    elif (status := readiness.dependency_status(city, workload)) != derived.dependency_status:
        derived.dependency_status = status
        city.scheduling.dirty.update(city.graph.later(workload.key))
    if (needs := readiness.needs(city, workload)) != derived.needs:
        derived.needs = needs
        requeue.dependencies(city, city.graph.declared(workload.agent_name))
    derived.active = NONE_ACTIVE if workload.orphaning else readiness.active_sessions(city, workload)
    if derived.active is NONE_ACTIVE:
        city.index.active.pop(workload.key, None)
    else:
        city.index.active[workload.key] = workload


def _cycle_is_stored(city: CityState) -> bool:
    """Whether the last operator reported this cycle: the City's status shows one, and no member was edited since."""
    members = (city.workloads[name].obj for name in city.graph.cycle_paths[min(city.graph.cycles)])
    is_shown = city.obj is not None and any(each.reason == Reason.CYCLE for each in city.obj.status.conditions)
    return is_shown and all(each.status.observed_generation == each.generation for each in members)


def _has_work(workload: Workload) -> bool:
    """Whether the workload has a start or a stop that keeps the tick open."""
    active = workload.active
    is_starting = any(session.state is State.STARTING for session in active.starting)
    return bool(active.queued or active.draining) or is_starting or not all(map(stopping.is_given_up, active.stopping))
