"""The City that chaos is let loose on: Services in layers, Tasks among them, runs and Orders."""

from random import Random
from typing import Any

from e2e.harness import manifests
from e2e.harness.api import Object
from e2e.harness.awaited import reference, workload
from e2e.harness.finite import on_demand, task
from e2e.harness.manifests import agent, core, order

LAYERS, REPLICAS = 4, 5
GIANT = 12  # more sessions than the City has start slots
NOWHERE = {"pool": "none"}  # labels that no node has
SETTINGS = ("settings", "limits", "routes")
RIGS = ("east", "west", "north")
SLEEPS: Object = {"idleAction": "Sleep", "idleTimeout": "3s", "busyCheck": {"command": ["false"]}}
ORDERS: dict[str, Object] = {
    "steady": {"cooldown": "10s"},
    "timed": {"cron": {"schedule": "*/20 * * * * *"}},
    "alarmed": {"event": {"type": "Crashed"}},
    "asked": {"manual": {}},
}


def template(**wishes: str) -> Object:
    return {**manifests.simulated(), "metadata": {"annotations": {f"simulated/{k}": v for k, v in wishes.items()}}}


def _city() -> Object:
    """Bounds that are met often, and times that pass within a storm."""
    return manifests.city(
        patrolInterval="5s",
        start={"maxParallel": 8, "wakeBudget": 100, "barrierTimeout": "10s"},
        stop={"maxParallel": 8, "dependentsTimeout": "3s"},
        crashLoop={"maxRestarts": 1, "window": "1m", "quarantine": "5s"},
        quotas={"maxDepth": 2, "maxFanout": 3, "maxTreeSize": 5, "maxConcurrent": 8},
        rigs=[{"name": name} for name in RIGS],
        runTTL="10s",
    )


def quota(name: str, hard: dict[str, str]) -> Object:
    return core("ResourceQuota", name, spec={"hard": hard})


class Fleet:
    """What the user wants, by kubectl's name for it. Edits change this, and then apply it."""

    def __init__(self, random: Random, sessions: int) -> None:
        count = max(LAYERS, -(-sessions // REPLICAS))
        self.layer = {f"s{index}": index % LAYERS for index in range(count)}
        self.services = list(self.layer)
        self.tasks = ["migrate", "index"]
        self.layer |= {"migrate": 1, "index": 2}
        self.wanted: dict[str, Object] = {}
        self._add(quota("scratch", {"requests.ephemeral-storage": "1Gi"}))
        for name in SETTINGS:
            self._add(core("ConfigMap", name, data={"level": "0"}))
        for name in self.services:
            pace = random.choice(({}, {}, {"ready-after": "300ms"}, {"gone-after": "300ms"}))
            spec = {"rig": random.choice((*RIGS, None)), "restartWithDependencies": random.random() < 0.1}
            self._add(agent(name, template(**pace), replicas=REPLICAS, spawns=["lead", "quick"], **spec))
        for index, name in enumerate(self.services[::5]):
            source = {"name": SETTINGS[index % len(SETTINGS)], "key": "level"}
            self.pod_spec(name)["containers"][0]["env"] = [{"name": "LEVEL", "valueFrom": {"configMapKeyRef": source}}]
            self.spec(f"agent/{name}")["restartOnConfigChange"] = True
        for name in self.tasks:
            self._add(task(name, template(exits="true"), replicas=4, task={"parallelism": 2, "attempts": 20}))
        for name in self.layer:
            self.spec(f"agent/{name}")["dependsOn"] = self.some_below(random, name)
        for name in self.services[LAYERS::3]:
            self.spec(f"agent/{name}")["after"] = self.some_below(random, name)
        self._add(database := workload("StatefulSet", "database", template(**{"ready-after": "1s"}), replicas=2))
        for name in self.services[1::7]:
            self.spec(f"agent/{name}")["waitFor"] = [reference(database)]
        self._add(agent("napper", manifests.real(), dependsOn=self.services[:1], **SLEEPS))
        self._add(agent("standby", pool={"max": 1, "scaleDownAfter": "2s"}, dependsOn=["napper"]))
        self._add(on_demand("visitor", template(exits="true"), dependsOn=["napper"]))
        self._add(agent("giant", manifests.simulated(pod={"nodeSelector": NOWHERE}), replicas=0))
        self._add(on_demand("quick", template(exits="true")))
        self._add(on_demand("slow", task={"timeout": "6s"}))
        self._add(on_demand("lead", task={"timeout": "8s"}, spawns=["slow", "quick"], dependsOn=self.services[:1]))
        for name, trigger in ORDERS.items():
            self._add(order(name, agent="quick", trigger=trigger, suspended=True))
        self._add(_city())

    def _add(self, manifest: Object) -> None:
        self.wanted[f"{manifest['kind'].lower()}/{manifest['metadata']['name']}"] = manifest

    def spec(self, target: str) -> dict[str, Any]:
        spec: Object = self.wanted[target]["spec"]
        return spec

    def pod_spec(self, name: str) -> Object:
        spec: Object = self.spec(f"agent/{name}")["template"]["spec"]
        return spec

    def dependents(self, name: str) -> list[str]:
        """The Services that depend on it directly."""
        return [other for other in self.services if name in self.spec(f"agent/{other}")["dependsOn"]]

    def some_below(self, random: Random, name: str) -> list[str]:
        below = [other for other, layer in self.layer.items() if layer < self.layer[name]]
        return sorted(random.sample(below, min(len(below), random.randint(1, 2))))
