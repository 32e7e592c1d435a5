"""The cost of one dependency: in a chain, the time from one pod being Ready to the next being created."""

import json
from collections.abc import Iterator
from itertools import pairwise

from bench import contestants
from bench.arena import STALL, Arena, arena
from bench.table import Row
from e2e.harness.api import path
from e2e.harness.cluster import Cluster
from e2e.harness.manifests import agent
from e2e.harness.pods import is_ready
from e2e.harness.waiting import Containing, eventually

DEPTH = 50


def depth_at(scale: float) -> int:
    return max(10, round(DEPTH * scale))


def measure(cluster: Cluster, scale: float) -> Iterator[Row]:
    depth = depth_at(scale)
    title = f"Chain of {depth}: one pod Ready to the next created"
    with arena(cluster, with_operator=True) as race:
        race.create([contestants.city()])
        ours = of_agents(race, depth, "link")
    with arena(cluster, with_operator=False) as race:
        race.create([contestants.built_in("StatefulSet", "link", depth)])
        theirs = hops(race, [f"link-{index}" for index in range(depth)])
        yield Row(title, "ms", ours, "Ordered StatefulSet", theirs, target=1)
        race.await_quiet()
        yield Row(title, "ms", ours, "Bare client", _of_bare_client(race, depth))


def of_agents(race: Arena, depth: int, prefix: str) -> list[float]:
    """The first link comes last, so that the chain does not race its own creation."""
    first, *rest = names = [f"{prefix}{index}" for index in range(depth)]
    race.create(contestants.agents({later: [earlier] for earlier, later in pairwise(names)}))
    await_blocked(race, rest)
    race.create([agent(first, contestants.template(first))])
    return hops(race, [f"{name}-0" for name in names])


def await_blocked(race: Arena, names: list[str]) -> None:
    """Returns once these Agents need nothing but their turn, so that no dry run falls into the measurement."""
    for name in names:
        race.ns.wait(f"agent/{name}", state="Blocked", observed={"templateHash": Containing("v1-")})
    race.await_quiet()


def _of_bare_client(race: Arena, depth: int) -> list[float]:
    """It does nothing but read its own watch and create the next pod."""
    api, pods, names = race.ns.api, path("pod", race.ns.name), [f"bare-{index}" for index in range(depth)]
    version = api.call("GET", f"{pods}?resourceVersion=0")["metadata"]["resourceVersion"]
    with api.open("GET", f"{pods}?watch=true&resourceVersion={version}&timeoutSeconds={STALL:.0f}") as response:
        changes = (json.loads(line)["object"] for line in response)
        for name in names:
            api.call("POST", pods, contestants.bare_pod(name))
            next(pod for pod in changes if pod["metadata"]["name"] == name and is_ready(pod))
    return hops(race, names)


def hops(race: Arena, chain: list[str]) -> list[float]:
    eventually(lambda: race.pods.events("ready", chain[-1]), "the end of the chain", STALL)
    race.pods.assert_started_in_waves(*([name] for name in chain))
    return [1000 * (race.pods.wait("created", b).at - race.pods.wait("ready", a).at) for a, b in pairwise(chain)]
