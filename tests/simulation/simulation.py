"""What a test does to a City, and what it can see. Objects are named bare; the City is `town`."""

from dataclasses import replace
from itertools import groupby

from city_operator.api import stored
from city_operator.api.names import AGENT_LABEL
from city_operator.api.wait_for import Readiness
from city_operator.core.model.awaited import Awaited
from city_operator.core.model.budget import BUDGET_SUFFIX, Budget
from tests.simulation.answers import CallFailedError
from tests.simulation.clock import Clock
from tests.simulation.facts import Behaviour, Cordon, Facts, Outside
from tests.simulation.manifests import CITY_NAME
from tests.simulation.process import KIND, Journal, Process, Weather

LONG_SLEEP = 1.5  # each one ends with a search for missed wake-ups


def _merged(spec, changes):
    merged = dict(spec)
    for key, value in changes.items():
        both_are_sections = isinstance(value, dict) and isinstance(spec.get(key), dict) and key != "template"
        merged[key] = _merged(spec[key], value) if both_are_sections else value
    return {key: value for key, value in merged.items() if value is not None}


class Simulation:
    def __init__(self, clock=None):
        self.clock = clock or Clock()
        self.facts, self.weather, self.journal = Facts(self.clock), Weather(), Journal()
        self.pods, self.steps, self.configs = self.facts.pods, self.facts.steps, self.facts.configs
        self.taken_away = set()  # by a user: the uids of pods, and the names of other objects
        self.operator = Process(self.facts, self.weather, self.journal)

    # What users do.

    def apply(self, *manifests):
        for manifest in manifests:
            self.facts.apply(manifest)

    def edit(self, name, **spec):
        """As a merge patch does, except that a template is replaced whole."""
        body = self.body(name)
        self.apply(body | {"spec": _merged(body["spec"], spec)})

    def annotate(self, name, key, value):
        body = self.body(name)
        self.facts.set_metadata(body["kind"], name, annotations=body["metadata"].get("annotations", {}) | {key: value})

    def delete(self, *names, orphan=False):
        self.taken_away.update(names)
        for name in names:
            self.facts.delete(self.body(name)["kind"], name, orphan=orphan)

    def overwrite_status(self, name, status):
        body = self.body(name)
        self.facts.put(body["kind"], name, body | {"status": status})

    def set_object(self, name, state, reason=None, *, rolling=False):
        """Says how an object that `awaits` names stands from now on."""
        self.facts.put("Object", name, Outside(f"object-{name}", name, Awaited(Readiness(state), reason, rolling)))

    # What administrators do.

    def cordon(self, node="node"):
        if node not in self.facts.all["Cordon"]:
            self.facts.put("Cordon", node, Cordon(self.facts.new_uid(), node, int(self.now)))

    def uncordon(self, node="node"):
        if node in self.facts.all["Cordon"]:
            self.facts.drop("Cordon", node)

    def drain(self, node="node"):
        """As `kubectl drain` does. Returns the names of the pods that it still has to evict, a set that shrinks."""
        self.cordon(node)
        left = {name for name, pod in self.pods.items() if pod.node == node}

        def evict_by_name():
            for name in sorted(left) if node in self.facts.all["Cordon"] else ():
                pod = self.pods.get(name)
                is_over = pod is None or pod.finished or pod.deleted_at is not None
                if is_over or name + BUDGET_SUFFIX not in self.facts.all["Budget"]:
                    left.remove(name)
                    if pod:
                        self.preempt(name)
            if left and node in self.facts.all["Cordon"]:
                self.clock.after(5, evict_by_name)

        evict_by_name()
        return left

    def cover(self, agent):
        """Applies a user's own PodDisruptionBudget, which bears the name of the Agent whose pods it selects."""
        self.facts.put("Budget", agent, Budget(agent, f"budget-{agent}", {"matchLabels": {AGENT_LABEL: agent}}))

    # What pods do.

    def behave(self, who="*", **behaviour):
        """Scripts the pods made from now on for a session, an image or an Agent, in that order of precedence."""
        self.facts.behaviours[who] = Behaviour(**behaviour)

    def set_ready(self, pod, ready=True):
        self.facts.set_ready(self.pods[pod], ready)

    def exit(self, pod, code=1, output=""):
        self.facts.end(self.pods[pod], code, output)

    def fail_probe(self, name):
        """The kubelet kills the container, whose program handles the signal and exits with code 0."""
        if (pod := self.pods[name]).running:
            self.facts.kills[pod.uid] = "Liveness probe failed"
            self.facts.put("Pod", name, replace(pod, may_hide_kill=True))
            self.facts.end(pod, 0)

    def evict(self, pod):
        """As the kubelet does when its node is short of memory."""
        self.facts.end(self.pods[pod], 137, disruption="Evicted")

    def preempt(self, name):
        """As the scheduler and the Eviction API do: marks the pod, and deletes it."""
        self.facts.put("Pod", name, replace(self.pods[name], disrupted=True))
        self.delete_pod(name)

    def delete_pod(self, pod, *, force=False):
        self.taken_away.add(self.pods[pod].uid)
        (self.facts.remove_pod if force else self.facts.delete_pod)(self.pods[pod])

    # What happens to the operator.

    def answer(self, kind, function):
        """Answer each Action of this type with `function(action)`, which may raise CallFailedError."""
        self.weather.answers[kind] = lambda action, _: function(action)

    def fail(self, kind, message="refused", *, subject=None, lands=False, **details):
        """Fail these calls until `heal`. One that `lands` takes effect, but its reply is lost."""

        def failing(action, perform):
            if subject not in (None, action.subject):
                return perform()
            if lands:
                perform()
            raise CallFailedError(message, **details)

        self.weather.answers[kind] = failing

    def heal(self):
        self.weather.answers.clear()

    def kill_operator(self):
        """Calls in flight and unwritten status are lost."""
        if self.operator.is_alive:
            self.operator.kill()

    def restart_operator(self):
        self.kill_operator()
        self.operator = Process(self.facts, self.weather, self.journal)

    # Time.

    @property
    def now(self):
        return self.clock.now

    def run(self, seconds):
        self._run_to(self.now + seconds)

    def run_until(self, condition, within=3600):
        assert self._run_to(self.now + within, condition), f"it did not happen within {within} s"

    def settle(self, quiet=35, within=3600):
        """Runs until nothing has been committed or written for `quiet` seconds."""
        began = self.now
        self.run_until(lambda: self.now >= max(began, self.journal.active_at) + quiet, within)

    def _run_to(self, end, condition=lambda: False):
        while not condition():
            at = min(self.clock.next_at, self.operator.wake_at)
            if self.operator.is_alive and self.now + LONG_SLEEP < at <= end:
                self.clock.move_to(at - 0.002)
                self.operator.audit()
                continue
            self.clock.move_to(min(at, end))
            if at > end:
                return condition()
            if self.operator.wake_at <= self.now:
                self.operator.reconcile()
        return True

    # What there is to see.

    def body(self, name):
        return next((self.facts.all[kind][name] for kind in KIND if name in self.facts.all[kind]), None)

    def status(self, name=CITY_NAME):
        """As stored."""
        body = self.body(name)
        return stored.read(KIND[body["kind"]], body).status

    def session(self, name):
        if name.endswith("-run"):
            return self.status(name.removesuffix("-run")).session
        return next(each for each in self.status(name.rpartition("-")[0]).sessions if each.name == name)

    def condition(self, name=CITY_NAME):
        """The type and the reason of the one condition that is True."""
        (true,) = (each for each in self.status(name).conditions if each.status == "True")
        return true.type, true.reason

    def records(self, session=None):
        found = (commit.event.record for commit in self.journal.commits)
        return [record for record in found if record and session in (None, record.session)]

    def events(self, name):
        """The reasons of the Kubernetes Events about an object."""
        return [kube_event.reason for about, kube_event in self.journal.kube_events if about == name]

    def calls(self, kind):
        return [action for _, action in self.journal.calls if isinstance(action, kind)]

    def times(self, step, pod):
        return [each.at for each in self.steps if (each.step, each.pod) == (step, pod)]

    def waves(self, step):
        """The pods that took this step, grouped by the moment. `sim.steps.clear()` forgets the past."""
        taken = (each for each in self.steps if each.step == step)
        return [sorted(each.pod for each in group) for _, group in groupby(taken, key=lambda each: each.at)]
