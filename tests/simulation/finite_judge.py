"""The judge's rules for Tasks, runs and Orders: no quota is exceeded, and nothing is run twice."""

from collections import Counter, defaultdict

from city_operator.core.model import events
from city_operator.core.model.actions import CreatePod
from city_operator.core.runs import tasks


class FiniteJudge:
    def __init__(self, sim):
        self._sim = sim
        self._run_names = Counter()
        self._passed = {}  # (owner's uid, session) -> its pod
        self._given_up = set()  # pods that the operator failed or began to stop before it saw them pass
        self._asked = {}  # owner's uid -> what it was first asked to run
        self._makers = {}  # a pod's uid -> that of its first owner
        self._excused = set()  # owners' uids
        self._roots, self._trees = {}, defaultdict(set)
        self._admitted_at = {}  # by a run's uid, for those that were given a pod under the present maxRunsPerHour
        self._hourly_quota, self._quota_since = None, 0
        sim.facts.listeners.append(self._note_requests)

    def _note_requests(self, news):
        """An edit, a restart and a loss of status are each a reason to run a Task again."""
        if news.kind == "AgentRun" and news.uid not in self._asked:
            self._asked[news.uid] = news.name
            self._run_names[news.name] += 1
            assert self._run_names[news.name] == 1 or news.name in self._sim.taken_away, f"{news.name} is made twice"
        if news.kind == "City" and news.fact and news.fact.get("status") == {}:  # the count may be lost with it
            self._hourly_quota = None
        if news.kind == "Pod" and news.fact:
            self._makers.setdefault(news.uid, news.fact.owner_uid)
        if news.kind == "Agent" and (body := news.fact):
            asked = body["spec"]["template"], body["spec"].get("replicas"), body["spec"].get("workspace")
            asked += (body["metadata"].get("annotations"),)
            if self._asked.setdefault(news.uid, asked) != asked or body.get("status") == {}:
                self._excused.add(news.uid)

    def __call__(self, city_state, effects):
        self._judge_rate(city_state, effects)
        for commit in effects.commits:
            event, pod = commit.event, city_state.pods.get(commit.event.session.name)
            if pod and not pod.exit and isinstance(event, events.Failed | events.DeleteSent | events.InterruptSent):
                self._given_up.add(pod.uid)
            if pod and isinstance(event, events.Failed) and commit.workload.runs_to_completion:
                self._judge_attempt(event, pod, tasks.policy(commit.workload))
            if pod and isinstance(event, events.Completed):
                assert pod.uid not in self._sim.facts.kills, f"{pod.name} completes although it was killed"
                assert not pod.disruption, f"{pod.name} completes although it was disrupted"
                self._passed[pod.owner_uid, pod.name] = pod
        for pod in city_state.pods.values():
            has_passed = pod.exit and pod.exit.code == 0 and not pod.may_hide_kill  # that one needs its Events read
            if has_passed and pod.deleted_at is None and pod.uid not in self._given_up:
                self._passed[pod.owner_uid, pod.name] = pod
        for job in effects.jobs:
            if isinstance(job.action, CreatePod) and job.target.runs_to_completion:
                self._judge_repeat(job)
                self._judge_bounds(city_state, job.target)

    def _judge_rate(self, city_state, effects):
        city, limit = city_state.obj, city_state.spec.quotas.max_runs_per_hour
        if (quota := city and not city.deleting and (city.uid, limit)) != self._hourly_quota:
            self._hourly_quota, self._admitted_at, self._quota_since = quota, {}, city_state.now
        for job in effects.jobs if limit else ():
            if isinstance(job.action, CreatePod) and not job.target.is_agent:
                if (at := job.target.lineage.admitted_at) >= self._quota_since:
                    self._admitted_at[job.owner.uid] = at
                hour = [each for each in self._admitted_at.values() if each > city_state.now - 3600]
                assert len(hour) <= limit, "too many runs in an hour"

    def _judge_attempt(self, event, pod, policy):
        before = event.session
        is_disrupted = pod.disrupted and pod.incarnation == before.incarnation and (pod.exit or pod.deleted_at)
        if is_disrupted and not pod.hit_deadline:
            may_repeat = (before.disruptions or 0) < policy.max_disruptions
            is_free = event.failed_attempts == before.failed_attempts
            assert is_free == may_repeat, f"the disruption of {pod.name} is miscounted"

    def _judge_repeat(self, job):
        name, uid = job.action.subject, job.owner.uid
        if not (passed := self._passed.get((uid, name))):
            return
        maker = self._makers[passed.uid]  # another Agent of the name, if the pod was orphaned and taken back
        if self._asked[maker] == self._asked[uid] and not {maker, uid} & self._excused:
            assert passed.uid in self._sim.taken_away, f"{name} runs again although it passed"

    def _judge_bounds(self, city_state, starter):
        def has_process(workload):
            alive = {pod.name for pod in workload.pods.values() if pod.alive and not pod.overdue(city_state.now)}
            return alive | {name for kind, name in workload.calls.in_flight if kind is CreatePod}

        workloads = [each for each in city_state.workloads.values() if not each.orphaning and has_process(each)]
        siblings = [name for each in workloads if each.agent_name == starter.agent_name for name in has_process(each)]
        most = tasks.parallelism(starter)
        assert most is None or len(siblings) <= most, f"too many at once: {siblings}"
        if starter.obj.kind.name != "AgentRun":
            return
        quotas, run = city_state.spec.quotas, starter.obj
        runs = [each.obj for each in workloads if each.obj.kind.name == "AgentRun"]
        assert len(runs) <= quotas.max_concurrent, "too many runs"
        assert not run.spec.parent or Counter(each.spec.parent for each in runs)[run.spec.parent] <= quotas.max_fanout
        self._roots[f"{run.name}-run"] = root = self._roots.get(run.spec.parent, run.name)
        self._trees[root].add(run.name)
        assert len(self._trees[root]) <= quotas.max_tree_size, f"the tree of {root} is too big"
        for name in starter.orders[-1:]:
            assert sum(each.name.startswith(f"{name}-") for each in runs) == 1, f"runs of {name} overlap"
