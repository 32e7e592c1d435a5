"""Fails when the operator stops a working pod whose replacement it could have known would not run."""

from math import inf

from city_operator.core.model import events
from tests.simulation.answers import MISSPELT, memory

ALONE = ("TemplateChanged", "ConfigChanged", "Restarted", "MaxAge", "Idle")
TOGETHER = ("GroupRestarted", "DependencyReplaced")
ANSWERS_LAST = 30  # how old the operator's knowledge of the quota may be when a stop begins


class ReplacementJudge:
    def __init__(self, sim, judge):
        self._sim, self._judge = sim, judge
        self._proven = set()  # the owner's uid and the template's hash of each pod that has been Ready
        self._room = []  # (at, what the quota had left)
        self._stops = {}  # a pod's uid -> (when its stop began, how much more its replacement needs)
        sim.facts.step_listeners.append(self._note)

    def _note(self, step=None, pod=None):
        facts = self._sim.facts
        if step == "ready":
            self._proven.add((pod.owner_uid, pod.template_hash))
        room = inf if facts.quota is None else facts.quota - facts.used
        if not self._room or self._room[-1][1] != room:
            self._room.append((self._sim.now, room))

    def __call__(self, city_state, effects):
        self._note()
        unstarted = set()  # pods within minReady, which count as started only so that they can be drained
        for commit in effects.commits:
            event, workload = commit.event, commit.workload
            pod = workload.pods.get(event.session.name)
            if workload.runs_to_completion or not pod or not pod.alive or pod.deleted_at is not None:
                continue
            if isinstance(event, events.Started) and city_state.now < pod.ready_since + (workload.spec.min_ready or 0):
                unstarted.add(pod.uid)
            begins = isinstance(event, events.DrainBegan | events.StopRequested) and event.session.state == "Running"
            if begins:
                self._stops.pop(pod.uid, None)
            if begins and event.reason in (*ALONE, *TOGETHER) and pod.uid not in unstarted:
                self._begin(city_state, workload, pod, event.reason)
            elif isinstance(event, events.DeleteSent) and pod.uid in self._stops and self._comes_back(workload, pod):
                self._judge_quota(pod)

    def _comes_back(self, workload, pod):
        return workload.desired.stop_cause(pod.name) in (*ALONE, "GroupRestarted")

    def _begin(self, city_state, workload, pod, cause):
        now, wanted = self._sim.facts.memory[pod.uid], memory(workload.revision)
        if cause != "DependencyReplaced":  # its dependency's stop is judged instead
            self._stops[pod.uid] = self._sim.now, (wanted if cause == "TemplateChanged" else min(now, wanted)) - now
        if cause in TOGETHER:
            return
        needed = workload.spec.dependencies
        down = [name for name in needed if not self._judge.is_up(name)]
        down += self._judge.unready_objects(workload.spec, or_rolling=cause == "TemplateChanged")
        assert not down, f"{pod.name} is stopped, though its replacement would wait for {down}"
        if cause != "TemplateChanged":
            return
        self._judge_prefetch(city_state, workload, pod)
        if (workload.obj.uid, workload.revision.hash) not in self._proven:
            trying = [each.name for each in workload.pods.values() if each.template_hash == workload.revision.hash]
            assert not trying, f"{pod.name} is stopped for a template that has not become Ready in {trying}"
        for name in city_state.graph.dependencies(workload.key):
            dependency = city_state.workloads[name]
            is_invalid = dependency.observed.template_hash and dependency.revision.containers[0]["image"] == MISSPELT
            assert not is_invalid or dependency.obj.deleting, f"{pod.name} is replaced, though {name}'s edit is invalid"

    def _judge_prefetch(self, city_state, workload, pod):
        image = workload.revision.containers[0]["image"]
        if city_state.spec.start.prefetch_images and pod.node and image not in pod.images:
            is_pulled = (pod.node, image) in self._sim.facts.pulled
            is_skipped = "PrefetchSkipped" in self._sim.events(workload.key)
            assert is_pulled or is_skipped, f"{pod.name} is stopped, though {pod.node} has not pulled {image}"

    def _judge_quota(self, pod):
        began, more = self._stops[pod.uid]
        earlier = [room for at, room in self._room if at < began - ANSWERS_LAST]
        most = max([*earlier[-1:], *(room for at, room in self._room if at >= began - ANSWERS_LAST)])
        assert most >= more, f"{pod.name} is stopped, though the quota has no room for its replacement"
