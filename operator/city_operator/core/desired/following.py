"""Stops a follower while one of its dependencies is replaced. A follower is an Agent with restartWithDependencies."""

from collections.abc import Iterator

from city_operator.api.vocabulary import Reason, State
from city_operator.core.desired import replacement
from city_operator.core.model import CityState, Decision, StatusNote, Workload
from city_operator.core.model.actions import CheckReplacement
from city_operator.core.stop import causes, stopping

_DOWN = (State.DRAINING, State.STOPPING, State.STOPPED)


def _replaced_dependencies(city: CityState, workload: Workload) -> list[str]:
    dependencies = city.graph.dependencies(workload.agent_name) if replacement.is_follower(workload) else ()
    return [name for name in dependencies if city.dependency_status(name).replacing]


def is_down(workload: Workload) -> bool:
    """Whether the follower is stopping, or has stopped, for a dependency."""
    return any(
        each.stop_cause is Reason.DEPENDENCY_REPLACED and each.state in _DOWN for each in workload.sessions.values()
    )


def _needed_check(city: CityState, workload: Workload) -> CheckReplacement | None:
    """The check that a follower needs before it stops, or None if it has nothing to lose.

    A dependency whose pods are broken replaces them without checking that its followers could come back, so each
    follower checks for itself. It need not if the dependency is stopping all its working pods, and so has checked.
    """
    replaced = _replaced_dependencies(city, workload)
    if not replaced or is_down(workload) or causes.asked_for(city, workload):
        return None
    pods = replacement.working_pods(workload)
    dependencies = (city.workloads[name] for name in replaced)
    if not pods or any(each.desired.stop_all and replacement.working_pods(each) for each in dependencies):
        return None
    replacements = replacement.replacements(workload, [], [workload, *replacement.followers(city, workload)])
    return CheckReplacement(tuple(sorted(pod.uid for pod in pods)), replacements, subject=".follower")


def check_replacements(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Asks whether a follower's pods would be admitted again, before they are stopped for a dependency."""
    if question := _needed_check(city, workload):
        yield from replacement.check(city, workload, question)
        if refused := replacement.refusal(workload, question):
            yield StatusNote(
                f"it does not stop with its dependency, because a new pod would be refused: {refused.message}"
            )


def follows_dependency(city: CityState, workload: Workload) -> bool:
    """Whether the Agent has restartWithDependencies, and must be down because a dependency is being replaced."""
    replaced = _replaced_dependencies(city, workload)
    if (question := _needed_check(city, workload)) is None:
        return bool(replaced)
    is_blocked = replacement.blocker(city, workload, replaced) or replacement.blocked_follower(city, workload, replaced)
    return not is_blocked and replacement.has_passed(city, workload, question)


def must_stop_first(workload: Workload) -> bool:
    """Whether the Agent has restartWithDependencies and still has pods, which its dependencies' rollouts wait for."""
    if not replacement.is_follower(workload) or workload.orphaning:
        return False
    return any(each.name in workload.pods and not stopping.is_given_up(each) for each in workload.sessions.values())
