"""No start before its dependencies, or before an Agent in its `after` that is starting too."""

from collections.abc import Iterator

from e2e.judge.causes import halts, halts_itself, was_halted
from e2e.judge.fields import NEVER
from e2e.judge.life import Life
from e2e.judge.resources import Agent
from e2e.judge.rules.stop_order import is_after
from e2e.judge.scene import Scene, current, versions
from e2e.judge.verdicts import Rule, Violation


def on_start(scene: Scene, life: Life) -> Iterator[Violation]:
    for problem in _obstacles(scene, life.pod.agent, life.pod.city, set()):
        yield Violation(Rule.START_ORDER, life.pod.target, f"was made although {problem}")
    agent, is_child = scene.agent_of(life), life.lineage and scene.resources[life.pod.owner].spec.parent
    for other in sorted(agent.spec.after) if agent and not is_child else ():
        if _is_plainly_starting(scene, other, life.pod.city) and is_after(scene, life.pod.agent, other):
            yield Violation(Rule.START_ORDER, life.pod.target, f"was made although {other}, in its after, was starting")


def _is_plainly_starting(scene: Scene, name: str, city: str) -> bool:
    """Whether an unedited Agent has had a pod starting since before the horizon, and has never been up or failed."""
    agents, pods = (
        versions(scene.agents, name, NEVER),
        [each for each in scene.last_pods.values() if each.pod.agent == name],
    )
    if len(agents) != 1 or agents[0].spec.city != city or was_halted(scene, name, NEVER):
        return False
    sessions = (current(scene.agents, name) or agents[0]).sessions
    is_untroubled = all(each.state in ("Queued", "Starting") for each in sessions.values())
    is_first_try = all(each.starting and not (each.previous or each.blemished or each.pod.deleting) for each in pods)
    timeouts = [each.spec.start_timeout for each in versions(scene.cities, city, NEVER)]
    timeout = min([agents[0].spec.start_timeout, *timeouts])
    born_at = min((each.born_at for each in pods), default=scene.now)
    has_refusal = any(each in scene.failed_calls for each in sessions)
    return is_untroubled and is_first_try and not has_refusal and scene.now - timeout < born_at < scene.horizon


def _obstacles(scene: Scene, name: str, city: str, seen: set[str]) -> Iterator[str]:
    agents = versions(scene.agents, name, scene.horizon)
    if not agents or not versions(scene.cities, city, scene.horizon):
        yield f"Agent {name} or its City did not exist"
    elif len(agents) == 1 and scene.agents[name].now and _is_long_halted(scene, agents[0]):
        yield f"{name} had been told to stop"
    else:
        for need in sorted(set.intersection(*(each.spec.needs for each in agents))):
            if not is_satisfied(scene, need, city, seen):
                yield f"{name} depends on {need}, which was not ready"
        for label in sorted(set.intersection(*(each.spec.awaits for each in agents))):
            if scene.ready_until.get(label, NEVER) < scene.horizon:
                yield f"{name} waits for {label}, which was not ready"


def _is_long_halted(scene: Scene, agent: Agent) -> bool:
    return any(halt.since.at < scene.horizon for halt in halts(scene, agent))


def is_satisfied(scene: Scene, name: str, city: str, seen: set[str]) -> bool:
    """At some time since the horizon."""
    for agent in versions(scene.agents, name, scene.horizon):
        if agent.spec.city != city:
            continue
        if agent.spec.mode == "Service":
            serving = any(each.pod.up and each.pod.alive for each in scene.pods_of[name])
            satisfied = serving or scene.lost_at.get(name, NEVER) >= scene.horizon
        elif agent.spec.mode == "Task":
            sessions = (f"{name}-{ordinal}" for ordinal in range(agent.spec.most))
            satisfied = all(scene.passed_until.get(each, NEVER) >= scene.horizon for each in sessions)
        elif name in seen:
            satisfied = True
        else:
            seen.add(name)
            satisfied = not halts_itself(agent) and not any(_obstacles(scene, name, city, seen))
        if satisfied:
            return True
    return False
