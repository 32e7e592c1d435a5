"""What outlives the operator, as plain data: the user's objects, what was made for them, and how pods behave."""

from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

from city_operator.api.scalars import format_time
from city_operator.core.model.awaited import Awaited
from city_operator.core.model.owned import Exit, Waiting
from city_operator.kube import pod_problems
from tests.simulation.configs import ConfigStore
from tests.simulation.manifests import NAMESPACE

KINDS = (
    "City",
    "Agent",
    "AgentRun",
    "Order",
    "Pod",
    "Service",
    "Volume",
    "Anchor",
    "Budget",
    "Cordon",
    "Object",
    "Prefetch",
)
NODES = ("node", "spare")


@dataclass(frozen=True)
class Behaviour:
    """Times are in seconds, and None means never."""

    ready_after: float | None = 1  # from its creation
    exits_after: float | None = None  # from its creation
    exit_code: int = 1
    output: str = ""  # its termination message
    gone_after: float | None = 1  # from its deletion
    waiting: str | None = None  # the kubelet's or the scheduler's reason for never running it
    probed: bool = False  # it has a liveness probe
    log: tuple[str, ...] = ()


class Step(NamedTuple):
    at: float
    step: str  # created, ready, unready, exited, deleting or gone
    pod: str


class Cordon(NamedTuple):
    uid: str
    node: str
    since: float


class Outside(NamedTuple):
    """An object that waitFor can name, as the operator's watch has judged it."""

    uid: str
    name: str
    awaited: Awaited


class News(NamedTuple):
    kind: str
    name: str
    uid: str
    version: int
    fact: object  # None once it is gone


class Facts:
    def __init__(self, clock):
        self.clock = clock
        self.all = {kind: {} for kind in KINDS}  # our own kinds as manifests, the others as core sees them
        self.pods = self.all["Pod"]
        self.templates = {}  # (owner's uid, hash) -> TemplateRevision
        self.outputs = {}  # name -> (SavedOutput, its data), oldest first
        self.behaviours = {}  # by session, image or Agent
        self.scripts = {}  # a pod's uid -> its Behaviour
        self.kills = {}  # a pod's uid -> why the kubelet killed it, which only its Events show
        self.memory = {}  # a pod's uid -> what it counts against the quota
        self.quota = None  # the most memory that pods may have together
        self.configs = ConfigStore(clock)
        self.born_at = {}  # a pod's uid -> when it was made, exactly
        self.trusted = set()  # (a pod's uid, a source) whose hash the pod was given after it was made
        self.pulls = {}  # an image -> how long a prefetch of it takes, or None while that fails; by default 1 s
        self.pulled = set()  # (node, image) for each prefetch that has succeeded
        self.orphaning = set()  # the uids of what was deleted with --cascade=orphan
        self.steps = []
        self.latest = {}  # (kind, name) -> News
        self.listeners = []
        self.step_listeners = []
        self._serial = count(1)

    def new_uid(self):
        return f"uid-{next(self._serial)}"

    def put(self, kind, name, fact):
        version = next(self._serial)
        if isinstance(fact, dict):
            fact = fact | {"metadata": fact["metadata"] | {"resourceVersion": str(version)}}
        self.all[kind][name] = fact
        return self._tell(
            News(kind, name, fact["metadata"]["uid"] if isinstance(fact, dict) else fact.uid, version, fact)
        )

    def drop(self, kind, name):
        gone = self.all[kind].pop(name)
        if isinstance(gone, dict) and gone["metadata"]["uid"] not in self.orphaning:
            self.clock.after(0.5, lambda: self.collect_outputs(gone["metadata"]["uid"]))
        return self._tell(self.latest[kind, name]._replace(version=next(self._serial), fact=None))

    def find(self, kind, name, uid):
        news = self.latest.get((kind, name))
        return news.fact if news and news.uid == uid else None

    def _tell(self, news):
        self.latest[news.kind, news.name] = news
        for listener in self.listeners:
            listener(news)
        return news

    # The user's objects.

    def apply(self, manifest):
        kind, name = manifest["kind"], manifest["metadata"]["name"]
        if (body := self.all[kind].get(name)) is None:
            born = {"uid": self.new_uid(), "generation": 1, "creationTimestamp": format_time(int(self.clock.now))}
            return self.put(kind, name, manifest | {"metadata": manifest["metadata"] | born | {"namespace": NAMESPACE}})
        generation = body["metadata"]["generation"] + (manifest["spec"] != body["spec"])
        return self.put(
            kind, name, body | {"spec": manifest["spec"], "metadata": body["metadata"] | {"generation": generation}}
        )

    def set_metadata(self, kind, name, **fields):
        body = self.all[kind][name]
        metadata = body["metadata"] | fields
        if metadata.get("deletionTimestamp") and not metadata.get("finalizers"):
            return self.drop(kind, name)
        return self.put(kind, name, body | {"metadata": metadata})

    def delete(self, kind, name, *, orphan=False):
        metadata = self.all[kind][name]["metadata"]
        if "deletionTimestamp" in metadata:
            return
        finalizers = metadata.get("finalizers", [])
        marks = {"deletionTimestamp": format_time(int(self.clock.now)), "generation": metadata["generation"] + 1}
        if orphan:
            self.orphaning.add(metadata["uid"])
            self.set_metadata(kind, name, finalizers=[*finalizers, "orphan"], **marks)
        self.set_metadata(kind, name, finalizers=finalizers, **marks)

    def collect_outputs(self, owner_uid):
        self.outputs = {name: each for name, each in self.outputs.items() if each[0].owner_uid != owner_uid}

    # Pods.

    def behaviour(self, *keys):
        return next((self.behaviours[key] for key in (*keys, "*") if key in self.behaviours), Behaviour())

    @property
    def used(self):
        return sum(self.memory.get(pod.uid, 0) for pod in self.pods.values() if not pod.finished)

    def exceeds_quota(self, more):
        return self.quota is not None and self.used + more > self.quota

    def create_pod(self, pod, script):
        self.scripts[pod.uid], self.born_at[pod.uid] = script, self.clock.now
        pod = replace(pod, may_hide_kill=script.probed)
        waiting = script.waiting and Waiting(*script.waiting.partition(": ")[::2])
        if waiting:
            pod = replace(pod, problem=pod_problems.from_report(waiting, "main"))
        if (script.waiting or "").startswith(("Unschedulable", "SchedulingGated")):
            pod = replace(pod, node=None)
        self.put(
            "Pod",
            pod.name,
            replace(pod, running=not waiting, running_since=None if waiting else pod.created_at, waiting=waiting),
        )
        self._step("created", pod)
        if not waiting:
            self.clock.after(script.ready_after, lambda: self.set_ready(pod, True))
            self.clock.after(script.exits_after, lambda: self.end(pod, script.exit_code, script.output))

    def set_ready(self, pod, ready):
        if (pod := self.find("Pod", pod.name, pod.uid)) and pod.running and ready != (pod.ready_since is not None):
            self.put("Pod", pod.name, replace(pod, ready_since=float(int(self.clock.now)) if ready else None))
            self._step("ready" if ready else "unready", pod)

    def end(self, pod, code, output="", disruption=None):
        if (pod := self.find("Pod", pod.name, pod.uid)) and not pod.finished:
            ended = {"exit": Exit("main", code, message=output), "disruption": disruption, "waiting": None}
            ended["problem"] = None
            ended["hit_deadline"] = (disruption or "").startswith("DeadlineExceeded")
            ended["disrupted"] = pod.disrupted or disruption == "Evicted"
            self.put("Pod", pod.name, replace(pod, running=False, finished=True, ready_since=None, **ended))
            self._step("exited", pod)

    def delete_pod(self, pod):
        if (pod := self.find("Pod", pod.name, pod.uid)) and pod.deleted_at is None:
            self.put("Pod", pod.name, replace(pod, deleted_at=float(int(self.clock.now))))
            self._step("deleting", pod)
            gone_after = 0 if pod.finished or pod.node is None else self.scripts[pod.uid].gone_after
            self.clock.after(gone_after, lambda: self.remove_pod(pod))
        elif pod and pod.finished:
            self.remove_pod(pod)

    def remove_pod(self, pod):
        if self.find("Pod", pod.name, pod.uid):
            self.drop("Pod", pod.name)
            self._step("gone", pod)
            self.clock.after(0.5, lambda: self._collect_budget(pod))

    def _collect_budget(self, pod):
        for budget in [each for each in self.all["Budget"].values() if each.pod_uid == pod.uid]:
            self.drop("Budget", budget.name)

    def prefetch(self, pod, node, images):
        """Tries to pull these images, and like a kubelet tries again for as long as the pod is there."""
        missing = [each for each in images if self.pulls.get(each, 1) is None]

        def end():
            if found := self.find("Prefetch", pod.name, pod.uid):
                failure = f"node {node} cannot pull {missing[0]}: not found" if missing else None
                self.put("Prefetch", pod.name, replace(found, pulled=not missing, failure=failure))
                self.pulled.update((node, each) for each in images if not missing)
                self.clock.after(10 if missing else None, lambda: self.prefetch(pod, node, images))

        self.clock.after(0.5 if missing else max(self.pulls.get(each, 1) for each in images), end)

    def place(self):
        """The node for a new pod. If all are cordoned, it lands on one all the same, as with a toleration."""
        return next((node for node in NODES if node not in self.all["Cordon"]), NODES[0])

    def _step(self, step, pod):
        self.steps.append(Step(self.clock.now, step, pod.name))
        for listener in self.step_listeners:
            listener(step, pod)
