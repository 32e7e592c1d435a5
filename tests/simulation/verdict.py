"""What must hold of a City that has been left in peace, worked out from its manifests and pods alone."""

from city_operator.api import stored
from city_operator.api.names import WOKEN_AT
from city_operator.api.quantities import amount
from city_operator.api.vocabulary import State
from city_operator.core.model.revision import TemplateRevision
from tests.simulation import configs
from tests.simulation.answers import MISSPELT
from tests.simulation.judge import is_switched_off, reach
from tests.simulation.manifests import CITY_NAME
from tests.simulation.process import KIND


def sleepers(agent):
    return [each.name for each in agent.status.sessions if (each.state, each.reason) == ("Stopped", "Sleeping")]


def _follows(agent):
    return agent.spec.mode == "Service" and agent.spec.restart_with_dependencies


class Outcome:
    def __init__(self, sim):
        self.sim = sim
        self.city = (body := sim.body(CITY_NAME)) and stored.read(KIND["City"], body)
        self.agents = {name: stored.read(KIND["Agent"], body) for name, body in sim.facts.all["Agent"].items()}
        self.runs = [stored.read(KIND["AgentRun"], body) for body in sim.facts.all["AgentRun"].values()]
        self.orders = [stored.read(KIND["Order"], body) for body in sim.facts.all["Order"].values()]
        self.graph = {name: agent.spec.dependencies for name, agent in self.agents.items()}

    def check(self):
        everyone = [*self.agents.values(), *self.runs, *self.orders, *([self.city] if self.city else [])]
        assert not [each.name for each in everyone if each.deleting], "a deletion never finished"
        assert all(each.status.observed_generation == each.generation for each in everyone)
        self._check_nothing_is_left()
        self._check_outputs()
        self._check_budgets()
        for agent in self.agents.values():
            self._check_template(agent)
            assert [each.state for each in agent.status.wait_for or ()] == self._object_states(agent)
            if agent.spec.mode == "Service":
                self._check_pods(agent)
                self._check_status(agent)
                self._check_sleep(agent)
            elif agent.spec.mode == "Task":
                self._check_task(agent)
        for run in self.runs:
            self._check_run(run)
        for order in self.orders:
            self._check_order(order)
        if self.city:
            self._check_city()

    def _pods(self, agent):
        return [pod for pod in self.sim.pods.values() if pod.owner_uid == agent.uid]

    def _check_nothing_is_left(self):
        facts, owners = self.sim.facts.all, {each.uid for each in (*self.agents.values(), *self.runs)}
        for thing in (*facts["Pod"].values(), *facts["Service"].values()):
            assert thing.owner_uid in owners or thing.released, f"{thing.name} was left behind"
        for volume in facts["Volume"].values():
            assert volume.owner_key in self.agents or volume.retain or volume.released, f"{volume.name} was left behind"
        assert not facts["Prefetch"], f"{[*facts['Prefetch']]} were left behind"
        assert self.city or self.sim.pods or facts["Service"] or not facts["Anchor"], "the anchor was left behind"

    def _check_outputs(self):
        """No result or log outlives its owner, status is true of each, and those that it shows keep to the bound."""
        facts = self.sim.facts  # An orphaning delete that the operator misses leaves them, as it was asked to.
        outputs = {name: each for name, (each, _) in facts.outputs.items() if each.owner_uid not in facts.orphaning}
        owners = {each.uid for each in (*self.agents.values(), *self.runs)}
        left = [name for name, each in outputs.items() if each.owner_uid not in owners]
        assert not left, f"{left} were left behind"
        sessions = [each for agent in self.agents.values() for each in agent.status.sessions]
        sessions += filter(None, (run.status.session for run in self.runs))
        shown = [each for session in sessions for each in (session.saved_result, session.saved_log) if each]
        assert all((each.name not in outputs) == bool(each.expired) for each in shown if each.name), shown
        if self.city and shown:
            assert sum(each.size for each in outputs.values()) <= amount(self.city.spec.outputs.max_size)

    def _check_budgets(self):
        """Our budgets cover just the pods that ask for one and have no other, and block no node's drain."""
        budgets, cordons = self.sim.facts.all["Budget"], self.sim.facts.all["Cordon"]
        asking = [each for each in self.agents.values() if each.spec.drain_on_eviction and each.name not in budgets]
        pods = [pod for each in asking for pod in self._pods(each) if pod.alive]
        stayed = [pod.name for pod in pods if pod.node in cordons and pod.created_at <= cordons[pod.node].since]
        assert not stayed, f"{stayed} never left a cordoned node"
        covered = {each.pod_uid for each in budgets.values() if each.pod_uid}
        assert covered == {pod.uid for pod in pods if pod.node not in cordons}

    def _check_template(self, agent):
        """An Agent whose template is in use has the Service that it asks for, and says what the template loses."""
        if not self.city or self.sim.condition(agent.name)[1] not in ("Ready", "OnDemand"):
            return
        first, asked = agent.spec.template["spec"]["containers"][0], agent.spec.service
        assert ("restartPolicy is ignored" in agent.status.message) == ("restartPolicy" in first), agent.status.message
        publishes = bool(asked and asked.publish_not_ready_addresses)
        wanted = asked.enabled if asked and asked.enabled is not None else publishes or "ports" in first
        service = self.sim.facts.all["Service"].get(agent.name)
        if service is None or service.owner_uid == agent.uid:
            assert (service and service.publishes_unready) == (publishes if wanted else None), (
                f"{agent.name}: {service}"
            )

    def _object_states(self, agent):
        return [self.sim.facts.all["Object"][each.name].awaited.state for each in agent.spec.wait_for or ()]

    def _is_up(self, agent):
        if agent.spec.mode == "Task":
            return agent.spec.replicas and agent.status.ready_replicas == agent.spec.replicas
        if agent.spec.mode == "OnDemand":
            return not is_switched_off(self.city, agent) and self._is_free_to_start(agent)
        return self._pods(agent)

    def _asked_for(self, agent):
        """Only for a graph with no cycle."""
        if is_switched_off(self.city, agent):
            return 0
        if agent.spec.mode == "Task":
            return sum(not each.finished_at for each in agent.status.sessions)
        if agent.spec.mode == "Service" and not agent.spec.pool:
            return agent.spec.replicas - len(sleepers(agent))
        is_needed = any(agent.name in self.graph[name] and self._asked_for(each) for name, each in self.agents.items())
        if pool := agent.spec.pool:
            observed, asked = agent.status.observed, int(pool.check.command[-1])
            if self._pool_check_waits(agent):  # the pool keeps its size
                asked = (observed.size if observed.pool_size is None else observed.pool_size) or 0
            size = max(pool.min, min(asked, pool.max), is_needed, observed.pool_woken_at is not None)
            return size - len(sleepers(agent))
        return is_needed or any(
            run.spec.agent == agent.name and not run.status.session.finished_at for run in self.runs
        )

    def _pool_check_waits(self, agent):
        """Whether a pool's check has no pod to run in, and waits for a dependency that will not start by itself."""
        return not self._pods(agent) and any(self._stays_down(self.agents.get(name)) for name in self.graph[agent.name])

    def _stays_down(self, agent):
        if agent is None or is_switched_off(self.city, agent):
            return True
        kind, reason = self.sim.condition(agent.name)
        return kind != "Ready" or (reason == "ScaledToZero" and not agent.spec.pool)

    def _has_stranded_follower(self, agent):
        """Whether a running Agent would restart with this one, and could not start again. That halts a rollout."""
        following = {name: self.graph[name] for name, each in self.agents.items() if _follows(each)}
        followers = (self.agents[name] for name in following if agent.name in reach(following, name))
        return any(self._pods(each) and not self._is_free_to_start(each) for each in followers)

    def _is_free_to_start(self, agent):
        """Nothing stands in its way, and nothing in the way of what it needs."""
        names = reach(self.graph, agent.name)
        if not self.city or agent.name in names or not names <= self.agents.keys():
            return False
        needed = [self.agents[name] for name in names]
        if any(state != "Ready" for each in (agent, *needed) for state in self._object_states(each)):
            return False
        if any(each.spec.template["spec"]["containers"][0]["image"] == MISSPELT for each in (agent, *needed)):
            return False
        return not any(name in reach(self.graph, name) for name in names) and all(map(self._is_up, needed))

    def _check_pods(self, agent):
        pods = self._pods(agent)
        assert all(pod.ready for pod in pods), f"{agent.name} has pods that are not ready: {pods}"
        if is_switched_off(self.city, agent):
            assert not pods, f"{agent.name} runs although it is switched off"
        elif self._is_free_to_start(agent):
            is_exact = not agent.spec.pool or not any(name in reach(self.graph, name) for name in self.graph)
            assert not is_exact or len(pods) == self._asked_for(agent), f"{agent.name} has {len(pods)} pods"
            if self._has_stranded_follower(agent) and "could not start again" in agent.status.message:
                return
            assert all(pod.template_hash == TemplateRevision.of(agent.spec).hash for pod in pods), (
                f"{agent.name} is outdated"
            )
            for pod in pods if configs.is_configured(agent.spec) else ():
                configs.check_pod(self.sim, pod)
            assert all(agent.status.observed.restart in (None, pod.restart) for pod in pods), "a restart never ended"
            assert self.sim.condition(agent.name)[0] == "Ready", f"{agent.name}: {agent.status.message}"

    def _check_sleep(self, agent):
        """No session sleeps while it is needed or asked for, and none that could sleep is awake. All are idle."""
        if not self.city or is_switched_off(self.city, agent):
            return
        asked = agent.annotations.get(WOKEN_AT)
        assert asked in (None, agent.status.observed.wake_request), f"{agent.name} never heard its wake"
        is_kept_awake = agent.spec.idle_action != "Sleep" or not agent.spec.idle_timeout
        is_kept_awake |= bool(
            agent.spec.pool and int(agent.spec.pool.check.command[-1]) and not self._pool_check_waits(agent)
        )
        if any(name in reach(self.graph, name) for name in self.graph):
            return
        if is_kept_awake or self._is_in_use(agent):
            assert not sleepers(agent), f"{agent.name} sleeps although it is needed"
        elif self._is_free_to_start(agent):
            assert not self._pods(agent), f"{agent.name} never goes to sleep"
        if self._pods(agent) and agent.spec.idle_action != "Sleep":
            assert agent.status.observed.pool_woken_at is None, f"{agent.name} stays woken"

    def _is_in_use(self, agent):
        above = [each for name, each in self.agents.items() if agent.name in self.graph[name]]
        on = (each for each in above if not is_switched_off(self.city, each))
        return any(self._asked_for(each) or self._is_in_use(each) for each in on)

    def _check_status(self, agent):
        status, pods = agent.status, self._pods(agent)
        running = {each.name: each.incarnation for each in status.sessions if each.state is State.RUNNING}
        assert running == {pod.name: pod.incarnation for pod in pods}
        assert status.ready_replicas == len(pods)
        blamed = [each for each in status.sessions if each.name in running and each.problem and not each.problem.at]
        assert not blamed, f"a healthy pod is said to be held up: {blamed}"
        assert all(each.state in (State.RUNNING, State.STOPPED, State.BLOCKED) for each in status.sessions), status
        assert self.sim.condition(agent.name)[0] == "Ready" or status.message, f"{agent.name} does not say why"
        ends = [
            (each.session, each.incarnation, each.queued_at) for each in status.history if each.outcome == "stopped"
        ]
        assert len(set(ends)) == len(ends), f"a stop is recorded twice: {ends}"
        for name in status.blocked_by or ():
            assert name not in self.agents or not self._is_up(self.agents[name]), f"{agent.name} wrongly blames {name}"

    def _check_task(self, agent):
        assert all(pod.finished for pod in self._pods(agent))
        if self._is_free_to_start(agent) and not is_switched_off(self.city, agent):
            assert [bool(each.finished_at) for each in agent.status.sessions] == [True] * agent.spec.replicas

    def _check_run(self, run):
        agent, session = self.agents.get(run.spec.agent), run.status.session
        assert all(pod.finished for pod in self._pods(run))
        if run.spec.cancelled:
            assert session.finished_at, f"{run.name} was never cancelled"
        elif not session.finished_at:
            assert not (agent and self._is_up(agent)) or session.reason == "NoPlace", f"{run.name}: {session}"
            assert run.status.message

    def _check_order(self, order):
        firing = order.status.firing
        with_pods = [run for run in self.runs if run.name.startswith(f"{order.name}-") and self._pods(run)]
        assert len(with_pods) <= 3, f"{order.name} keeps too many pods"
        if firing.run_is_owed:
            assert self.sim.condition(order.name)[1] in ("Suspended", "RigSuspended", "CitySuspended", "Skipped")
            return
        if firing.last_run and (last := self.sim.body(firing.last_run)):
            assert (firing.last_ended_at is None) == ("finishedAt" not in last["status"])

    def _check_city(self):
        status = self.city.status
        ready = sum(self.sim.condition(name)[0] == "Ready" for name in self.agents)
        assert (status.agents, status.ready_agents) == (len(self.agents), ready)
        assert all(tick.closed_at for tick in status.ticks), "a tick never closed"
        if any(name in reach(self.graph, name) for name in self.graph):
            assert self.sim.condition() == ("Stalled", "CycleDetected")
        else:
            is_whole = ready == len(self.agents) and not any(map(self._lacks_a_dependency, self.agents.values()))
            assert (self.sim.condition()[0] == "Ready") == is_whole, status.message

    def _lacks_a_dependency(self, agent):
        is_wanted = (
            self._pods(agent) or sleepers(agent) if agent.spec.mode == "Service" else agent.spec.mode == "OnDemand"
        )
        return is_wanted and not is_switched_off(self.city, agent) and set(self.graph[agent.name]) - self.agents.keys()
