"""One pass over a City: commit the workers' results, review whatever changed, plan, and say when to look again."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterable

from city_operator.api.vocabulary import EventReason, Reason, State
from city_operator.core import blocking, readiness
from city_operator.core.model.city_state import CityState
from city_operator.core.model.decisions import Decision, KubeEvent, RequeueAt
from city_operator.core.model.effects import Effects, FinishedJob
from city_operator.core.model.pending_status import ordinal
from city_operator.core.model.plan import Plan
from city_operator.core.model.tick import Tick
from city_operator.core.model.workload import IDLE, Follower, RunWorkload, Workload
from city_operator.core.reconcile import apply, resume
from city_operator.core.reconcile.steps import PLANNERS, steps_for
from city_operator.core.runs import lifecycle
from city_operator.core.status import summary
from city_operator.core.stop import stopping

MAX_ROUNDS = 20
ROUNDS_PER_NEIGHBOUR = 5
PATROL_SIZE = 500
RETRY_AFTER_FAULT = 5.0
MESSAGE_REFRESHES_PER_SECOND = 20


class Reconciler:
    def __init__(self, city: CityState) -> None:
        self.city = city
        self._timers: list[tuple[float, str]] = []
        self._patrolled_at: float | None = None
        self._unpatrolled: list[str] = []
        self._reported_cycle: str | None = None
        self._effects = Effects()

    def reconcile(self, now: float, results: Iterable[FinishedJob] = ()) -> Effects:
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
        city = self.city
        if not city.scheduling.graph_changes:
            return
        for name, dependencies in city.scheduling.graph_changes.items():
            city.requeue_dependencies([*city.graph.declared(name), *(dependencies or ())])
        city.scheduling.dirty |= city.graph.update(city.scheduling.graph_changes)
        city.scheduling.graph_changes = {}
        cycle = blocking.cycle_text(city, min(city.graph.cycles)) if city.graph.cycles else None
        if cycle and cycle != self._reported_cycle and not (self._patrolled_at is None and _cycle_is_stored(city)):
            kube_event = KubeEvent(EventReason.CYCLE_DETECTED, f"dependency cycle: {cycle}")
            apply.decision(city, self._effects, None, kube_event)
        self._reported_cycle = cycle

    def _advance_clock(self) -> None:
        city, now = self.city, self.city.now
        if self._patrolled_at is None:
            resume.resume(city)
        if self._patrolled_at is None or now >= self._patrolled_at + city.patrol_interval:
            self._patrolled_at = now
            self._patrol()
        while self._timers and self._timers[0][0] <= now:
            at, key = heapq.heappop(self._timers)
            if key in city.workloads and city.workloads[key].scheduling.requeue_at == at:
                city.scheduling.dirty.add(key)
        while city.scheduling.recent_starts and city.scheduling.recent_starts[0] + city.patrol_interval <= now:
            city.scheduling.recent_starts.popleft()

    def _patrol(self) -> None:
        """A large City is looked over a part at a time, so that the safety net costs the same at any size."""
        city = self.city
        self._unpatrolled = self._unpatrolled or list(city.workloads)
        city.calls.forget_old_results(city.now)
        for workload in filter(None, map(city.workloads.get, self._unpatrolled[:PATROL_SIZE])):
            city.scheduling.dirty.add(workload.key)
            workload.calls.forget_old_results(city.now)
        del self._unpatrolled[:PATROL_SIZE]
        if len(self._timers) > 2 * len(city.workloads):  # one that was superseded would stay until its time
            self._timers = sorted(
                (each.scheduling.requeue_at, key) for key, each in city.workloads.items() if each.scheduling.requeue_at
            )

    def _planned_order(self, done: FinishedJob) -> tuple[object, ...]:
        workload, action = done.job.workload, done.job.action
        place = self.city.rank(workload) if workload else ()
        return place, ordinal(action.subject), action.subject, type(action).__name__

    def _commit(self, done: FinishedJob) -> None:
        try:
            apply.call_result(self.city, self._effects, done)
        except Exception as error:  # Else the answers after it would be lost, and their calls in flight for ever.
            self._effects.faults.append((done.job.workload.key if done.job.workload else self.city.name, error))

    def _plan(self) -> None:
        city, notes = self.city, self.city.notes
        city.scheduling.requeue_at, city.notes = None, []
        for planner in PLANNERS:
            self._reconcile_dirty()
            for workload, decided in self._run_planner(planner):
                holder = None if isinstance(decided, RequeueAt) else workload  # planners run again in every pass
                if apply.decision(city, self._effects, holder, decided) and workload:
                    city.scheduling.dirty.add(workload.key)
        self._reconcile_dirty()
        city.scheduling.unsaved |= city.notes != notes
        if city.now >= city.scheduling.refresh_messages_at and city.index.active:
            waiters = sum(bool(each.active.queued or each.active.stopping) for each in city.index.active.values())
            city.scheduling.refresh_messages_at = city.now + max(0.5, waiters / MESSAGE_REFRESHES_PER_SECOND)

    def _run_planner(self, planner: Callable[[CityState], Plan]) -> list[tuple[Workload | None, Decision]]:
        try:
            return list(planner(self.city))
        except Exception as error:  # Else the calls decided so far would count as in flight, and never be made.
            self._effects.faults.append((self.city.name, error))
            return [(None, RequeueAt(self.city.now + RETRY_AFTER_FAULT))]

    def _reconcile_dirty(self) -> None:
        """Dependencies first, so that each workload is normally reviewed once, however far a change carries."""
        city, queue, queued = self.city, list[tuple[tuple[int, str, bool, str], str]](), set[str]()
        rounds, most = Counter[str](), MAX_ROUNDS + ROUNDS_PER_NEIGHBOUR * len(city.workloads)
        while city.scheduling.dirty or queue:
            for key in city.scheduling.dirty - queued:
                if key in city.workloads:
                    heapq.heappush(queue, (city.rank(city.workloads[key]), key))
                    queued.add(key)
            city.scheduling.dirty.clear()
            if queue:
                _, key = heapq.heappop(queue)
                queued.remove(key)
                rounds[key] += 1
                self._reconcile_object(city.workloads[key], is_endless=rounds[key] > most)

    def _reconcile_object(self, workload: Workload, *, is_endless: bool) -> None:
        timer = workload.scheduling.requeue_at
        if isinstance(workload, Follower):
            workload.follow(self.city.workloads)
        try:
            if is_endless:
                raise RuntimeError("it and its neighbours keep undoing each other")
            self._run_steps(workload)
            self._update_derived(workload)
        except Exception as error:  # One object that trips a bug of ours must not stop its City.
            self._effects.faults.append((workload.key, error))
            workload.scheduling.requeue_at, workload.derived.active = self.city.now + RETRY_AFTER_FAULT, IDLE
            self.city.index.active.pop(workload.key, None)
        if workload.scheduling.requeue_at is not None and workload.scheduling.requeue_at != timer:
            heapq.heappush(self._timers, (workload.scheduling.requeue_at, workload.key))

    def _run_steps(self, workload: Workload) -> None:
        for _ in range(MAX_ROUNDS):
            workload.scheduling.requeue_at, workload.notes, changed = None, [], False
            for step in steps_for(workload):
                for decided in list(step(self.city, workload)):
                    changed |= apply.decision(self.city, self._effects, workload, decided)
            if not changed:
                return
        raise RuntimeError("the rules keep undoing each other")

    def _update_derived(self, workload: Workload) -> None:
        city = self.city
        city.requeue_related(workload)
        if isinstance(workload, RunWorkload):
            city.runs.file(workload, live=lifecycle.is_live(city, workload))
        elif not isinstance(workload, Follower):
            before, workload.derived.dependency_status = (
                workload.derived.dependency_status,
                readiness.dependency_status(city, workload),
            )
            if workload.derived.dependency_status != before:
                city.scheduling.dirty.update(city.graph.dependents(workload.key))
        needs, workload.derived.needs = workload.derived.needs, readiness.needs(city, workload)
        if workload.derived.needs != needs:
            city.requeue_dependencies(city.graph.declared(workload.agent_name))
        workload.derived.active = IDLE if workload.orphaning else readiness.active_sessions(city, workload)
        if workload.active is IDLE:
            city.index.active.pop(workload.key, None)
        else:
            city.index.active[workload.key] = workload
        decision = summary.of(city, workload)
        if decision != workload.summary:
            workload.summary, workload.scheduling.unsaved, city.scheduling.unsaved = decision, True, True
        if workload.scheduling.unsaved:
            self._effects.unsaved[workload.key] = workload

    def _close_tick(self) -> None:
        city, tick = self.city, self.city.tick
        if tick.opened_at is None or any(map(_has_work, city.index.active.values())):
            return
        city.past_ticks.append(tick.summary(closed_at=city.now))
        city.tick, city.scheduling.unsaved = Tick(tick.id + 1), True
        self._effects.closed_ticks.append(tick)

    def _next_requeue(self) -> float:
        city = self.city
        assert self._patrolled_at is not None
        times = [self._patrolled_at + city.patrol_interval, *(at for at, _ in self._timers[:1])]
        return (
            city.now
            if city.scheduling.dirty
            else min(times if city.scheduling.requeue_at is None else [*times, city.scheduling.requeue_at])
        )


def _cycle_is_stored(city: CityState) -> bool:
    """Whether the last operator reported this cycle: the City's status shows one, and no member was edited since."""
    members = (city.workloads[name].obj for name in city.graph.cycle_paths[min(city.graph.cycles)])
    is_shown = city.obj is not None and any(each.reason == Reason.CYCLE for each in city.obj.status.conditions)
    return is_shown and all(each.status.observed_generation == each.generation for each in members)


def _has_work(workload: Workload) -> bool:
    active = workload.active
    return (
        bool(active.queued or active.draining)
        or any(session.state is State.STARTING for session in active.starting)
        or not all(map(stopping.is_given_up, active.stopping))
    )
