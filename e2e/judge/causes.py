"""The documented reasons for which the operator may end a healthy pod."""

from collections.abc import Iterator
from typing import NamedTuple

from e2e.judge.fields import NEVER
from e2e.judge.life import Life
from e2e.judge.resources import Agent, City, Run
from e2e.judge.scene import Scene, current, versions
from e2e.judge.timeline import Since

STUCK_AFTER = 15.0
"""A start that takes this long may be withdrawn for another Agent's, even if it has a node."""


class Halt(NamedTuple):
    """A standing request that a whole Agent stop. The operator hears of those of one kind in their order."""

    kind: str
    since: Since


def halts_itself(agent: Agent) -> bool:
    return agent.deleting or agent.spec.suspended or (agent.spec.most == 0 and agent.spec.mode != "OnDemand")


def halts_member(city: City, rig: str) -> bool:
    return (city.deleting and not city.orphaning) or city.spec.suspended or rig in city.spec.suspended_rigs


def halts(scene: Scene, agent: Agent) -> Iterator[Halt]:
    if since := scene.agents[agent.name].true_since(halts_itself):
        yield Halt("agent", since)
    city = scene.cities.get(agent.spec.city)
    if city and (since := city.true_since(lambda each: halts_member(each, agent.spec.rig))):
        yield Halt("city", since)


def was_halted(scene: Scene, name: str, since: float) -> bool:
    return any(
        halts_itself(agent)
        or any(halts_member(city, agent.spec.rig) for city in versions(scene.cities, agent.spec.city, since))
        for agent in versions(scene.agents, name, since)
    )


def was_edited(scene: Scene, name: str, since: float) -> bool:
    """In a way that replaces its pods: the template, the workspace, its configuration, or a request for a restart."""
    recipes = {(each.uid, each.spec.recipe) for each in versions(scene.agents, name, since)}
    return len(recipes) > 1 or was_reconfigured(scene, name, since) or was_restarted(scene, name, since)


def was_reconfigured(scene: Scene, name: str, since: float) -> bool:
    """Whether it has restartOnConfigChange, and data that its template uses has changed."""
    uses = {use for each in versions(scene.agents, name, since) for use in each.spec.config_uses}
    return any(scene.configs.has_changed(use, since) for use in uses)


def was_restarted(scene: Scene, name: str, since: float) -> bool:
    """By an annotation on the Agent, or one for its City or its rig."""
    agents = versions(scene.agents, name, since)
    if len({each.spec.restart for each in agents}) > 1:
        return True
    return any(
        len({city.spec.restart_of(agent.spec.rig) for city in versions(scene.cities, agent.spec.city, since)}) > 1
        for agent in agents
        if agent.spec.mode == "Service"
    )


def was_surplus(scene: Scene, life: Life, since: float) -> bool:
    """Free sessions go before busy ones, so with a `busyCheck` any may be chosen."""
    specs = [each.spec for each in versions(scene.agents, life.pod.agent, since) if each.spec.most]
    if any(each.can_be_busy for each in specs):
        return min(each.fewest for each in specs) < max(life.pod.ordinal + 1, *(each.most for each in specs))
    return any(life.pod.ordinal >= each.fewest for each in specs)


def was_cordoned(scene: Scene, life: Life, since: float) -> bool:
    """Whether its node was cordoned, and its Agent asks for a drain then."""
    asks = any(each.spec.drains_on_eviction for each in versions(scene.agents, life.pod.agent, since))
    return asks and scene.cordoned_until.get(life.pod.node, NEVER) >= since


def followed_a_dependency(scene: Scene, name: str, since: float) -> bool:
    seen, stack = {name}, [name]
    while stack:
        followers = (each for each in versions(scene.agents, stack.pop(), since) if each.spec.follows_dependencies)
        for below in {need for each in followers for need in each.spec.needs} - seen:
            # Its rollout may have been asked for long ago, and held up until now.
            oldest = min([since, *(each.born_at - scene.lag for each in scene.pods_of[below])])
            is_outdated = any(each.outdated for each in scene.pods_of[below])
            if was_edited(scene, below, oldest) or is_outdated or scene.outdated_at.get(below, NEVER) >= since:
                return True
            seen.add(below)
            stack.append(below)
    return False


def _start_was_given_up(scene: Scene, life: Life, agents: list[Agent], since: float) -> bool:
    """By an operator that had not yet heard that the pod was up."""
    timeouts = [each.spec.start_timeout for each in agents]
    timeouts += [each.spec.start_timeout for each in versions(scene.cities, life.pod.city, since)]
    if min(life.up_at + scene.lag, scene.now) >= life.born_at + min(timeouts):
        return True
    needs = {need for each in agents for need in each.spec.needs}
    lost = any(scene.lost_at.get(need, since) > since or was_halted(scene, need, since) for need in needs)
    was_stuck = life.was_unschedulable or life.up_at > life.born_at + STUCK_AFTER
    return (lost or was_stuck) and life.up_at > scene.horizon


def has_timed_out(scene: Scene, life: Life, since: float) -> bool:
    limits = [each.spec.timeout for each in versions(scene.agents, life.pod.agent, since)]
    if (run := scene.resources.get(life.pod.owner)) and run.kind == "agentrun":
        limits.append(run.spec.timeout)
    return life.pod.finite and scene.now >= life.born_at + min(limits, default=0)


def is_removed_out_of_turn(scene: Scene, life: Life) -> bool:
    """As a failure, which takes no slot and waits for nothing."""
    since = life.born_at - scene.lag
    agents = versions(scene.agents, life.pod.agent, since)
    return not agents or has_timed_out(scene, life, since) or _start_was_given_up(scene, life, agents, since)


def is_due_for_recycling(scene: Scene, life: Life) -> bool:
    """Whether it is old enough for `idleTimeout` or `maxAge`. An Agent that sleeps when idle must not be in use."""
    agents = versions(scene.agents, life.pod.agent, life.born_at - scene.lag)
    stop_began = scene.now if life.running_until == NEVER else min(life.running_until, scene.now)
    if any(users(scene, life.pod.agent, stop_began - 2 * scene.lag)):
        limits = [each.spec.max_age if each.spec.sleeps else each.spec.recycled_after for each in agents]
    else:
        limits = [each.spec.recycled_after for each in agents]
    return not life.pod.finite and any(scene.now >= life.born_at + each for each in limits)


def users(scene: Scene, name: str, since: float) -> Iterator[Life]:
    """The pods that have depended directly on this Agent all the time, and so keep it awake."""
    for other in scene.dependents[name]:
        edits = versions(scene.agents, other, since)
        city = {each.spec.city for each in (*edits, *versions(scene.agents, name, since))}
        if edits and len(city) == 1 and all(name in each.spec.needs for each in edits):
            yield from (each for each in scene.pods_of[other] if each.born_at < since and scene.owner(each))


def goes_alone(scene: Scene, life: Life) -> bool:
    """Whether this session may be ended although its Agent stays."""
    name, since = life.pod.agent, life.born_at - scene.lag
    if is_removed_out_of_turn(scene, life) or was_cordoned(scene, life, since):
        return True
    if life.lineage:
        return False
    return (
        was_edited(scene, name, since)
        or life.outdated
        or was_surplus(scene, life, since)
        or followed_a_dependency(scene, name, since)
        or is_due_for_recycling(scene, life)
    )


def _run_is_called_off(scene: Scene, life: Life, run: Run) -> bool:
    agents = versions(scene.agents, run.spec.agent, run.created_at)
    if (
        run.deleting
        or run.spec.cancelled
        or not current(scene.agents, run.spec.agent)
        or agents[0].uid != agents[-1].uid
    ):
        return True
    if not run.spec.parent:
        return False
    parent = scene.pods.get(run.spec.parent)
    if parent is None or parent.born_at > run.created_at or parent.pod.deleting or not parent.healthy:
        return True
    return parent is not life and may_be_ended(scene, parent)


def may_be_ended(scene: Scene, life: Life) -> bool:
    owner = scene.resources.get(life.pod.owner)
    if owner is None or was_halted(scene, life.pod.agent, life.born_at - scene.lag) or goes_alone(scene, life):
        return True
    return owner.kind == "agentrun" and _run_is_called_off(scene, life, owner)
