"""No quota exceeded, counted in the pods of runs. Lowering a quota stops nothing that was admitted before."""

from collections.abc import Iterator

from e2e.judge.fields import ALWAYS
from e2e.judge.life import Life
from e2e.judge.rules.bounds import at_most
from e2e.judge.scene import Scene, current, versions
from e2e.judge.verdicts import Rule, Violation


def _over_hourly_quota(scene: Scene, life: Life) -> Iterator[Violation]:
    """A run is admitted between its creation and its first pod, so these were all admitted within one hour."""
    city = current(scene.cities, life.pod.city)
    if city is None or city.spec.runs_per_hour == ALWAYS:
        return
    since = max(city.created_at, life.born_at - 3600 + scene.lag)
    limits = {
        each.pod.owner: max(version.spec.runs_per_hour for version in cities)
        for each in scene.starts[city.name]
        if each.lineage and each.lineage.asked_at >= since
        if (cities := versions(scene.cities, city.name, each.lineage.asked_at - scene.lag))
    }
    bound = [limit for limit in limits.values() if limit != ALWAYS]
    if bound and len(bound) > max(bound):
        yield Violation(Rule.QUOTAS, life.pod.target, f"ran as one of {len(bound)}, beyond quotas.maxRunsPerHour")


def on_start(scene: Scene, life: Life) -> Iterator[Violation]:
    run, lineage = scene.owner(life), life.lineage
    if run is None or lineage is None:
        return
    running = {each: owner for each in scene.running_runs if each.pod.alive and (owner := scene.owner(each))}
    asked_at = min([lineage.tree.planted_at, *(each.created_at for each in running.values())]) - scene.lag
    if not (cities := versions(scene.cities, life.pod.city, asked_at)):
        return

    def quota(name: str) -> int:
        return max(each.spec.quotas[name] for each in cities)

    yield from at_most(scene, life, running, quota("maxConcurrent"), "quotas.maxConcurrent", Rule.QUOTAS)
    yield from _over_hourly_quota(scene, life)
    if not lineage.ancestry:
        return
    siblings = [each for each, owner in running.items() if owner.spec.parent == run.spec.parent]
    yield from at_most(scene, life, siblings, quota("maxFanout"), "quotas.maxFanout", Rule.QUOTAS)
    parents = versions(scene.agents, lineage.ancestry[-1], asked_at)
    problems = {
        f"at depth {lineage.depth}, beyond quotas.maxDepth": lineage.depth > quota("maxDepth"),
        f"as one of {len(lineage.tree.runs)}, beyond quotas.maxTreeSize": len(lineage.tree.runs) > quota("maxTreeSize"),
        "under a run of its own Agent": life.pod.agent in lineage.ancestry,
        "outside its parent's spawns": parents and all(life.pod.agent not in each.spec.spawns for each in parents),
    }
    yield from (Violation(Rule.QUOTAS, life.pod.target, f"ran {text}") for text, holds in problems.items() if holds)
