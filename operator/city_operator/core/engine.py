"""One pass over a City: commit the workers' results, review whatever changed, plan, and say when to look again."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterable

from city_operator.api.vocabulary import EventReason, State
from city_operator.core import commit, resumption
from city_operator.core.model.decisions import Announcement, Decision, Wake
from city_operator.core.model.effects import Done, Effects
from city_operator.core.model.ledger import ordinal
from city_operator.core.model.tick import Tick
from city_operator.core.model.workload import IDLE, Follower, RunWorkload, Workload
from city_operator.core.model.world import World
from city_operator.core.planners import admission, notices, start, stop, upkeep
from city_operator.core.planners.plan import Plan
from city_operator.core.rulebook import rules_for
from city_operator.core.rules import obstacles, runs, standing, stopping
from city_operator.core.status import summary

# Each runs once in a pass, after those whose decisions can give it work: starting may cancel another start.
PLANNERS = (admission.plan, start.plan, notices.plan, stop.plan, upkeep.plan)

MAX_ROUNDS = 20
REVIEWS_PER_NEIGHBOUR = 5
PATROL_SIZE = 500
RETRY_AFTER_FAULT = 5.0
REWORDINGS_PER_SECOND = 20


class Engine:
    def __init__(self, world: World) -> None:
        self.world = world
        self._timers: list[tuple[float, str]] = []
        self._patrolled_at: float | None = None
        self._unpatrolled: list[str] = []
        self._announced_cycle: str | None = None
        self._effects = Effects()

    def run_pass(self, now: float, results: Iterable[Done] = ()) -> Effects:
        self.world.now = now
        self._effects = effects = Effects()
        self._update_graph()
        self._note_the_time()
        for done in sorted(results, key=self._planned_order):
            self._commit(done)
        self._plan()
        self._close_tick()
        effects.wake_at = self._next_wake()
        self._effects = Effects()
        return effects

    def _update_graph(self) -> None:
        world = self.world
        if not world.graph_changes:
            return
        for name, dependencies in world.graph_changes.items():
            world.tell_dependencies([*world.graph.declared(name), *(dependencies or ())])
        world.dirty |= world.graph.update(world.graph_changes)
        world.graph_changes = {}
        cycle = obstacles.cycle_text(world, min(world.graph.cycles)) if world.graph.cycles else None
        is_known = self._patrolled_at is None and world.city and f"cycle: {cycle}" in world.city.status.message
        if cycle and cycle != self._announced_cycle and not is_known:
            announcement = Announcement(EventReason.CYCLE_DETECTED, f"dependency cycle: {cycle}")
            commit.decision(world, self._effects, None, announcement)
        self._announced_cycle = cycle

    def _note_the_time(self) -> None:
        world, now = self.world, self.world.now
        if self._patrolled_at is None:
            resumption.resume(world)
        if self._patrolled_at is None or now >= self._patrolled_at + world.patrol_interval:
            self._patrolled_at = now
            self._patrol()
        while self._timers and self._timers[0][0] <= now:
            at, key = heapq.heappop(self._timers)
            if key in world.workloads and world.workloads[key].wake_at == at:
                world.dirty.add(key)
        while world.recent_starts and world.recent_starts[0] + world.patrol_interval <= now:
            world.recent_starts.popleft()

    def _patrol(self) -> None:
        """A large City is looked over a part at a time, so that the safety net costs the same at any size."""
        world = self.world
        self._unpatrolled = self._unpatrolled or list(world.workloads)
        world.calls.forget_old_answers(world.now)
        for workload in filter(None, map(world.workloads.get, self._unpatrolled[:PATROL_SIZE])):
            world.dirty.add(workload.key)
            workload.calls.forget_old_answers(world.now)
        del self._unpatrolled[:PATROL_SIZE]
        if len(self._timers) > 2 * len(world.workloads):  # one that was superseded would stay until its time
            self._timers = sorted((each.wake_at, key) for key, each in world.workloads.items() if each.wake_at)

    def _planned_order(self, done: Done) -> tuple[object, ...]:
        workload, action = done.job.workload, done.job.action
        place = self.world.rank(workload) if workload else ()
        return place, ordinal(action.subject), action.subject, type(action).__name__

    def _commit(self, done: Done) -> None:
        try:
            commit.result(self.world, self._effects, done)
        except Exception as error:  # Else the answers after it would be lost, and their calls in flight for ever.
            self._effects.faults.append((done.job.workload.key if done.job.workload else self.world.name, error))

    def _plan(self) -> None:
        world, remarks = self.world, self.world.remarks
        world.wake_at, world.remarks = None, []
        for planner in PLANNERS:
            self._review_dirty()
            for workload, decided in self._consult(planner):
                holder = None if isinstance(decided, Wake) else workload  # planners run again in every pass
                if commit.decision(world, self._effects, holder, decided) and workload:
                    world.dirty.add(workload.key)
        self._review_dirty()
        world.unsaved |= world.remarks != remarks
        if world.now >= world.reword_at and world.active:
            waiters = sum(bool(each.load.queued or each.load.stopping) for each in world.active.values())
            world.reword_at = world.now + max(0.5, waiters / REWORDINGS_PER_SECOND)

    def _consult(self, planner: Callable[[World], Plan]) -> list[tuple[Workload | None, Decision]]:
        try:
            return list(planner(self.world))
        except Exception as error:  # Else the calls decided so far would count as in flight, and never be made.
            self._effects.faults.append((self.world.name, error))
            return [(None, Wake(self.world.now + RETRY_AFTER_FAULT))]

    def _review_dirty(self) -> None:
        """Dependencies first, so that each workload is normally reviewed once, however far a change carries."""
        world, queue, queued = self.world, list[tuple[tuple[int, str, bool, str], str]](), set[str]()
        reviews, most = Counter[str](), MAX_ROUNDS + REVIEWS_PER_NEIGHBOUR * len(world.workloads)
        while world.dirty or queue:
            for key in world.dirty - queued:
                if key in world.workloads:
                    heapq.heappush(queue, (world.rank(world.workloads[key]), key))
                    queued.add(key)
            world.dirty.clear()
            if queue:
                _, key = heapq.heappop(queue)
                queued.remove(key)
                reviews[key] += 1
                self._review(world.workloads[key], is_endless=reviews[key] > most)

    def _review(self, workload: Workload, *, is_endless: bool) -> None:
        timer = workload.wake_at
        if isinstance(workload, Follower):
            workload.follow(self.world.workloads)
        try:
            if is_endless:
                raise RuntimeError("it and its neighbours keep undoing each other")
            self._apply_rules(workload)
            self._conclude(workload)
        except Exception as error:  # One object that trips a bug of ours must not stop its City.
            self._effects.faults.append((workload.key, error))
            workload.wake_at, workload.load = self.world.now + RETRY_AFTER_FAULT, IDLE
            self.world.active.pop(workload.key, None)
        if workload.wake_at is not None and workload.wake_at != timer:
            heapq.heappush(self._timers, (workload.wake_at, workload.key))

    def _apply_rules(self, workload: Workload) -> None:
        for _ in range(MAX_ROUNDS):
            workload.wake_at, workload.remarks, changed = None, [], False
            for rule in rules_for(workload):
                for decided in list(rule(self.world, workload)):
                    changed |= commit.decision(self.world, self._effects, workload, decided)
            if not changed:
                return
        raise RuntimeError("the rules keep undoing each other")

    def _conclude(self, workload: Workload) -> None:
        world = self.world
        world.tell_kin(workload)
        if isinstance(workload, RunWorkload):
            world.runs.file(workload, live=runs.is_live(world, workload))
        elif not isinstance(workload, Follower):
            before, workload.standing = workload.standing, standing.of(world, workload)
            if workload.standing != before:
                world.dirty.update(world.graph.dependents(workload.key))
        pull, workload.pull = workload.pull, standing.pull(world, workload)
        if workload.pull != pull:
            world.tell_dependencies(world.graph.declared(workload.agent_name))
        workload.load = IDLE if workload.orphaning else standing.load(world, workload)
        if workload.load is IDLE:
            world.active.pop(workload.key, None)
        else:
            world.active[workload.key] = workload
        verdict = summary.of(world, workload)
        if verdict != workload.summary:
            workload.summary, workload.unsaved, world.unsaved = verdict, True, True
        if workload.unsaved:
            self._effects.unsaved[workload.key] = workload

    def _close_tick(self) -> None:
        world, tick = self.world, self.world.tick
        if tick.opened_at is None or any(map(_has_work, world.active.values())):
            return
        world.past_ticks.append(tick.summary(closed_at=world.now))
        world.tick, world.unsaved = Tick(tick.id + 1), True
        self._effects.closed_ticks.append(tick)

    def _next_wake(self) -> float:
        world = self.world
        assert self._patrolled_at is not None
        times = [self._patrolled_at + world.patrol_interval, *(at for at, _ in self._timers[:1])]
        return world.now if world.dirty else min(times if world.wake_at is None else [*times, world.wake_at])


def _has_work(workload: Workload) -> bool:
    load = workload.load
    return (
        bool(load.queued or load.draining)
        or any(session.state is State.STARTING for session in load.starting)
        or not all(map(stopping.is_given_up, load.stopping))
    )
