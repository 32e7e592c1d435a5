"""No stop out of order: dependents go before what they depend on, and runs before their parent run."""

from collections.abc import Iterator

from e2e.judge.causes import Halt, goes_alone, halts, halts_itself, halts_member, is_removed_out_of_turn
from e2e.judge.life import Life
from e2e.judge.resources import Agent
from e2e.judge.scene import Scene, current, versions
from e2e.judge.verdicts import Rule, Violation


def on_stop(scene: Scene, life: Life) -> Iterator[Violation]:
    if scene.owner(life) is None:
        return
    early = _descendants(scene, life) if life.lineage else _dependents(scene, life)
    for other in early:
        message = f"was deleted while {other.pod.name}, which had to go first, was still there"
        yield Violation(Rule.STOP_ORDER, life.pod.target, message, (life.claim, other.claim))
        return


def _holds_up(scene: Scene, life: Life) -> bool:
    return scene.now < life.pod.overdue_at and scene.owner(life) is not None


def _descendants(scene: Scene, life: Life) -> Iterator[Life]:
    if not is_removed_out_of_turn(scene, life):
        for each in scene.running_runs:
            if each.lineage and life.pod.uid in each.lineage.pods_above and _holds_up(scene, each):
                yield each


def _dependents(scene: Scene, life: Life) -> Iterator[Life]:
    agent = scene.agent_of(life)
    reasons = list(halts(scene, agent)) if agent else []
    if not (agent and reasons) or goes_alone(scene, life) or _was_halted_otherwise(scene, life, agent, reasons):
        return
    waits_for_all = _waits_for_staying_dependents(scene, life, agent, reasons)
    in_need = {each.name for each in _above(scene, agent, by_after=False)} if waits_for_all else set()
    for dependent in _above(scene, agent, by_after=True):
        pods = [each for each in scene.pods_of[dependent.name] if _holds_up(scene, each)]
        is_due = pods and (dependent.name in in_need or all(_knew_of_halt(scene, dependent, each) for each in reasons))
        if is_due and not may_need(scene, agent.name, dependent.name):  # A cycle has no order.
            yield from pods


def _was_halted_otherwise(scene: Scene, life: Life, agent: Agent, reasons: list[Halt]) -> bool:
    """A stop goes on even if it is called off, and then in no order."""
    since, kinds = min(life.born_at, scene.horizon), {each.kind for each in reasons}
    agents, cities = versions(scene.agents, agent.name, since), versions(scene.cities, agent.spec.city, since)
    if any(each.spec.rig != agent.spec.rig for each in agents):
        return True
    for kind, halted in (
        ("agent", [halts_itself(each) for each in agents]),
        ("city", [halts_member(each, agent.spec.rig) for each in cities]),
    ):
        if halted != sorted(halted) or (any(halted) and kind not in kinds):
            return True
    return False


def _waits_for_staying_dependents(scene: Scene, life: Life, agent: Agent, reasons: list[Halt]) -> bool:
    agents = versions(scene.agents, agent.name, life.born_at)
    if agent.deleted_at is None or len(reasons) > 1 or any(halts_itself(each) and not each.deleting for each in agents):
        return False
    cities = versions(scene.cities, agent.spec.city, scene.horizon)
    return scene.now < agent.deleted_at + min((each.spec.dependents_timeout for each in cities), default=0)


def _knew_of_halt(scene: Scene, dependent: Agent, reason: Halt) -> bool:
    """Whether an operator that acts on `reason` must know that the dependent is stopping too."""
    if any(each.spec.rig != dependent.spec.rig for each in versions(scene.agents, dependent.name, scene.horizon)):
        return False
    return any(
        halt.since.at < scene.horizon or (halt.kind == reason.kind and halt.since.position <= reason.since.position)
        for halt in halts(scene, dependent)
    )


def _above(scene: Scene, agent: Agent, *, by_after: bool) -> Iterator[Agent]:
    """Direct and indirect dependents, by the edges that the operator must know of."""
    seen, stack = {agent.name}, [agent.name]
    while stack:
        below = stack.pop()
        for name in scene.dependents[below] - seen:
            above = current(scene.agents, name)
            if above is None or above.spec.city != agent.spec.city:
                continue
            is_known = above.created_at + 1 < scene.horizon or scene.pods_of[name] or "conditions" in above.status
            edits = versions(scene.agents, name, scene.horizon)
            follows = all(below in each.spec.needs for each in edits) or (by_after and is_after(scene, name, below))
            if is_known and follows and all(each.uid == above.uid for each in edits):
                seen.add(name)
                stack.append(name)
                yield above


def is_after(scene: Scene, name: str, other: str) -> bool:
    """Whether the operator must know that one Agent has the other in its `after`, and that no cycle cancels this."""
    edits = versions(scene.agents, name, scene.horizon)
    is_named = bool(edits) and all(other in each.spec.after for each in edits)
    return is_named and not may_need(scene, other, name, by_after=True)


def may_need(scene: Scene, name: str, other: str, *, by_after: bool = False) -> bool:
    """Whether one Agent may depend on the other, directly or not. With `by_after`, those edges count too."""
    seen, stack = set[str](), [name]
    while stack:
        specs = [each.spec for each in versions(scene.agents, stack.pop(), scene.horizon)]
        needs = {need for each in specs for need in each.needs | (each.after if by_after else set())}
        stack += needs - seen
        seen |= needs
    return other in seen
