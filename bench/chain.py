"""The cost of one dependency: in a chain, the time from one pod being Ready to the next being created."""

from itertools import pairwise

from bench.arena import TIMEOUT, Row, arena, stateful_set, unthrottled_city
from e2e.harness.cluster import Cluster
from e2e.harness.manifests import agents
from e2e.harness.pods import PodWatch

DEPTH = 50


def measure(cluster: Cluster, rounds: int, scale: float) -> list[Row]:
    depth = max(2, round(DEPTH * scale))
    ours: list[float] = []
    theirs: list[float] = []
    for _ in range(rounds):
        ours += _agents(cluster, depth)
        theirs += _stateful_set(cluster, depth)
    title = f"Chain of {depth}: one pod Ready to the next created"
    return [Row(title, "ms", ours, peer="Ordered StatefulSet", theirs=theirs, target=3.0)]


def _agents(cluster: Cluster, depth: int) -> list[float]:
    names = [f"link{index}" for index in range(depth)]
    graph = {names[0]: [], **{later: [earlier] for earlier, later in pairwise(names)}}
    with arena(cluster, with_operator=True) as race:
        race.create(agents(graph))
        race.create([unthrottled_city()])
        return _hops(race.pods, [f"{name}-0" for name in names])


def _stateful_set(cluster: Cluster, depth: int) -> list[float]:
    with arena(cluster, with_operator=False) as race:
        race.create([stateful_set("link", depth)])
        return _hops(race.pods, [f"link-{index}" for index in range(depth)])


def _hops(pods: PodWatch, chain: list[str]) -> list[float]:
    pods.wait_count("ready", len(chain), TIMEOUT)
    pods.assert_started_in_waves(*([name] for name in chain))
    return [1000 * (pods.wait("created", b).at - pods.wait("ready", a).at) for a, b in pairwise(chain)]
