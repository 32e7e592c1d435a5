"""The limits that make a Queued session wait: start slots, the wake budget, task.parallelism and wave barriers."""

from collections import Counter
from collections.abc import Iterable

from city_operator.api.scalars import format_duration
from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, Result
from city_operator.core.model import CityState, Workload
from city_operator.core.model.plan import WaitReason, slots_full, start_limit
from city_operator.core.runs import tasks
from city_operator.core.text import listing

MAX_SESSIONS = 10_000


class StartSlots:
    """Counts what the City can still start in this reconcile, and says which limit is in the way."""

    def __init__(self, city: CityState) -> None:
        self._city = city
        self._holders = [session.name for each in city.index.active.values() for session in each.active.starting]
        self._spent = len(city.scheduling.recent_starts)
        self._sessions = len(city.pods) + sum(name not in city.pods for name in self._holders)
        if self._sessions >= MAX_SESSIONS:
            self._sessions -= sum(pod.finished for pod in city.pods.values())
        self._running: dict[str, set[str]] = {}  # by Agent, for Tasks and runs
        self.held = Counter[str]()  # the slots of each Agent, with those of its runs
        self._had_their_turn = set[str]()
        for each in city.index.active.values():
            self.held[each.agent_name] += len(each.active.starting)
            if any(map(_was_stuck, (*each.active.queued, *each.active.starting))):
                self._had_their_turn.add(each.agent_name)

    def priority(self, agent_name: str) -> tuple[int, bool]:
        """A sort key: the Agent with the fewest slots goes first. Among equals, one that was stuck before goes last."""
        return self.held[agent_name], agent_name in self._had_their_turn

    def take(self, workload: Workload, name: str) -> None:
        """Counts one more start against every limit."""
        self._holders.append(name)
        self.held[workload.agent_name] += 1
        self._spent += 1
        self._sessions += 1
        if workload.agent_name in self._running:
            self._running[workload.agent_name].add(name)

    def shortage(self) -> WaitReason | None:
        """The City-wide limit that prevents another start, or None."""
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
        """The reason to wait if the Agent already runs as many sessions as task.parallelism allows, or None."""
        city, name = self._city, workload.agent_name
        if not workload.runs_to_completion or (most := tasks.parallelism(workload)) is None:
            return None
        if name not in self._running:
            siblings = [workload] if workload.is_agent else city.runs.of_agent(name)
            self._running[name] = {session for each in siblings for session in tasks.running(city, each)}
        if len(self._running[name]) < most:
            return None
        holders = listing(sorted(self._running[name]))
        return WaitReason(Reason.PARALLELISM, f"waits for {holders} to finish (task.parallelism is {most})")


def _was_stuck(session: Session) -> bool:
    """Whether the session's last start held a slot in vain, until it was withdrawn or timed out."""
    timed_out = session.failure and session.last and session.last.result is Result.DEADLINE_EXCEEDED
    return session.stop_cause is Reason.SLOT_NEEDED or bool(timed_out)


class Barriers:
    """Holds back a start wave until every start in the earlier waves has ended, or barrierTimeout has passed."""

    def __init__(self, city: CityState, unfinished: Iterable[tuple[int, str]]) -> None:
        """`unfinished` gives the wave and the name of every first attempt that has no result yet."""
        self._wave = 0
        self._wait: WaitReason | None = None
        stragglers: dict[int, list[str]] = {}
        for wave, name in unfinished:
            if wave >= city.tick.released:
                stragglers.setdefault(wave, []).append(name)
        for wave, names in sorted(stragglers.items()):
            until = city.tick.barrier_since(wave) + city.spec.start.barrier_timeout
            if city.now < until:
                message = f"waits at the barrier of wave {wave} for {listing(sorted(names))}, until barrierTimeout"
                self._wave, self._wait = wave, WaitReason(Reason.BARRIER, message, until)
                break

    def wait(self, wave: int) -> WaitReason | None:
        """The reason why a start in this wave must wait, or None."""
        return self._wait if wave > self._wave else None
