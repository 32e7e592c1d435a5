"""Status is true once the operator has caught up."""

from collections.abc import Iterator
from typing import Any

from e2e.judge import awaited
from e2e.judge.causes import halts, users
from e2e.judge.fields import ALWAYS
from e2e.judge.life import Life
from e2e.judge.resources import Agent, City, Order, Resource
from e2e.judge.rules import conditions
from e2e.judge.rules.start_order import is_satisfied
from e2e.judge.scene import Scene, current, versions
from e2e.judge.verdicts import Rule, Violation


def at_rest(scene: Scene) -> Iterator[Violation]:
    pods: dict[str, dict[str, Life]] = {}
    for name, life in scene.pods.items():
        if scene.owner(life):
            pods.setdefault(life.pod.owner, {})[name] = life
    for resource in scene.resources.values():
        if not resource.deleting:
            for problem in _problems(scene, resource, pods.get(resource.uid, {})):
                yield Violation(Rule.STATUS_TRUE, resource.target, problem)


def _problems(scene: Scene, resource: Resource[Any], pods: dict[str, Life]) -> Iterator[str]:
    if (observed := resource.status.get("observedGeneration")) != resource.generation:
        yield f"describes generation {observed}, not {resource.generation}"
        return
    if resource.forged:
        yield from conditions.problems(resource.status, resource.generation)
    yield from _sessions(resource, pods)
    if resource.kind == "agent":
        yield from _agent(scene, resource, pods)
    elif resource.kind == "city":
        yield from _city(scene, resource)
    elif resource.kind == "order":
        yield from _order(scene, resource)


def _sessions(resource: Resource[Any], pods: dict[str, Life]) -> Iterator[str]:
    for name in sorted(pods.keys() - resource.sessions.keys()):
        yield f"does not list the session of pod {name}"
    for name, session in resource.sessions.items():
        pod = pods[name].pod if name in pods else None
        if session.state in ("Starting", "Running"):
            if not (pod and pod.alive and pod.incarnation == session.incarnation):
                yield f"says that {name} is {session.state}, but that pod has ended or is gone"
        elif session.state == "Stopping" and not pod:
            yield f"says that {name} is Stopping, but it has no pod"
        elif session.state in ("Stopped", "Queued", "Blocked", "Denied", "Cancelled") and pod and pod.alive:
            yield f"says that {name} is {session.state}, but its pod lives"


def _agent(scene: Scene, agent: Agent, pods: dict[str, Life]) -> Iterator[str]:
    spec, claimed = agent.spec, agent.status.get("readyReplicas", 0)
    if spec.mode == "Task":
        ready = {name for name in agent.sessions if scene.passed_until.get(name) == ALWAYS}
        counted = {name for name, each in agent.sessions.items() if each.state == "Completed"}
    else:
        ready = {name for name, each in pods.items() if each.pod.up and each.pod.alive}
        counted = {name for name in ready if name in agent.sessions and agent.sessions[name].state == "Running"}
    if not len(counted) <= claimed <= len(ready):
        yield f"has readyReplicas {claimed}, but these are ready: {sorted(ready)}"
    if agent.holds("Ready") and any(halts(scene, agent)):
        if alive := sorted(name for name, each in pods.items() if each.pod.alive and spec.mode == "Service"):
            yield f"is Ready and told to stop, but these live: {alive}"
    elif (
        agent.holds("Ready")
        and spec.mode != "OnDemand"
        and not spec.fewest <= claimed + len(agent.sleepers) <= spec.most
    ):
        yield f"is Ready with {claimed} ready sessions"
    yield from _sleep(scene, agent)
    stale = sorted(name for name, life in pods.items() if life.config and _has_old_data(scene, agent, life))
    if agent.holds("Ready") and stale:
        yield f"is Ready, but a ConfigMap has changed since these were made: {stale}"
    for entry in agent.status.get("waitFor", ()):
        is_read = entry.get("state") in ("Ready", "NotReady", "Failed", "Missing")
        if is_read and (label := awaited.label(entry)) and (entry["state"] == "Ready") != _is_ready(scene, label):
            yield f"says that {label} is {entry['state']}, which it is not"
    blockers = agent.status.get("blockedBy", ())
    if blockers and all(_is_plainly_ready(scene, name, spec.city) for name in blockers):
        yield f"is blocked by {blockers}, which are ready"


def _sleep(scene: Scene, agent: Agent) -> Iterator[str]:
    says_so = agent.holds("Ready") and agent.condition("Ready").get("reason") == "Sleeping"
    if says_so and len(agent.sleepers) != len(agent.sessions):
        yield "says that it sleeps, but not all its sessions do"
    if agent.sleepers and not agent.spec.sleeps:
        yield "has sessions that sleep, though its spec does not ask for that"
    if agent.sleepers and (user := next(users(scene, agent.name, scene.now), None)):
        yield f"has sessions that sleep, though {user.pod.name} depends on it"


def _has_old_data(scene: Scene, agent: Agent, life: Life) -> bool:
    """A Secret is not judged, because the operator may lack its permission, or have lost its HMAC key."""
    agents = versions(scene.agents, life.pod.agent, life.born_at - scene.lag)
    if not life.pod.alive or "cannot see ConfigMap" in agent.status.get("message", ""):
        return False
    return any(
        use.sees(then) != use.sees(now) and not (use.lacks(then) or use.lacks(now))
        for use, then, now in ((use, then, scene.configs.now(use)) for use, then in life.config.items())
        if use.is_certain and use.target.startswith("configmap/")
        if all(use in each.spec.config_uses for each in agents)
    )


def _is_ready(scene: Scene, label: str) -> bool:
    return scene.ready_until.get(label) == ALWAYS


def _is_plainly_ready(scene: Scene, name: str, city: str) -> bool:
    agent = current(scene.agents, name)
    if agent is None or not agent.holds("Ready") or any(halts(scene, agent)):
        return False
    return agent.spec.mode != "OnDemand" and is_satisfied(scene, name, city, set())


def _city(scene: Scene, city: City) -> Iterator[str]:
    members = [each for each in scene.all("agent") if each.spec.city == city.name]
    actual = len(members), sum(each.holds("Ready") for each in members)
    claimed = city.status.get("agents", 0), city.status.get("readyAgents", 0)
    names = {each.name for each in members if not each.deleting}
    states = {entry.get("state") for each in members for entry in each.status.get("waitFor", ())}
    lacks_dependency = any(each.spec.needs - names for each in members) or states - {"Ready", "NotReady", "Failed"}
    may_be = {False, actual[0] == actual[1]} if lacks_dependency else {actual[0] == actual[1]}
    if claimed != actual:
        yield f"counts {claimed[1]} of {claimed[0]} Agents as ready, but {actual[1]} of {actual[0]} are"
    elif not city.holds("Stalled") and city.holds("Ready") not in may_be:
        yield f"has Ready={city.holds('Ready')}, with {actual[1]} of {actual[0]} Agents ready"
    elif city.holds("Ready") and (bereft := sorted(_without_a_dependency(scene, members))):
        yield f"is Ready, although these run without an Agent that they depend on: {bereft}"


def _without_a_dependency(scene: Scene, members: list[Agent]) -> Iterator[str]:
    names = {each.name for each in members}
    services = (each for each in members if each.spec.mode == "Service" and not any(halts(scene, each)))
    return (each.name for each in services if scene.pods_of[each.name] and each.spec.needs - names)


def _order(scene: Scene, order: Order) -> Iterator[str]:
    name, ended = order.status.get("lastRun"), order.status.get("lastState")
    run = current(scene.runs, name) if name else None
    if run and ended and ended != run.status.get("state"):
        yield f"says that {name} is {ended}, but it is {run.status.get('state')}"
    elif name and not run and not ended and not order.status.get("runIsOwed"):
        yield f"says that {name} runs, but there is no such run"
