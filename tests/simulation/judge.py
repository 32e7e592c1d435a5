"""Checks every start and stop against what the operator had been told by then. It uses none of core's reasoning."""

from collections import Counter

from city_operator.api.vocabulary import State
from city_operator.core.model import events
from city_operator.core.model.actions import CreatePod, RemovePod
from tests.simulation.configs import ConfigJudge
from tests.simulation.finite_judge import FiniteJudge
from tests.simulation.replacement_judge import ReplacementJudge


def reach(graph, name):
    """All that `name` depends on, however indirectly."""
    found, stack = set(), [name]
    while stack:
        fresh = set(graph.get(stack.pop(), ())) - found
        found |= fresh
        stack += fresh
    return found


def counted_after(agents):
    """For each Agent, the names in its `after` that lead back to it by no edges of either kind."""
    named = {name: [*each.spec.dependencies, *(each.spec.after or ())] for name, each in agents.items()}
    return {name: [x for x in each.spec.after or () if name not in reach(named, x)] for name, each in agents.items()}


def is_switched_off(city, agent):
    if agent.deleting or agent.spec.suspended:
        return True
    rigs = [rig.name for rig in city.spec.rigs if rig.suspended] if city else ()
    return bool(city) and (city.deleting or city.spec.suspended or agent.spec.rig in rigs)


def _was_only_a_check(job):
    """Whether this create stood in for a dry run and was refused, which is no start."""
    result = job.target.calls.result(job.action) if job.action.checks_template else None
    return result is not None and result.refused


class Judge:
    def __init__(self, sim):
        self._sim, self._city_state = sim, None
        self._has_been_ready = set()  # uids
        self._passed = set()  # sessions
        self._given_up = set()  # pods whose delete was refused
        sim.facts.step_listeners.append(lambda step, pod: step == "ready" and self._has_been_ready.add(pod.uid))
        sim.journal.judges += [self, FiniteJudge(sim), ConfigJudge(sim), ReplacementJudge(sim, self)]

    def __call__(self, city_state, effects):
        if city_state is not self._city_state:
            self._city_state, self._starts, self._stops, self._starved = city_state, [], set(), {}
        self._agents = {key: each.obj for key, each in city_state.workloads.items() if each.obj.kind.name == "Agent"}
        self._graph = {name: agent.spec.dependencies for name, agent in self._agents.items()}
        self._after = counted_after(self._agents)
        unharmed = (pod for pod in city_state.pods.values() if pod.uid not in self._sim.facts.kills)
        self._passed |= {pod.name for pod in unharmed if pod.exit and pod.exit.code == 0}
        for workload in city_state.workloads.values():
            for session, pod in workload.in_state(State.PARKED):
                answer = workload.calls.latest(RemovePod, session.name)
                if pod and answer and answer.action.uid == pod.uid and not answer.ok and not answer.is_outage:
                    self._given_up.add(pod.uid)
        for commit in effects.commits:
            pod = city_state.pods.get(commit.event.session.name)
            if isinstance(commit.event, events.StopFailed) and pod:
                self._given_up.add(pod.uid)
            if isinstance(commit.event, events.StopRequested) and commit.event.reason == "SlotNeeded":
                self._judge_withdrawal(pod, commit)
            if isinstance(commit.event, events.DeleteSent) and pod and pod.deleted_at is None:
                self._judge_stop(pod, commit.workload.obj, commit.event.session.stop_cause)
                self._judge_sleep(pod, commit.workload)
            if isinstance(commit.event, events.StopRequested) and commit.event.reason == "NodeCordoned" and pod:
                self._judge_move(pod, commit.workload, commit.event.session)
        self._judge_starvation()
        self._starts = [job for job in self._starts if not _was_only_a_check(job)]
        for job in effects.jobs:
            if isinstance(job.action, CreatePod):
                self._starts.append(job)
                self._judge_start(job.action.subject, job.target)

    def _pods_of(self, name):
        workload = self._city_state.workloads.get(name)
        owner = workload and not workload.orphaning and workload.obj.uid
        return [pod for pod in self._city_state.pods.values() if pod.owner_uid == owner]

    def _limit(self, policy):
        return 1 if any(name in reach(self._graph, name) for name in self._graph) else policy.max_parallel

    def _judge_start(self, name, workload):
        city_state = self._city_state
        agent = self._agents[workload.agent_name]
        assert city_state.obj, f"{name} starts with no City"
        assert not is_switched_off(city_state.obj, agent), f"{name} starts although it is switched off"
        for needed in agent.spec.dependencies:
            assert self.is_up(needed), f"{name} starts before {needed}"
        assert not self.unready_objects(agent.spec), f"{name} starts before {self.unready_objects(agent.spec)}"
        for other in () if workload.obj is not agent and workload.obj.spec.parent else self._after[agent.name]:
            assert not self._is_on_its_first_try(other), f"{name} starts while {other} is starting"

        pods = (pod for key in city_state.workloads for pod in self._pods_of(key))
        unready = {pod.name for pod in pods if pod.alive and not self._has_started(pod)}
        unready -= {pod.name for pod in city_state.pods.values() if pod.overdue(city_state.now)}
        unborn = {subject for kind, subject in self._calls() if kind is CreatePod}
        unborn -= {pod.name for pod in city_state.pods.values()}
        assert len(unready | unborn) <= self._limit(city_state.spec.start), f"too many starts: {unready | unborn}"

        times = (job.action.session.last.dispatched_at for job in self._starts)
        spent = sum(at + city_state.spec.patrol_interval > city_state.now for at in times)
        assert spent <= (city_state.spec.start.wake_budget or spent), f"{name} overspends the wake budget"

    def _is_on_its_first_try(self, name):
        """Whether the Agent is not up, has a pod that is starting, and has had no trouble."""
        other = self._city_state.workloads.get(name)
        if other is None or other.orphaning or self.is_up(name):
            return False
        sessions = other.sessions.values()
        is_untroubled = all(not each.failure and each.reason != "DependencyFailed" for each in sessions)
        is_unblocked = all(each.state != "Blocked" and each.stop_cause != "SlotNeeded" for each in sessions)
        return is_untroubled and is_unblocked and any(pod for _, pod in other.in_state(State.STARTING))

    def _judge_sleep(self, pod, workload):
        """A working pod goes to sleep only after idleTimeout, and only if no dependent has a pod."""
        if not pod.alive or workload.desired.stop_cause(pod.name) != "Sleeping":
            return
        assert self._city_state.now >= pod.created_at + workload.spec.idle_timeout, f"{pod.name} sleeps too early"
        for key, other in self._city_state.workloads.items():
            if workload.key in self._graph.get(other.agent_name, ()):
                users = [each.name for each in self._pods_of(key) if not each.finished]
                assert not users, f"{pod.name} goes to sleep under {users}"

    def _has_started(self, pod):
        return pod.uid in self._has_been_ready or (
            pod.running and self._city_state.workloads[pod.owner_key].runs_to_completion
        )

    def is_up(self, name):
        if (agent := self._agents.get(name)) is None:
            return False
        if agent.spec.mode == "Task":
            return all(f"{name}-{index}" in self._passed for index in range(agent.spec.replicas or 1))
        if agent.spec.mode == "OnDemand":
            return self._city_state.workloads[name].orphaning or not is_switched_off(self._city_state.obj, agent)
        return any(pod.ready for pod in self._city_state.workloads[name].pods.values())

    def unready_objects(self, spec, *, or_rolling=False):
        told = {each.name: self._city_state.awaited.get(each) for each in spec.wait_for or ()}
        return [name for name, it in told.items() if not it or it.state != "Ready" or (or_rolling and it.rolling)]

    def _calls(self):
        return [
            key for each in self._city_state.workloads.values() if not each.orphaning for key in each.calls.in_flight
        ]

    def _counts(self, pod):
        return not pod.finished and pod.uid not in self._given_up and not pod.overdue(self._city_state.now)

    def _judge_move(self, pod, workload, session):
        """A cordon stops only pods that no user's budget covers, and gives running work all of drainTimeout."""
        city_state = self._city_state
        if not pod.alive or pod.deleted_at is not None:
            return
        assert pod.node in city_state.cordons, f"{pod.name} leaves a node that is not cordoned"
        assert workload.agent_name not in city_state.other_budgets, f"{pod.name} is stopped past a user's budget"
        if workload.runs_to_completion and pod.running and not workload.spec.busy_check:
            assert city_state.now >= session.drained_at + workload.spec.drain_timeout, f"{pod.name} loses its work"

    def _judge_withdrawal(self, pod, commit):
        before, after = commit.event.session, commit.session
        assert not pod.running, f"{pod.name} is withdrawn although it runs"
        assert (after.failures, after.failed_attempts) == (before.failures, before.failed_attempts)
        others = (each for each in self._city_state.workloads.values() if each.agent_name != commit.workload.agent_name)
        assert any(any(each.in_state(State.QUEUED)) for each in others), f"{pod.name} is withdrawn for nobody"

    def _judge_starvation(self):
        """An Agent with no start under way does not wait for a slot while another has two pods that find no node."""
        now = self._city_state.now
        workloads = [each for each in self._city_state.workloads.values() if not each.orphaning]
        before, self._starved = self._starved, {}
        if any(any(each.in_state(State.STOPPING)) for each in workloads):
            return
        pods = [(each.agent_name, pod) for each in workloads for pod in each.pods.values() if pod.alive]
        starting = [(each.agent_name, pod) for each in workloads for _, pod in each.in_state(State.STARTING)]
        hoards = Counter(name for name, pod in starting if pod and not pod.node and now > pod.dispatched_at + 5)
        busy = {name for name, _ in starting} | {name for name, pod in pods if not self._has_started(pod)}
        for workload in workloads if max(hoards.values(), default=0) > 1 else ():
            for session, _ in () if workload.agent_name in busy else workload.in_state(State.QUEUED):
                if session.reason == "SlotsFull":
                    self._starved[session.name] = since = before.get(session.name, now)
                    assert now < since + 2, f"{session.name} is starved of a start slot"

    def _judge_stop(self, pod, owner, cause):
        city_state, name = self._city_state, owner.name
        if pod.node is None and cause == "SlotNeeded":
            return
        self._stops.add(pod.uid)
        pods = (each for key in city_state.workloads for each in self._pods_of(key))
        in_flight = [each.name for each in pods if each.uid in self._stops and self._counts(each)]
        assert len(in_flight) <= self._limit(city_state.spec.stop), f"too many stops: {in_flight}"

        if name not in self._agents or not is_switched_off(city_state.obj, owner):
            return
        order = {each: [*needs, *self._after[each]] for each, needs in self._graph.items()}
        for other, agent in self._agents.items():
            is_above = name in reach(order, other) and other not in reach(order, name)
            if is_above and is_switched_off(city_state.obj, agent):
                keys = (key for key, each in city_state.workloads.items() if each.agent_name == other)  # with its runs
                left = [each.name for key in keys for each in self._pods_of(key) if self._counts(each)]
                assert not left, f"{pod.name} stops before {left}"
