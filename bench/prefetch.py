"""What image pulls cost, from a real registry that is throttled: in a rollout, and in a cold start."""

from collections.abc import Iterator
from functools import partial

from bench import contestants, real
from bench.arena import Arena, arena
from bench.table import Row
from e2e.harness import manifests
from e2e.harness.cluster import Cluster
from e2e.harness.edits import replace_template
from e2e.harness.registry import Registry, running

PULL_SECONDS = 10.0


def measure(cluster: Cluster, scale: float) -> Iterator[Row]:
    """The gap from when the old pod is deleted until the new one is Ready."""
    seconds = PULL_SECONDS * min(scale, 1)
    with running() as registry, arena(cluster, with_operator=True) as race:
        race.create([contestants.city(rolloutDelay="0s"), manifests.agent("web", manifests.real())])
        race.await_agents(1)
        first, second = registry.push("first"), registry.push("second")
        registry.let_pulls_take(seconds)
        without = _gap(race, first)
        present = _gap(race, manifests.IMAGE)
        race.ns.patch(f"city/{manifests.CITY}", spec={"start": {"prefetchImages": True}})
        race.ns.wait_condition(f"city/{manifests.CITY}")
        ours = _gap(race, second)
    title = f"Rollout with prefetchImages and a {seconds:g} s pull: gap in service"
    yield Row(title, "s", [ours], "An image that is already there", [present], target=1.2)
    yield Row(title, "s", [ours], "No prefetch", [without])


def _gap(race: Arena, image: str) -> float:
    nth = len(race.pods.events("ready", "web-0"))
    replace_template(race.ns, "web", manifests.real(image=image))
    gap = race.pods.wait("ready", "web-0", nth + 1).at - race.pods.wait("deleting", "web-0", nth).at
    race.ns.wait_condition("agent/web")
    return gap


def measure_cold_start(cluster: Cluster, scale: float) -> Iterator[Row]:
    """Five services in a chain, each with an image that the node has never seen."""
    seconds = PULL_SECONDS * min(scale, 1)
    title = f"Five real services in a chain, each with a {seconds:g} s pull: create to all Ready"
    with running() as registry:
        race = partial(_cold_race, cluster, registry, seconds)
        ours = race(real.agents)
        yield Row(title, "s", [ours], "Deployments with init containers", [race(real.waiting)])
        yield Row(title, "s", [ours], "Deployments that crash", [race(real.crashing)])


def _cold_race(cluster: Cluster, registry: Registry, seconds: float, way: real.Way) -> float:
    images = {name: registry.push(f"{name}-{way.__name__}") for name in real.NEEDS}
    registry.let_pulls_take(seconds)
    return real.race(cluster, way, images)[0]
