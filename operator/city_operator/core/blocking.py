"""Says why a workload cannot start, and finds the wave in which it can."""

from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.agent import Mode
from city_operator.api.vocabulary import Reason
from city_operator.core import wait_for
from city_operator.core.model import CityState, ObjectState, OrderState, Workload
from city_operator.core.model.decisions import Blocker, RootCause
from city_operator.core.resources import templates
from city_operator.core.sessions import outputs
from city_operator.core.text import path_text


def cycle_text(city: CityState, member: str) -> str:
    """The dependency cycle that this Agent is in, written as `a -> b -> a`."""
    return path_text(city.graph.cycle_paths[city.graph.cycles[member][0]])


def unsatisfied_agents(city: CityState, workload: Workload) -> tuple[str, ...]:
    """The names of the workload's direct dependencies that are not satisfied."""
    declared = city.graph.declared(workload.agent_name)
    return tuple(name for name in declared if not city.dependency_status(name).satisfied)


def unsatisfied(city: CityState, workload: Workload) -> tuple[str, ...]:
    """Its `unsatisfied_agents`, and then the labels of the objects in its waitFor that are not ready."""
    agents = unsatisfied_agents(city, workload)
    return agents + wait_for.unready(city, workload) if workload.spec.wait_for else agents


def unavailable(city: CityState, workload: Workload) -> tuple[str, ...]:
    """What is `unsatisfied`, except for sleepers and pools at zero, which start as soon as they are needed.

    A pool's check must not wait for those: they start only once it asks for a session, so that would deadlock.
    """
    awake = (name for name in unsatisfied(city, workload) if not city.dependency_status(name).asleep)
    found = ((name, city.workloads.get(name)) for name in awake)
    empty = Reason.SCALED_TO_ZERO
    return tuple(name for name, each in found if not (each and each.spec.pool and each.desired.stop_all is empty))


def start_wave(city: CityState, workload: Workload) -> int:
    """The wave in which the workload starts: one after the last wave of its dependencies in this tick.

    A dependency that has been satisfied since the tick opened has no wave.
    """
    statuses = ((name, city.dependency_status(name)) for name in city.graph.after(workload.agent_name))
    after = (name for name, each in statuses if each.satisfied or each.starting)
    earlier = (*_dependencies_with_sessions(city, workload.agent_name), *after)
    return 1 + max((city.tick.awaited.get(name) or city.dependency_status(name).wave for name in earlier), default=0)


def _dependencies_with_sessions(city: CityState, agent_name: str) -> Iterator[str]:
    """The Agent's dependencies. An OnDemand one never starts, so it is replaced by its own dependencies."""
    seen, stack = set[str](), [agent_name]
    while stack:
        for name in city.graph.dependencies(stack.pop()):
            dependency = city.workloads.get(name)
            if dependency is None or dependency.spec.mode is not Mode.ON_DEMAND:
                yield name
            elif name not in seen:
                seen.add(name)
                stack.append(name)


def _invalid_spec(target: ObjectState) -> Blocker | None:
    if not target.obj.invalid:
        return None
    root_cause = RootCause(target.agent_name, f"is invalid: {target.obj.invalid}", failed=True)
    return Blocker(Reason.INVALID_SPEC, target.obj.invalid, root_cause, stalled=True)


def missing_agent(city: CityState, target: ObjectState) -> Blocker | None:
    if target.is_agent or target.agent:
        return None
    return Blocker(Reason.AGENT_MISSING, f"Agent {target.agent_name} does not exist in namespace {city.namespace}")


def wrong_mode(target: ObjectState) -> Blocker | None:
    """Blocks a run or an Order whose Agent is not OnDemand."""
    if target.agent is None or (mode := target.agent.spec.mode) is Mode.ON_DEMAND:
        return None
    message = f"Agent {target.agent_name} has mode {mode}, and only an OnDemand one takes runs"
    return Blocker(Reason.NOT_ON_DEMAND, message, stalled=True)


def _city_blocker(city: CityState) -> Blocker | None:
    if city.obj is None or city.obj.deleting:
        return Blocker(Reason.CITY_MISSING, f"City {city.name} does not exist in namespace {city.namespace}")
    if city.obj.invalid:
        return Blocker(Reason.INVALID_SPEC, f"City {city.name} is invalid: {city.obj.invalid}", stalled=True)
    return None


def in_cycle(city: CityState, workload: Workload) -> Blocker | None:
    name = workload.agent_name
    if name not in city.graph.cycles and name not in city.wait_cycles:
        return None
    path = cycle_text(city, name) if name in city.graph.cycles else path_text([*city.wait_cycles[name].path])
    root_cause = RootCause(name, f"is in the dependency cycle {path}")
    return Blocker(Reason.CYCLE, f"dependency cycle: {path}", root_cause, unsatisfied(city, workload), stalled=True)


def dependency_blocker(city: CityState, workload: Workload) -> Blocker | None:
    """Blocks a workload that has an unsatisfied dependency, and names the root cause. A failure is named first."""
    blockers = unsatisfied(city, workload)
    if not blockers:
        return None
    if cycle := in_cycle(city, workload):
        return cycle
    agents = (name for name in city.graph.declared(workload.agent_name) if name in blockers)
    causes = [(name, cause) for name in agents if (cause := city.dependency_status(name).root_cause)]
    causes += ((cause.agent, cause) for cause in wait_for.root_causes(city, workload))
    if not causes:
        return Blocker(Reason.DEPENDENCY_NOT_READY, f"waits for {blockers[0]}, which is not ready yet", None, blockers)
    name, root = max(causes, key=lambda pair: pair[1].failed)
    way = name if name == root.agent else f"{name}, and through it for {root.agent}"
    reason = Reason.DEPENDENCY_FAILED if root.failed else Reason.DEPENDENCY_NOT_READY
    message = f"waits for {way}, which {root.text}"
    if root.object_reason:
        reason = root.object_reason if name == root.agent else reason
    elif root.agent not in city.workloads:
        reason = Reason.DEPENDENCY_MISSING
        if name == root.agent:  # tell indirect dependents whose dependsOn has the missing name
            root = replace(root, text=f"{root.text} (see the dependsOn of {workload.agent_name})")
    return Blocker(reason, message, root, blockers)


def _dependency_restart(city: CityState, workload: Workload) -> Blocker | None:
    """Blocks an Agent that restarts with its City or rig until its restarting dependencies are back.

    This matters when they are indirect: an Agent in between that is outside the rig stays satisfied throughout.
    """
    dependencies = city.graph.dependencies(workload.agent_name)
    names = tuple(name for name in dependencies if city.dependency_status(name).restarting)
    if not names or all(each.stop_cause is not Reason.GROUP_RESTARTED for each in workload.sessions.values()):
        return None
    return Blocker(Reason.DEPENDENCY_NOT_READY, f"waits for {names[0]} or its dependencies to restart", None, names)


def refused_dependency(city: CityState, workload: Workload) -> str | None:
    """The name of a dependency, direct or not, that cannot take its new template, or None."""
    names = (city.dependency_status(name).refused for name in city.graph.dependencies(workload.agent_name))
    return next(filter(None, names), None)


def _dependency_edit(city: CityState, workload: Workload) -> Blocker | None:
    """Blocks an edited Task while a dependency cannot take its own edit, since the two may belong together."""
    if not templates.is_rerunning_after_edit(workload) or (name := refused_dependency(city, workload)) is None:
        return None
    root_cause = RootCause(name, "cannot take its new template", failed=True)
    return Blocker(Reason.DEPENDENCY_FAILED, f"waits for {name}, which {root_cause.text}", root_cause, (name,))


def _agent_blocker(city: CityState, agent: Workload) -> Blocker | None:
    no_template = templates.refusal(agent) if templates.has_no_fallback(agent) else None
    return _invalid_spec(agent) or no_template or _city_blocker(city) or dependency_blocker(city, agent)


def start_blocker(city: CityState, workload: Workload) -> Blocker | None:
    """Why none of the workload's sessions can start, or None."""
    own = _invalid_spec(workload) or missing_agent(city, workload)
    shared = own or _agent_blocker(city, workload.source)
    return shared or _dependency_restart(city, workload) or _dependency_edit(city, workload)


def _awaited_by_after(city: CityState, workload: Workload) -> tuple[str, ...]:
    """The Agents in the workload's `after` that are starting, or that may be about to be created.

    A child run waits for none of them, because one may be its parent, which cannot finish until the child has.
    """
    if not workload.is_agent and workload.obj.spec.parent is not None:
        return ()

    def is_awaited(name: str) -> bool:
        if name in city.workloads:
            return city.dependency_status(name).starting
        return city.now < apply_ends_at(city, workload)

    return tuple(filter(is_awaited, city.graph.after(workload.agent_name)))


def apply_ends_at(city: CityState, workload: Workload) -> float:
    """Until when the apply that created the Agent may still create those in its `after`, going by rolloutDelay."""
    delay = city.spec.rollout_delay
    return delay and workload.source.obj.created_at + 1 + delay  # creationTimestamp is rounded down


def _after_blocker(city: CityState, workload: Workload) -> Blocker | None:
    if not (names := _awaited_by_after(city, workload)):
        return None
    state = "is starting too" if names[0] in city.workloads else "may be created within rolloutDelay"
    return Blocker(Reason.AFTER, f"waits for {names[0]}, which is in its after and {state}", None, names)


def _sleeper_blocker(city: CityState, workload: Workload) -> Blocker | None:
    """Blocks a workload until an indirect dependency has woken, such as a database behind a completed migration."""
    names = (city.dependency_status(name).sleeper for name in city.graph.dependencies(workload.agent_name))
    name = next(filter(None, names), None)
    return Blocker(Reason.DEPENDENCY_NOT_READY, f"waits for {name} to wake", None, (name,)) if name else None


def new_pod_blocker(city: CityState, workload: Workload) -> Blocker | None:
    """Why a session would not get a pod now, or None. This adds what delays a start but cannot prevent it."""
    return start_blocker(city, workload) or _sleeper_blocker(city, workload) or _after_blocker(city, workload)


def delayed_by(city: CityState, workload: Workload) -> tuple[str, ...]:
    """The Agents that the workload lets start first, though they are not its direct dependencies."""
    blocker = _sleeper_blocker(city, workload) or _after_blocker(city, workload)
    return blocker.blocked_by if blocker else ()


def is_only_sleep(city: CityState, blocker: Blocker) -> bool:
    """Whether the blocker is about nothing but dependencies that sleep."""
    names = () if blocker.stalled else blocker.blocked_by
    return bool(names) and all(city.dependency_status(name).asleep for name in names)


def order_blocker(city: CityState, order: OrderState) -> Blocker | None:
    """Why a run or a condition of this Order could not start, or None."""
    return _invalid_spec(order) or (_agent_blocker(city, order.agent) if order.agent else missing_agent(city, order))


def readiness_blocker(city: CityState, workload: Workload) -> Blocker | None:
    """What keeps the Agent from being Ready even if all its sessions run, or None."""
    own = _invalid_spec(workload) or templates.refusal(workload)
    return own or in_cycle(city, workload) or _city_blocker(city) or outputs.too_large_to_scale(workload)
