"""What people ask for, with the documented defaults. Two specs are equal unless an edit lies between them."""

import json

from e2e.harness.api import Object
from e2e.judge import awaited, configs
from e2e.judge.fields import ALWAYS, annotation, duration, field
from e2e.judge.usage import of_containers

QUOTAS = {"maxDepth": 3, "maxFanout": 8, "maxTreeSize": 64, "maxConcurrent": 32}


class Spec:
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)


class CitySpec(Spec):
    def __init__(self, resource: Object) -> None:
        spec, notes = field(resource, "spec", Object()), field(resource, "metadata.annotations", Object())
        rigs = field(spec, "rigs", list[Object]())
        self.suspended = field(spec, "suspended", False)
        self.suspended_rigs = {field(rig, "name", "") for rig in rigs if field(rig, "suspended", False)}
        self.restarts = {key: value for key, value in notes.items() if "restart" in key}
        self.patrol_interval = duration(spec, "patrolInterval", 30)
        self.max_starting = field(spec, "start.maxParallel", 16)
        self.wake_budget = field(spec, "start.wakeBudget", 256) or ALWAYS
        self.start_timeout = duration(spec, "start.timeout", 300)
        self.prefetches = field(spec, "start.prefetchImages", False)
        self.max_stopping = field(spec, "stop.maxParallel", 16)
        self.dependents_timeout = duration(spec, "stop.dependentsTimeout", 30)
        self.quotas = {name: field(spec, f"quotas.{name}", default) for name, default in QUOTAS.items()}
        self.runs_per_hour = field(spec, "quotas.maxRunsPerHour", 0) or ALWAYS

    def restart_of(self, rig: str) -> tuple[object, object]:
        return self.restarts.get("cityoperator.dev/restartedAt"), self.restarts.get(f"restart.cityoperator.dev/{rig}")


class AgentSpec(Spec):
    def __init__(self, resource: Object) -> None:
        spec = field(resource, "spec", Object())
        self.city = field(spec, "city", "")
        self.mode = field(spec, "mode", "Service")
        self.needs = {str(each) for key in ("dependsOn", "depends_on") for each in field(spec, key, list[str]())}
        self.after = {str(each) for each in field(spec, "after", list[str]())}
        self.awaits = {label for each in field(spec, "waitFor", list[Object]()) if (label := awaited.label(each))}
        self.spawns = field(spec, "spawns", list[str]())
        self.rig = field(spec, "rig", "")
        self.suspended = field(spec, "suspended", False)
        self.is_pool = "pool" in spec
        self.fewest = field(spec, "pool.min", 0) if self.is_pool else field(spec, "replicas", 1)
        self.most = field(spec, "pool.max", 10) if self.is_pool else self.fewest
        self.can_be_busy = "busyCheck" in spec
        mount = "workspace" in spec and field(spec, "workspace.mountPath", "/workspace")
        self.recipe = hash(json.dumps([spec.get("template"), mount], sort_keys=True))
        self.usage = of_containers(field(spec, "template.spec.containers", list[Object]()))  # at least
        follows_config = field(spec, "restartOnConfigChange", False)
        self.config_uses = set(configs.uses(spec.get("template") if follows_config else None))
        self.restart = annotation(resource, "restartedAt")
        self.drains_on_eviction = field(spec, "drainOnEviction", False)
        self.follows_dependencies = field(spec, "restartWithDependencies", False)
        self.recycled_after = min(duration(spec, "idleTimeout", ALWAYS), duration(spec, "maxAge", ALWAYS))
        self.sleeps = field(spec, "idleAction", "") == "Sleep" and "idleTimeout" in spec
        self.max_age = duration(spec, "maxAge", ALWAYS)
        self.wake = annotation(resource, "wokenAt")
        self.start_timeout = duration(spec, "startTimeout", ALWAYS)
        self.timeout = duration(spec, "task.timeout", 3600)
        self.attempts = field(spec, "task.attempts", 3 if self.mode == "Task" else 1)
        self.runs_at_most_once = field(spec, "task.attempts", 0) == 1
        self.max_disruptions = field(spec, "task.maxDisruptions", 10)
        self.parallelism = field(spec, "task.parallelism", 0) or (16 if self.mode == "Task" else ALWAYS)
        self.wants_json = field(spec, "task.output", "") == "JSON"
        self.returns_its_log = field(spec, "task.outputFrom", "") == "Log"


class RunSpec(Spec):
    def __init__(self, resource: Object) -> None:
        self.agent = field(resource, "spec.agent", "")
        self.parent = field(resource, "spec.parent", "")
        self.timeout = duration(resource, "spec.timeout", ALWAYS)
        self.cancelled = field(resource, "spec.cancelled", False)
        self.order = annotation(resource, "owner-uid")


class OrderSpec(Spec):
    def __init__(self, resource: Object) -> None:
        self.run_at = annotation(resource, "runAt")
        is_manual = "manual" in field(resource, "spec.trigger", Object())
        self.shortest_pause = ALWAYS if is_manual else duration(resource, "spec.trigger.cooldown", 0)
