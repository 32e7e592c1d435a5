"""Works out whether a working pod's replacement can be expected to run. No policy stops such a pod until it can.

There are two questions. `blocker` asks whether the operator would create the new pod. `check` asks whether the API
server would admit it.
"""

from collections.abc import Collection, Iterator

from city_operator.api.agent import Mode
from city_operator.api.status import Session
from city_operator.core import blocking
from city_operator.core.model import CityState, Pod, RequeueAt, StatusNote, Workload
from city_operator.core.model.actions import CallResult, CheckReplacement, Replacement
from city_operator.core.resources import configuration, templates, workspaces
from city_operator.core.retry import back_off
from city_operator.core.stop import causes
from city_operator.core.text import listing

CHECK_INTERVAL = 10.0  # how often a check that passed is repeated while the stop waits for something else
READING_INTERVAL = 0.2  # how often a stop looks whether the City's ConfigMaps and Secrets have been read


def is_working(workload: Workload, session: Session) -> bool:
    """Whether the session has started and still has its pod. The pod may be unready, since that can pass."""
    pod = workload.pods.get(session.name)
    has_started = session.started_at is not None and session.failure is None
    return has_started and pod is not None and pod.alive and pod.deleted_at is None


def working_pods(workload: Workload) -> list[Pod]:
    return [workload.pods[name] for name, session in workload.sessions.items() if is_working(workload, session)]


def is_follower(workload: Workload) -> bool:
    """Whether the Agent stops whenever a dependency is replaced, because it has restartWithDependencies."""
    return workload.spec.restart_with_dependencies and not workload.runs_to_completion


def followers(city: CityState, workload: Workload) -> list[Workload]:
    """The Agents that stop when this one is replaced: its followers, their followers, and so on."""
    found: dict[str, Workload] = {}
    stack, depth = [] if workload.runs_to_completion else [workload.key], city.graph.depth
    while stack:
        for name in city.graph.dependents(key := stack.pop()):
            dependent = city.workloads[name]
            if name not in found and depth[name] > depth[key] and is_follower(dependent) and not dependent.orphaning:
                found[name] = dependent
                stack.append(name)
    return [found[name] for name in sorted(found)]


def _comes_back(city: CityState, name: str, replaced: Collection[str]) -> bool:
    """Whether a dependency blocks its dependents only because of a restart or a rollout, which will end."""
    dependency = city.workloads.get(name)
    if dependency is None or name in city.graph.cycles:
        return False
    if dependency.derived.dependency_status.satisfied:
        return True  # it is up, and only something further down is restarting
    if dependency.spec.mode is Mode.ON_DEMAND:
        return not dependency.desired.stop_all and not blocker(city, dependency, replaced)
    if stop_all := dependency.desired.stop_all:
        return causes.of(stop_all).temporary
    sessions = dependency.sessions.values()
    return name in replaced or any(causes.of(each.stop_cause).temporary and not each.failure for each in sessions)


def missing_input(city: CityState, workload: Workload, sessions: Collection[str]) -> str | None:
    """A message about a claim, ConfigMap, Secret or key that new pods for these sessions would lack, or None."""
    return workspaces.missing_claim(city, workload, sessions) or configuration.missing(city, workload)


def failed_pull(workload: Workload) -> str | None:
    """Why an image of the rollout cannot be pulled, or None."""
    return workload.observed.prefetch.failure if workload.observed.prefetch else None


def missing_images(workload: Workload) -> str | None:
    """A message if `prefetch.py` has yet to pull the rollout's images on the node of an old pod, or None."""
    if not (nodes := workload.observed.prefetch and workload.observed.prefetch.pending):
        return None
    return failed_pull(workload) or f"its images are being pulled on {listing(nodes)}"


def blocker(city: CityState, workload: Workload, replaced: Collection[str] = ()) -> str | None:
    """What would keep the Agent's pods from coming back if they were stopped now, or None.

    A dependency does not count if it is among the Agents being `replaced`, or is down for a restart.
    """
    found = blocking.start_blocker(city, workload)
    if found and not (found.blocked_by and all(_comes_back(city, name, replaced) for name in found.blocked_by)):
        return found.message
    return missing_input(city, workload, [pod.name for pod in working_pods(workload)]) or missing_images(workload)


def blocked_follower(city: CityState, workload: Workload, replaced: Collection[str] = ()) -> str | None:
    """A message that names a follower that would stop with this Agent and could not come back, or None."""
    for follower in followers(city, workload):
        is_at_risk = working_pods(follower) and not causes.asked_for(city, follower)
        if is_at_risk and (why := blocker(city, follower, [workload.key, *replaced])):
            return f"{follower.key} restarts with it, and could not start again: {why}"
    return None


def replacements(workload: Workload, pods: list[Pod], stopped_too: list[Workload]) -> tuple[Replacement, ...]:
    """Describes these pods for a CheckReplacement, and the working pods of the followers that stop with them."""
    groups = [(workload, pods, False), *((each, working_pods(each), True) for each in stopped_too)]
    return tuple(
        Replacement(agent.key, revision, tuple(pod.name for pod in going), agent.runs_to_completion, follows)
        for agent, going, follows in groups
        if going and (revision := templates.usable(agent))
    )


def has_passed(city: CityState, workload: Workload, question: CheckReplacement) -> bool:
    """Whether a recent check found that the new pods would be admitted."""
    result = workload.calls.result(question)
    return result is not None and result.ok and city.now < result.at + 2 * CHECK_INTERVAL


def refusal(workload: Workload, question: CheckReplacement | None) -> CallResult | None:
    """The result of the check, if it found that a new pod would be refused."""
    result = question and workload.calls.result(question)
    return result if result and result.refused else None


def check(
    city: CityState, workload: Workload, question: CheckReplacement
) -> Iterator[CheckReplacement | RequeueAt | StatusNote]:
    """Asks the API server, and asks again from time to time. A refusal can end by itself, as when a quota is raised."""
    result = workload.calls.result(question)
    if result is None:
        # What is being read may be missing, or may give a dependency a rollout that has to go first.
        yield RequeueAt(city.now + READING_INTERVAL) if city.configs.is_reading else question
        return
    if result.is_outage:
        yield StatusNote(f"cannot check that a new pod would be admitted: {result.message}")
    due = result.at + (CHECK_INTERVAL if result.ok else back_off(city, workload.calls.failures(question)))
    yield question if city.now >= due else RequeueAt(due)
