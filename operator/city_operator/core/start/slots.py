"""What a City can still afford to start in this pass."""

from city_operator.api.scalars import format_duration
from city_operator.api.vocabulary import Reason
from city_operator.core.model.city_state import CityState
from city_operator.core.model.plan import WaitReason, slots_full, start_limit
from city_operator.core.model.workload import RunWorkload, Workload
from city_operator.core.runs import tasks
from city_operator.core.text import listing

MAX_SESSIONS = 10_000


class StartSlots:
    def __init__(self, city: CityState) -> None:
        self._city = city
        self._holders = [
            session.name for each in city.index.active.values() for session in each.derived.active.starting
        ]
        self._spent = len(city.scheduling.recent_starts)
        self._sessions = len(city.pods) + sum(name not in city.pods for name in self._holders)
        if self._sessions >= MAX_SESSIONS:
            self._sessions -= sum(pod.finished for pod in city.pods.values())
        self._running: dict[str, set[str]] = {}  # by Agent, for finite work

    def take(self, workload: Workload, name: str) -> None:
        self._holders.append(name)
        self._spent += 1
        self._sessions += 1
        if workload.agent_name in self._running:
            self._running[workload.agent_name].add(name)

    def shortage(self) -> WaitReason | None:
        city = self._city
        budget, window = city.spec.start.wake_budget, city.patrol_interval
        if self._sessions >= MAX_SESSIONS:
            return WaitReason(Reason.SESSION_LIMIT, f"the City has reached its limit of {MAX_SESSIONS} sessions")
        if budget and self._spent >= budget:
            refill = (city.scheduling.recent_starts[0] if city.scheduling.recent_starts else city.now) + window
            message = f"deferred: the wake budget of {budget} starts per {format_duration(window)} is spent"
            return WaitReason(Reason.WAKE_BUDGET, message, refill)
        if len(self._holders) >= start_limit(city):
            return slots_full(city, "start", listing(sorted(self._holders)), start_limit(city))
        return None

    def parallelism(self, workload: Workload) -> WaitReason | None:
        city, name = self._city, workload.agent_name
        if not workload.runs_to_completion or (most := tasks.parallelism(workload)) is None:
            return None
        if name not in self._running:
            siblings = city.runs.of_agent(name) if isinstance(workload, RunWorkload) else [workload]
            self._running[name] = {session for each in siblings for session in tasks.running(city, each)}
        if len(self._running[name]) < most:
            return None
        holders = listing(sorted(self._running[name]))
        return WaitReason(Reason.PARALLELISM, f"waits for {holders} to finish (task.parallelism is {most})")
