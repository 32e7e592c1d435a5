"""A Service's working pod is stopped to be replaced only if its replacement can be expected to run."""

from collections.abc import Iterator

from e2e.judge import causes
from e2e.judge.fields import ALWAYS, NEVER
from e2e.judge.life import Life
from e2e.judge.made import Pod
from e2e.judge.resources import Agent
from e2e.judge.rules.stop_order import may_need
from e2e.judge.scene import Scene, current, versions
from e2e.judge.specs import AgentSpec
from e2e.judge.verdicts import Rule, Violation

QUOTA_AGE = 20.0
"""The operator may rely on a quota that it read this many seconds ago."""


def on_stop(scene: Scene, life: Life) -> Iterator[Violation]:
    """The pod may be unready just now. It counts as working if its session was Running when the stop began."""
    agent = scene.owner(life)
    if agent is None or life.pod.finite or life.running_until == NEVER:
        return
    # One lag for the news on which the operator decided, and one for its decision to show.
    since = min(life.running_until, scene.now) - 2 * scene.lag
    if _expects_a_replacement(scene, life, since) and (problem := next(_obstacles(scene, life, agent, since), None)):
        yield Violation(Rule.UNSAFE_STOP, life.pod.target, f"was stopped to be replaced although {problem}")


def _expects_a_replacement(scene: Scene, life: Life, since: float) -> bool:
    return not (
        causes.was_halted(scene, life.pod.agent, since)
        or causes.was_surplus(scene, life, since)
        or causes.was_cordoned(scene, life, since)
        or scene.doubted_at.get(life.pod.owner, NEVER) >= since
    )


def _obstacles(scene: Scene, life: Life, agent: Agent, since: float) -> Iterator[str]:
    specs = [each.spec for each in versions(scene.agents, agent.name, since)]
    edits = [each for each in specs if each.recipe != life.recipe]
    is_rollout = not _may_keep_its_template(scene, life)
    needs = sorted(set.intersection(*(each.needs for each in specs)))

    yield from (f"its dependency {name} was missing or stopped" for name in needs if _is_absent(scene, name, since))
    yield from (f"{target} lacked what the new pod needs" for target in _lacking_configs(scene, agent, since))
    for label in sorted(set.intersection(*(each.awaits for each in specs))):
        if scene.ready_until.get(label, NEVER) < since:
            yield f"{label}, which it waits for, was not ready"
        elif is_rollout and scene.rolled_out_until.get(label, NEVER) < since:
            yield f"{label}, which it waits for, was not fully rolled out"
    if _exceeds_a_quota(scene, life, edits, since, is_rollout=is_rollout):
        yield "a ResourceQuota had no room for the new pod"
    if not is_rollout or len({each.recipe for each in edits}) != 1:
        return
    yield from (f"{pod.target} could not pull its image" for pod in _failed_prefetches(scene, agent, since))
    if agent.has_invalid_template and agent.spec.recipe != life.recipe:
        yield "the API server had refused the new template"
    if agent.template != life.pod.template and _is_halted(scene, agent, since):
        yield "no pod of the new template worked"
    for name in needs:
        below = current(scene.agents, name)
        if below is None or causes.was_halted(scene, name, since) or may_need(scene, name, agent.name):
            continue
        if below.has_invalid_template and below.template and _was_edited_first(scene, below, life, since):
            yield f"its dependency {name} could not take its new template"
        if _is_halted(scene, below, since) and any(_is_old(below, each) for each in scene.pods_of[name]):
            yield f"the rollout of its dependency {name} was halted"


def _failed_prefetches(scene: Scene, agent: Agent, since: float) -> list[Pod]:
    """The Agent's prefetch pods that were there all the time and lack an image, unless an edit made them needless."""
    cities = versions(scene.cities, agent.spec.city, since)
    if causes.was_edited(scene, agent.name, since) or not all(each.spec.prefetches for each in cities):
        return []
    pods = (each for each in scene.made.values() if isinstance(each, Pod) and each.prefetches_for == agent.name)
    return [each for each in pods if each.lacks_image and each.created_at + 1 < since]


def _lacking_configs(scene: Scene, agent: Agent, since: float) -> list[str]:
    """The ConfigMaps and Secrets that the Agent needed, and that were missing or incomplete, all the time."""
    if agent.has_invalid_template or "restartOnConfigChange cannot see" in agent.status.get("message", ""):
        return []
    uses = set.intersection(*(each.spec.config_uses for each in versions(scene.agents, agent.name, since)))
    return sorted(
        {use.target for use in uses if use.is_certain and all(map(use.lacks, scene.configs.since(use, since)))}
    )


def _may_keep_its_template(scene: Scene, life: Life) -> bool:
    """Whether something other than a new template may have stopped it. It can then return with the one that works."""
    name, since = life.pod.agent, life.born_at - scene.lag
    return (
        causes.was_restarted(scene, name, since)
        or causes.was_reconfigured(scene, name, since)
        or causes.followed_a_dependency(scene, name, since)
        or causes.is_due_for_recycling(scene, life)
    )


def _is_absent(scene: Scene, name: str, since: float) -> bool:
    """Whether the Agent did not exist, or was told to stop and had no pod up, all the time."""
    if not versions(scene.agents, name, since):
        return True
    agent = current(scene.agents, name)
    if agent is None or agent.spec.mode != "Service" or scene.pods_of[name] or scene.lost_at.get(name, NEVER) >= since:
        return False
    return any(halt.since.at < since for halt in causes.halts(scene, agent))


def _exceeds_a_quota(scene: Scene, life: Life, edits: list[AgentSpec], since: float, *, is_rollout: bool) -> bool:
    """Whether one quota, all the time, had no room for any template that the new pod might have."""
    old, pods = life.pod.usage, len(scene.pods_of[life.pod.agent])
    choices = [each.usage for each in edits] + ([] if is_rollout else [old])
    return bool(choices) and any(
        all(quota.refuses(new, old, pods) for quota in states for new in choices)
        for states in scene.quotas_since(since - QUOTA_AGE)
    )


def _is_old(agent: Agent, life: Life) -> bool:
    return life.pod.alive and life.pod.template != agent.template


def _is_halted(scene: Scene, agent: Agent, since: float) -> bool:
    """Whether a Service had tried its latest template, and no pod of that template was up, all the time."""
    specs = [each.spec for each in versions(scene.agents, agent.name, since)]
    is_doubted = scene.doubted_at.get(agent.uid, NEVER) >= since
    if agent.spec.mode != "Service" or is_doubted or causes.was_edited(scene, agent.name, since):
        return False
    wanted = (f"{agent.name}-{ordinal}" for ordinal in range(min(each.fewest for each in specs)))
    latest = {scene.last_pods[name] for name in wanted if name in scene.last_pods}

    def down_since(lives: set[Life]) -> list[float]:
        return [each.down_since for each in lives if (each.pod.owner, each.pod.template) == (agent.uid, agent.template)]

    has_failed = min(down_since(latest), default=ALWAYS) < since
    return has_failed and max(down_since(latest | scene.pods_of[agent.name])) < since


def _was_edited_first(scene: Scene, below: Agent, life: Life, since: float) -> bool:
    """Whether the operator knew of the dependency's template by the time that it knew of this pod's new one."""
    theirs = scene.agents[below.name].true_since(lambda each: each.spec.recipe == below.spec.recipe)
    ours = scene.agents[life.pod.agent].true_since(lambda each: each.spec.recipe != life.recipe)
    return theirs is not None and (theirs.at < since or (ours is not None and theirs.position < ours.position))
