"""What a City can still afford to start in this pass."""

from city_operator.api.scalars import format_duration
from city_operator.api.vocabulary import Reason
from city_operator.core.model.workload import RunWorkload, Workload
from city_operator.core.model.world import World
from city_operator.core.planners.plan import Hold, slots_full, start_limit
from city_operator.core.rules import tasks
from city_operator.core.text import listing

MAX_SESSIONS = 10_000


class Room:
    def __init__(self, world: World) -> None:
        self._world = world
        self._holders = [session.name for each in world.active.values() for session in each.load.starting]
        self._spent = len(world.recent_starts)
        self._sessions = len(world.pods) + sum(name not in world.pods for name in self._holders)
        if self._sessions >= MAX_SESSIONS:
            self._sessions -= sum(pod.finished for pod in world.pods.values())
        self._running: dict[str, set[str]] = {}  # by Agent, for finite work

    def take(self, workload: Workload, name: str) -> None:
        self._holders.append(name)
        self._spent += 1
        self._sessions += 1
        if workload.agent_name in self._running:
            self._running[workload.agent_name].add(name)

    def shortage(self) -> Hold | None:
        world = self._world
        budget, window = world.spec.start.wake_budget, world.patrol_interval
        if self._sessions >= MAX_SESSIONS:
            return Hold(Reason.SESSION_LIMIT, f"the City has reached its limit of {MAX_SESSIONS} sessions")
        if budget and self._spent >= budget:
            refill = (world.recent_starts[0] if world.recent_starts else world.now) + window
            message = f"deferred: the wake budget of {budget} starts per {format_duration(window)} is spent"
            return Hold(Reason.WAKE_BUDGET, message, refill)
        if len(self._holders) >= start_limit(world):
            return slots_full(world, "start", listing(sorted(self._holders)), start_limit(world))
        return None

    def parallelism(self, workload: Workload) -> Hold | None:
        world, name = self._world, workload.agent_name
        if not workload.is_finite or (most := tasks.parallelism(workload)) is None:
            return None
        if name not in self._running:
            siblings = world.runs.of_agent(name) if isinstance(workload, RunWorkload) else [workload]
            self._running[name] = {session for each in siblings for session in tasks.running(world, each)}
        if len(self._running[name]) < most:
            return None
        holders = listing(sorted(self._running[name]))
        return Hold(Reason.PARALLELISM, f"waits for {holders} to finish (task.parallelism is {most})")
