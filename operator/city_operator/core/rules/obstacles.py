"""Says why a workload cannot start, and finds the wave in which it can."""

from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.agent import Mode
from city_operator.api.vocabulary import Reason
from city_operator.core.model.decisions import Obstacle, Trouble
from city_operator.core.model.workload import Follower, Workload
from city_operator.core.model.world import World
from city_operator.core.rules import outputs, templates
from city_operator.core.text import path_text


def cycle_text(world: World, member: str) -> str:
    return path_text(world.graph.cycle_paths[world.graph.cycles[member][0]])


def unsatisfied(world: World, workload: Workload) -> tuple[str, ...]:
    return tuple(name for name in world.graph.declared(workload.agent_name) if not world.standing(name).satisfied)


def start_wave(world: World, workload: Workload) -> int:
    """One more than the last wave of the dependencies that were not satisfied when the tick opened."""
    earlier = _with_sessions_below(world, workload.agent_name)
    return 1 + max((world.tick.awaited.get(name) or world.standing(name).wave for name in earlier), default=0)


def _with_sessions_below(world: World, agent_name: str) -> Iterator[str]:
    """An OnDemand dependency has no start of its own, so its dependencies stand in for it."""
    seen, stack = set[str](), [agent_name]
    while stack:
        for name in world.graph.dependencies(stack.pop()):
            dependency = world.workloads.get(name)
            if dependency is None or dependency.spec.mode is not Mode.ON_DEMAND:
                yield name
            elif name not in seen:
                seen.add(name)
                stack.append(name)


def _invalid_spec(world: World, workload: Workload) -> Obstacle | None:
    if not workload.obj.invalid:
        return None
    trouble = Trouble(workload.agent_name, f"is invalid: {workload.obj.invalid}", failed=True)
    return Obstacle(Reason.INVALID_SPEC, workload.obj.invalid, trouble, stalled=True)


def missing_agent(world: World, workload: Workload) -> Obstacle | None:
    if isinstance(workload, Follower) and workload.agent is None:
        message = f"Agent {workload.agent_name} does not exist in namespace {world.namespace}"
        return Obstacle(Reason.AGENT_MISSING, message)
    return None


def wrong_mode(follower: Follower) -> Obstacle | None:
    if follower.agent is None or (mode := follower.agent.spec.mode) is Mode.ON_DEMAND:
        return None
    message = f"Agent {follower.agent_name} has mode {mode}, and only an OnDemand one takes runs"
    return Obstacle(Reason.NOT_ON_DEMAND, message, stalled=True)


def _city(world: World, workload: Workload) -> Obstacle | None:
    if world.city is None or world.city.deleting:
        return Obstacle(Reason.CITY_MISSING, f"City {world.name} does not exist in namespace {world.namespace}")
    if world.city.invalid:
        return Obstacle(Reason.INVALID_SPEC, f"City {world.name} is invalid: {world.city.invalid}", stalled=True)
    return None


def in_cycle(world: World, workload: Workload) -> Obstacle | None:
    name = workload.agent_name
    if name not in world.graph.cycles:
        return None
    path = cycle_text(world, name)
    trouble = Trouble(name, f"is in the dependency cycle {path}")
    return Obstacle(Reason.CYCLE, f"dependency cycle: {path}", trouble, unsatisfied(world, workload), stalled=True)


def _dependencies(world: World, workload: Workload) -> Obstacle | None:
    blockers = unsatisfied(world, workload)
    if not blockers:
        return None
    if cycle := in_cycle(world, workload):
        return cycle
    troubled = [(name, trouble) for name in blockers if (trouble := world.standing(name).trouble)]
    if not troubled:
        return Obstacle(Reason.DEPENDENCY_NOT_READY, f"waits for {blockers[0]}, which is not ready yet", None, blockers)
    name, root = max(troubled, key=lambda pair: pair[1].failed)
    way = name if name == root.agent else f"{name}, and through it for {root.agent}"
    reason = Reason.DEPENDENCY_FAILED if root.failed else Reason.DEPENDENCY_NOT_READY
    message = f"waits for {way}, which {root.text}"
    if root.agent not in world.workloads:
        reason = Reason.DEPENDENCY_MISSING
        if name == root.agent:  # those further up cannot see where the name is written
            root = replace(root, text=f"{root.text} (see the dependsOn of {workload.agent_name})")
    return Obstacle(reason, message, root, blockers)


def _restart_below(world: World, workload: Workload) -> Obstacle | None:
    """A rig's order holds through Agents outside it, which stay satisfied."""
    below = tuple(name for name in world.graph.dependencies(workload.agent_name) if world.standing(name).restarting)
    if not below or all(each.stop_cause is not Reason.GROUP_RESTARTED for each in workload.sessions.values()):
        return None
    return Obstacle(Reason.DEPENDENCY_NOT_READY, f"waits for the restart of what {below[0]} depends on", None, below)


def to_starting(world: World, workload: Workload) -> Obstacle | None:
    return (
        _invalid_spec(world, workload)
        or missing_agent(world, workload)
        or _invalid_spec(world, workload.source)
        or (templates.refusal(workload.source) if templates.is_lost(workload.source) else None)
        or _city(world, workload)
        or _dependencies(world, workload)
        or _restart_below(world, workload)
    )


def to_readiness(world: World, workload: Workload) -> Obstacle | None:
    """What is wrong even if every session runs."""
    return (
        _invalid_spec(world, workload)
        or templates.refusal(workload)
        or in_cycle(world, workload)
        or _city(world, workload)
        or outputs.outgrown(workload)
    )
