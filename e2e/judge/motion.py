"""What is still under way. None of it is wrong, but a namespace is not at rest until all of it has ended."""

from collections.abc import Iterator
from typing import Any

from e2e.judge.causes import halts
from e2e.judge.resources import Agent, Resource
from e2e.judge.scene import Scene, current

IN_MOTION = ("Queued", "Starting", "Draining", "Stopping", "BackOff")
WAITS_FOR_A_PLACE = ("NoPlace", "Parallelism", "SessionLimit")


def under_way(scene: Scene) -> Iterator[str]:
    for made in scene.made.values():
        if made.deleting and made.kind != "persistentvolumeclaim":  # A claim stays while its pod does.
            yield f"{made.target} is being deleted"
    for resource in scene.resources.values():
        yield from (f"{resource.target} {each}" for each in _doing(scene, resource))


def _doing(scene: Scene, resource: Resource[Any]) -> Iterator[str]:
    if resource.deleting:
        yield "is being deleted"
        return
    for name, session in resource.sessions.items():
        if session.state in IN_MOTION and session.reason not in WAITS_FOR_A_PLACE:
            yield f"has {name} {session.state} ({session.reason})"
    if resource.kind == "agent" and resource.holds("Reconciling") and not _is_held_up(scene, resource):
        yield f"is Reconciling, though nothing stands in its way: {resource.status.get('message')}"


def _is_held_up(scene: Scene, agent: Agent) -> bool:
    """By something that only an edit, a pod's own doing or the end of a quarantine can change."""
    if current(scene.cities, agent.spec.city) is None or agent.condition("Reconciling").get("reason") == "OrderStuck":
        return True
    if any(halts(scene, agent)):
        return False
    if any(each.state in ("Blocked", "Quarantined") for each in agent.sessions.values()):
        return True
    if any(each.pod.finite or not each.pod.up for each in scene.pods_of[agent.name]):
        return True
    seen, stack = set[str](), list(agent.spec.needs)
    while stack:
        below = current(scene.agents, stack.pop())
        if below is None or below.spec.city != agent.spec.city or not below.holds("Ready") or any(halts(scene, below)):
            return True
        stack += below.spec.needs - seen
        seen |= below.spec.needs
    return False
