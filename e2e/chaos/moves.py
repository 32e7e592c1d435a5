"""What people, pods and the network do at random. No choice depends on the cluster, so a seed repeats the moves."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from random import Random

from e2e.chaos.fleet import GIANT, NOWHERE, ORDERS, REPLICAS, RIGS, SETTINGS, Fleet, quota
from e2e.harness import edits, finite, manifests
from e2e.harness.api import ApiError, Object, if_present, path
from e2e.harness.faults import Fault, Injection
from e2e.harness.namespace import Namespace
from e2e.harness.operator import Operator
from e2e.harness.proxy import Proxy

CITY = f"city/{manifests.CITY}"
LONGEST_FAULT = 3.0
LONG_TROUBLE = 75.0  # long enough that the judge can be sure that the operator knew of it

Undo = Callable[[], object]


@dataclass
class Stage:
    ns: Namespace
    operator: Operator
    proxy: Proxy
    fleet: Fleet
    random: Random
    runs: int = 0
    spoilt: set[str] = field(default_factory=set)
    """The Services whose latest edit cannot run."""
    injections: list[Injection] = field(default_factory=list)

    def service(self) -> str:
        return f"agent/{self.random.choice(self.fleet.services)}"

    def pod(self) -> str:
        return f"{self.random.choice(self.fleet.services)}-{self.random.randrange(REPLICAS)}"

    def edit(self, target: str, **spec: object) -> None:
        self.fleet.spec(target).update(spec)
        self.ns.apply(self.fleet.wanted[target])

    def ask(self, agent: str, **spec: str) -> str:
        self.runs += 1
        manifest = manifests.run(name := f"run{self.runs}", agent=agent, **spec)
        manifest["metadata"]["generateName"] = "run"  # so that it expires
        finite.create(self.ns, manifest)
        return name


@dataclass(frozen=True)
class Done:
    what: str
    undo: Undo | None = None
    within: float = 10.0


def revise(stage: Stage) -> Done:
    _revise(stage, target := stage.service())
    return Done(target)


def _revise(stage: Stage, target: str) -> None:
    stage.fleet.spec(target)["template"]["metadata"]["labels"] = {"version": str(stage.random.randrange(1000))}
    stage.edit(target)


def reconfigure(stage: Stage) -> Done:
    """Changes a key that some Services follow, or one that none uses."""
    manifest = stage.fleet.wanted[target := f"configmap/{stage.random.choice(SETTINGS)}"]
    manifest["data"][key := stage.random.choice(("level", "unused"))] = str(stage.random.random())
    stage.ns.apply(manifest)
    return Done(f"{key} in {target}")


def lose_key(stage: Stage) -> Done:
    """Removes a key that some Services need, so that none of their pods may be replaced."""
    manifest = stage.fleet.wanted[target := f"configmap/{stage.random.choice(SETTINGS)}"]
    stage.ns.patch(target, data={"level": None})
    return Done(target, lambda: stage.ns.apply(manifest), LONG_TROUBLE)


def disturb_database(stage: Stage) -> Done:
    """Rolls out the StatefulSet that some Services wait for, or takes it down for a while."""
    target = "statefulset/database"
    if stage.random.random() < 0.5:
        stage.fleet.spec(target)["template"]["metadata"]["labels"]["version"] = str(stage.random.randrange(1000))
        stage.edit(target)
        return Done(f"{target} rolls out")
    stage.edit(target, replicas=0)
    return Done(f"{target} is down", lambda: stage.edit(target, replicas=2), LONG_TROUBLE)


def misspell(stage: Stage) -> Done:
    """An edit that the API server refuses, followed by good ones of Agents that depend on this one."""
    name = stage.random.choice(stage.fleet.services)
    done = _spoil(stage, name, stage.fleet.pod_spec(name), "nodeSelectr", {"a": "b"}, within=10)
    for other in stage.fleet.dependents(name)[:2]:
        _revise(stage, f"agent/{other}")
    return done


def misplace(stage: Stage) -> Done:
    """An edit whose pods no node takes, which halts the rollout."""
    name = stage.random.choice(stage.fleet.services)
    return _spoil(stage, name, stage.fleet.pod_spec(name)["nodeSelector"], "pool", NOWHERE["pool"])


def outgrow(stage: Stage) -> Done:
    """An edit that passes its dry run, but that a quota can never admit."""
    name = stage.random.choice(stage.fleet.services)
    (container,) = stage.fleet.pod_spec(name)["containers"]
    return _spoil(stage, name, container, "resources", {"requests": {"ephemeral-storage": "2Gi"}})


def _spoil(stage: Stage, name: str, part: Object, key: str, value: object, within: float = LONG_TROUBLE) -> Done:
    """Sets a key in a part of the Agent's template. The follow-up removes it."""
    target = f"agent/{name}"

    def correct() -> None:
        part.pop(key, None)
        stage.spoilt.discard(name)
        stage.edit(target)

    part[key] = value
    stage.spoilt.add(name)
    stage.edit(target)
    return Done(target, correct, within)


def crowd(stage: Stage) -> Done:
    """Fills every start slot with pods that no node takes."""
    stage.edit("agent/giant", replicas=GIANT)
    return Done("agent/giant", lambda: stage.edit("agent/giant", replicas=0), LONG_TROUBLE)


def squeeze(stage: Stage) -> Done:
    """A quota on pods that is nearly full, or already exceeded."""
    most = round(len(stage.fleet.services) * REPLICAS * stage.random.uniform(0.7, 1.1))
    stage.ns.apply(quota("squeeze", {"pods": str(most)}))

    def lift() -> None:
        with if_present():
            stage.ns.delete("resourcequota/squeeze")

    return Done(f"to {most} pods", lift, LONG_TROUBLE)


def scale(stage: Stage) -> Done:
    stage.edit(target := stage.service(), replicas=(count := stage.random.randint(0, 2 * REPLICAS)))
    return Done(f"{target} to {count}", lambda: stage.edit(target, replicas=REPLICAS))


def rewire(stage: Stage) -> Done:
    name = stage.random.choice(stage.fleet.services)
    stage.edit(f"agent/{name}", dependsOn=(needs := stage.fleet.some_below(stage.random, name)))
    return Done(f"agent/{name} to {needs}")


def reorder(stage: Stage) -> Done:
    """Any names at all in `after`, so some are absent and some close a cycle."""
    after = stage.random.sample([*stage.fleet.layer, "absent"], stage.random.randint(0, 2))
    stage.edit(target := stage.service(), after=after)
    return Done(f"{target} after {after}")


def wake(stage: Stage) -> Done:
    """Wakes the Agent that sleeps: directly, through a pool at zero, or with a run."""
    name = stage.random.choice(("napper", "standby", "visitor"))
    if name == "visitor":
        stage.ask(name)
    else:
        edits.restart(stage.ns, f"agent/{name}", "cityoperator.dev/wokenAt")
    return Done(name)


def close_cycle(stage: Stage) -> Done:
    low, high = stage.fleet.services[:2]
    stage.edit(f"agent/{high}", dependsOn=[low])
    stage.edit(f"agent/{low}", dependsOn=[high])
    return Done(f"{low} and {high}", lambda: stage.edit(f"agent/{low}", dependsOn=[]))


def suspend(stage: Stage) -> Done:
    stage.edit(target := stage.service(), suspended=True)
    return Done(target, lambda: stage.edit(target, suspended=False))


def suspend_rig(stage: Stage) -> Done:
    rig = stage.random.choice(stage.fleet.spec(CITY)["rigs"])

    def switch(suspended: bool) -> None:
        rig["suspended"] = suspended
        stage.edit(CITY)

    switch(True)
    return Done(rig["name"], lambda: switch(False))


def suspend_city(stage: Stage) -> Done:
    stage.edit(CITY, suspended=True)
    return Done(CITY, lambda: stage.edit(CITY, suspended=False))


def restart(stage: Stage) -> Done:
    with if_present():
        edits.restart(stage.ns, target := f"agent/{stage.random.choice(list(stage.fleet.layer))}")
    return Done(target)


def restart_group(stage: Stage) -> Done:
    annotation = stage.random.choice([edits.RESTARTED_AT, *(f"restart.cityoperator.dev/{rig}" for rig in RIGS)])
    edits.restart(stage.ns, CITY, annotation)
    return Done(annotation)


def delete_agent(stage: Stage) -> Done:
    target, policy = stage.service(), stage.random.choice(("Background", "Foreground"))
    with if_present():
        stage.ns.api.call("DELETE", path(target, stage.ns.name), {"propagationPolicy": policy})
    return Done(f"{target} {policy}", lambda: stage.edit(target))


def delete_pod(stage: Stage) -> Done:
    target, by_force = f"pod/{stage.pod()}", stage.random.random() < 0.5
    with suppress(ApiError):  # It is gone, or has changed since.
        if by_force:
            stage.ns.api.call("DELETE", path(target, stage.ns.name), {"gracePeriodSeconds": 0})
        else:
            stage.ns.delete(target)
    return Done(target + " by force" * by_force)


def crash(stage: Stage) -> Done:
    pod = stage.ns.find(f"pod/{(name := stage.pod())}")
    if pod and pod["status"]["phase"] == "Running":
        (container,) = pod["status"]["containerStatuses"]
        container.update(ready=False, started=False, state={"terminated": {"exitCode": 3}})
        conditions = [each | {"status": "False"} for each in pod["status"]["conditions"] if "Ready" in each["type"]]
        status = {"phase": "Failed", "containerStatuses": [container], "conditions": conditions}
        with suppress(ApiError):  # It has changed since.
            version = {"resourceVersion": pod["metadata"]["resourceVersion"]}
            stage.ns.patch(f"pod/{name}/status", metadata=version, status=status)
    return Done(name)


def evict(stage: Stage) -> Done:
    """Evicts the pod of a Service, a Task or a recent run."""
    task = f"{stage.random.choice(stage.fleet.tasks)}-{stage.random.randrange(4)}"
    name = stage.random.choice((stage.pod(), task, *[f"run{stage.runs - back}-run" for back in range(2)]))
    with suppress(ApiError):  # It is gone, or has changed since.
        stage.ns.evict(name)
    return Done(name)


def blip(stage: Stage) -> Done:
    """A Ready pod is unready for a moment. Half of the time it is one whose Agent has a bad edit, if there is any."""
    names = sorted(stage.spoilt) if stage.spoilt and stage.random.random() < 0.5 else stage.fleet.services
    name = f"{stage.random.choice(names)}-{stage.random.randrange(REPLICAS)}"
    _set_ready(stage.ns, name, ready=False)
    return Done(name, lambda: _set_ready(stage.ns, name, ready=True), within=4)


def _set_ready(ns: Namespace, name: str, *, ready: bool) -> None:
    """Unlike `Namespace.set_ready`, this does nothing to a pod that does not run, however it changes meanwhile."""
    while (pod := ns.find(f"pod/{name}")) and pod["status"]["phase"] == "Running":
        change = {"status": str(ready), "lastTransitionTime": f"{datetime.now(UTC):%FT%TZ}"}
        conditions = [each | change if "Ready" in each["type"] else each for each in pod["status"]["conditions"]]
        version = {"resourceVersion": pod["metadata"]["resourceVersion"]}
        try:
            ns.patch(f"pod/{name}/status", metadata=version, status={"conditions": conditions})
        except ApiError as error:
            if error.code not in (404, 409):
                raise
        else:
            return


def spawn(stage: Stage) -> Done:
    """A coordinator, and later more children than it may have."""
    parent = stage.random.choice(({}, {"parent": stage.pod()}))
    lead, children = stage.ask("lead", **parent), stage.random.choices(("slow", "quick"), k=stage.random.randint(1, 5))
    return Done(f"{lead} {parent}", lambda: [stage.ask(each, parent=f"{lead}-run") for each in children], within=4)


def cancel(stage: Stage) -> Done:
    target, deletes = f"agentrun/run{stage.runs - stage.random.randrange(4)}", stage.random.random() < 0.5
    with if_present():
        stage.ns.delete(target) if deletes else stage.ns.patch(target, spec={"cancelled": True})
    return Done(target)


def fire(stage: Stage) -> Done:
    edits.restart(stage.ns, target := f"order/{stage.random.choice(list(ORDERS))}", "cityoperator.dev/runAt")
    return Done(target)


def wipe_status(stage: Stage) -> Done:
    target = stage.service()
    nonsense = stage.random.choice((None, {"sessions": [], "wave": 99, "readyReplicas": 7, "message": "nonsense"}))
    with if_present():
        stage.ns.patch(f"{target}/status", status=nonsense)
    return Done(target)


def strip_finalizers(stage: Stage) -> Done:
    with if_present():
        stage.ns.set_finalizers(target := stage.service(), ())
    return Done(target)


def inject(stage: Stage) -> Done:
    fault = stage.random.choice(list(Fault))
    matching = stage.random.choice(("", "pods", "agent"))
    times = 1 if fault is Fault.EXPIRED_TOKEN else stage.random.choice((1, 3, 20))
    stage.injections.append(stage.proxy.inject(fault, matching, times))
    return Done(f"{fault} on {matching or 'anything'}, {times} times", stage.proxy.heal, within=LONGEST_FAULT)


def kill(stage: Stage) -> Done:
    stage.operator.kill()
    stage.proxy.heal()
    stage.operator.start()
    return Done("the operator")


WEIGHTS: dict[Callable[[Stage], Done], float] = {
    **dict.fromkeys((revise, scale, rewire, reorder, wake, suspend, restart, delete_agent, cancel, fire), 4),
    **dict.fromkeys((reconfigure, misspell, wipe_status, strip_finalizers, kill), 2),
    **dict.fromkeys((close_cycle, suspend_rig, suspend_city, restart_group), 0.4),
    **dict.fromkeys((delete_pod, crash, spawn, evict, blip), 6),
    **dict.fromkeys((misplace, outgrow, disturb_database), 1.5),
    **dict.fromkeys((crowd, squeeze, lose_key), 0.6),
    inject: 24,
}
