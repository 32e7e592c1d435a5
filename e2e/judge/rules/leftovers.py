"""Nothing is left behind: all that the operator made goes with its owner, unless it was meant to stay."""

from collections.abc import Iterator

from e2e.judge.made import BUDGET_SUFFIX, Made, Pod
from e2e.judge.scene import Scene, current
from e2e.judge.verdicts import Rule, Violation


def at_rest(scene: Scene) -> Iterator[Violation]:
    in_use = {each.city for each in scene.made.values() if each.kind in ("pod", "service") and not each.kept}
    for made in scene.made.values():
        if not (made.kept or made.deleting or _is_wanted(scene, made, in_use)):
            yield Violation(Rule.LEFT_BEHIND, made.target, "has outlived its owner")


def _is_wanted(scene: Scene, made: Made, cities_in_use: set[str]) -> bool:
    if made.kind == "poddisruptionbudget":  # One on a released pod would block drains for good.
        life = scene.pods.get(made.name.removesuffix(BUDGET_SUFFIX))
        return life is not None and scene.owner(life) is not None
    if isinstance(made, Pod) and made.prefetches_for:
        return _awaits_a_pull(scene, made)
    if not made.owner:  # the anchor
        return made.city in cities_in_use or current(scene.cities, made.city) is not None
    if made.kind == "persistentvolumeclaim":  # It passes to a new Agent of the name.
        return current(scene.agents, made.agent) is not None
    return made.owner in scene.resources


def _awaits_a_pull(scene: Scene, pod: Pod) -> bool:
    """Whether the Agent of this prefetch pod is still rolling out, with a pod on that node."""
    agent = scene.resources.get(pod.owner)
    city = agent and current(scene.cities, agent.spec.city)
    if not (agent and city and city.spec.prefetches) or agent.holds("Ready") or pod.ended:
        return False
    return any(life.pod.node == pod.node for life in scene.pods_of[agent.name])
