"""What waitFor costs: the time from an object being ready to our pod, and the memory beside Deployments of others."""

from collections.abc import Iterator
from contextlib import closing

from bench import chain, contestants
from bench.arena import Arena, arena
from bench.neighbours import MEMORY_NOISE
from bench.table import Row
from e2e.harness.awaited import reference
from e2e.harness.cluster import Cluster
from e2e.harness.manifests import agent
from e2e.harness.watch import Watch

FOREIGN = 5000


def measure(cluster: Cluster, scale: float) -> Iterator[Row]:
    count = chain.depth_at(scale)
    with arena(cluster, with_operator=True) as race:
        race.create([contestants.city()])
        hops = chain.of_agents(race, count, "link")
        ours = _hops_from_deployments(race, count)
        yield Row("waitFor: a Deployment ready to our pod created", "ms", ours, "A dependsOn hop", hops, target=2)


def measure_memory(cluster: Cluster, scale: float) -> Iterator[Row]:
    """The second row is of a new operator, which lists all that it watches."""
    count = max(20, round(FOREIGN * scale))
    foreign = [contestants.built_in("Deployment", f"foreign{index}", 0) for index in range(count)]
    with arena(cluster, with_operator=True) as race:
        race.create([contestants.city()])
        _hops_from_deployments(race, 5)
        alone = _peak_after_restart(race)
        race.create(each | {"spec": each["spec"] | {"paused": True}} for each in foreign)
        race.await_quiet()
        title = f"Peak memory with waitFor, beside {count:,} Deployments of others"
        yield Row(title, "MiB", [race.peak_mebibytes()], "Without", [alone], target=MEMORY_NOISE)
        yield Row("The same after a restart", "MiB", [_peak_after_restart(race)], "Without", [alone], MEMORY_NOISE)


def _peak_after_restart(race: Arena) -> float:
    race.operator.restart()
    race.ns.patch("agent/waiter0", spec={"startTimeout": f"{len(race.operator.lines('ready'))}h"})
    race.ns.wait("agent/waiter0", waitFor=[{"state": "Ready"}])
    race.await_quiet()
    return race.peak_mebibytes()


def _hops_from_deployments(race: Arena, count: int) -> list[float]:
    """Each Agent waits for a Deployment of its own. Those are made one at a time, as the links of a chain start."""
    awaited = {f"waiter{index}": contestants.built_in("Deployment", f"db{index}") for index in range(count)}
    race.create(agent(name, contestants.template(name), waitFor=[reference(each)]) for name, each in awaited.items())
    chain.await_blocked(race, list(awaited))
    with closing(Watch(race.ns.api, "deployment", race.ns.name)) as watch:
        for name, deployment in awaited.items():
            race.create([deployment])
            race.pods.wait("ready", f"{name}-0")
        ready = [each for each in watch.changes if each.object["status"].get("readyReplicas")]
    ready_at = {each.object["metadata"]["name"]: each.at for each in reversed(ready)}
    return [
        1000 * (race.pods.wait("created", f"{name}-0").at - ready_at[deployment["metadata"]["name"]])
        for name, deployment in awaited.items()
    ]
