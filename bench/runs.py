"""Finite work: many runs whose pods succeed at once, until the status of each says so."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing

from bench import contestants
from bench.arena import Arena, arena, await_count
from bench.table import Row
from e2e.harness.api import Object
from e2e.harness.cluster import Cluster
from e2e.harness.conditions import condition
from e2e.harness.manifests import API_VERSION, agent
from e2e.harness.watch import Watch

RUNS = 1000


def measure(cluster: Cluster, scale: float) -> Iterator[Row]:
    names = [f"job{index}" for index in range(max(2, round(RUNS * scale)))]
    template = contestants.template("job", {"simulated/exits": "true"})
    template["spec"]["restartPolicy"] = "Never"
    with arena(cluster, with_operator=True) as race:
        race.create([contestants.city(quotas={"maxConcurrent": 1000}), agent("job", template, mode="OnDemand")])
        race.await_agents(1)
        runs = [_object(API_VERSION, "AgentRun", name, agent="job") for name in names]
        ours = _time(race, runs, lambda run: run["status"].get("state") == "Completed")
    with arena(cluster, with_operator=False) as race:
        jobs = [_object("batch/v1", "Job", name, template=template) for name in names]
        theirs = _time(race, jobs, lambda job: condition(job, "Complete").get("status") == "True")
        yield Row(f"{len(names):,} AgentRuns: first create to all Completed", "s", [ours], "Jobs", [theirs], target=0.9)


def _object(api_version: str, kind: str, name: str, **spec: object) -> Object:
    return {"apiVersion": api_version, "kind": kind, "metadata": {"name": name}, "spec": spec}


def _time(race: Arena, objects: list[Object], is_done: Callable[[Object], bool]) -> float:
    done: dict[str, float] = {}
    with closing(Watch(race.ns.api, objects[0]["kind"], race.ns.name)) as watch:
        began, read = time.monotonic(), 0

        def count_done() -> int:
            nonlocal read
            for change in watch.changes[read:]:
                read += 1
                if is_done(change.object):
                    done.setdefault(change.object["metadata"]["name"], change.at)
            return len(done)

        race.create(objects)
        await_count(count_done, len(objects), "to be done")
    race.await_pods("created", len(objects))  # the pods' watch may be behind the other
    assert len(race.pods.events("created")) == len(objects), "something ran twice"
    return max(done.values()) - began
