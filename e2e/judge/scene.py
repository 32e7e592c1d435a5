"""The namespace as of one change, with as much of its past as the rules need."""

from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

from e2e.judge.awaited import Awaited
from e2e.judge.configs import History, Use, Values
from e2e.judge.fields import ALWAYS, NEVER
from e2e.judge.life import Life, Lineage, Tree
from e2e.judge.made import Made, Pod
from e2e.judge.resources import FINISHED, Agent, Resource, Run
from e2e.judge.specs import AgentSpec, CitySpec, OrderSpec, RunSpec
from e2e.judge.timeline import Since, Timeline
from e2e.judge.usage import Quota

S = TypeVar("S")

STARTS_KEPT = 1000


def versions(timelines: dict[str, Timeline[S]], name: str, since: float) -> list[Resource[S]]:
    return timelines[name].since(since) if name in timelines else []


def current(timelines: dict[str, Timeline[S]], name: str) -> Resource[S] | None:
    return timelines[name].now if name in timelines else None


class Scene:
    def __init__(self, lag: float, has_kill_event: Callable[[Pod], bool]) -> None:
        self.lag = lag
        self._has_kill_event = has_kill_event
        self.now = NEVER
        """The latest that the change may have happened."""
        self.horizon = NEVER
        """The operator knows all that happened before this, and may or may not know the rest."""
        self.namespace_is_going = False

        self.cities: dict[str, Timeline[CitySpec]] = {}
        self.agents: dict[str, Timeline[AgentSpec]] = {}
        self.runs: dict[str, Timeline[RunSpec]] = {}
        self.orders: dict[str, Timeline[OrderSpec]] = {}
        self.resources: dict[str, Resource[Any]] = {}  # by UID
        self.made: dict[str, Made] = {}  # by UID
        self.dependents: defaultdict[str, set[str]] = defaultdict(set)  # by dependsOn or after, at any time
        self.firings: defaultdict[str, list[Run]] = defaultdict(list)  # by the Order's UID

        self.pods: dict[str, Life] = {}  # of sessions, by name
        self.last_pods: dict[str, Life] = {}  # those that are gone too
        self.pods_of: defaultdict[str, set[Life]] = defaultdict(set)  # by Agent; only those that have not ended
        self.starting: set[Life] = set()
        self.stopping: set[Life] = set()
        self.running_runs: set[Life] = set()
        self.starts: defaultdict[str, deque[Life]] = defaultdict(lambda: deque(maxlen=STARTS_KEPT))  # by City

        self.lost_at: dict[str, float] = {}  # when a pod of this Agent last stopped being up
        self.outdated_at: dict[str, float] = {}  # when this Agent was last seen with an outdated pod
        self.slotless_since: dict[str, float] = {}  # by Service, while status says that it waits for a start slot
        self.quotas: defaultdict[str, list[tuple[float, Quota]]] = defaultdict(list)  # by UID: each state, with when
        self.configs = History()
        self.cordoned_until: dict[str, float] = {}  # by node
        self.ready_until: dict[str, float] = {}  # by the label of an object that waitFor can name
        self.rolled_out_until: dict[str, float] = {}  # likewise
        self.passed_until: dict[str, float] = {}  # by session
        self.doubted_at: dict[str, float] = {}  # by UID: when its status was last forged, or changed unseen
        self.failed_calls: dict[str, float] = {}  # by session

    def timelines(self, kind: str) -> dict[str, Timeline[Any]]:
        kinds: dict[str, Any] = {"city": self.cities, "agent": self.agents, "agentrun": self.runs, "order": self.orders}
        found: dict[str, Timeline[Any]] = kinds[kind]
        return found

    def all(self, kind: str) -> Iterator[Resource[Any]]:
        return (each for each in self.resources.values() if each.kind == kind)

    def owner(self, life: Life) -> Resource[Any] | None:
        """None for a pod that the operator no longer looks after."""
        owner = self.resources.get(life.pod.owner)
        return None if owner is None or owner.orphaning or life.pod.kept else owner

    def agent_of(self, life: Life) -> Agent | None:
        return current(self.agents, life.pod.agent)

    def config_of(self, name: str) -> dict[Use, Values]:
        """What the ConfigMaps and Secrets that this Agent follows hold now."""
        agent = current(self.agents, name)
        return {use: self.configs.now(use) for use in (agent.spec.config_uses if agent else ())}

    def has_kill_event(self, pod: Pod) -> bool:
        """Whether its Events say that a probe or a hook killed its first container."""
        return pod.has_killer and self._has_kill_event(pod)

    def quotas_since(self, moment: float) -> Iterator[list[Quota]]:
        """For each ResourceQuota that existed by then, the states that it has had from then on."""
        for states in self.quotas.values():
            if later := bisect_left(states, moment, key=lambda each: each[0]):
                yield [quota for _, quota in states[later - 1 :]]

    def take_quota(self, quota: Quota, at: float, *, gone: bool) -> None:
        self.quotas[quota.uid].append((at, quota))
        if gone:
            del self.quotas[quota.uid]

    def take_awaited(self, awaited: Awaited, at: float, *, gone: bool) -> None:
        label = awaited.label
        for until, holds in ((self.ready_until, awaited.ready), (self.rolled_out_until, awaited.rolled_out)):
            until[label] = ALWAYS if holds and not gone else min(at, until.get(label, NEVER))

    def take_resource(self, resource: Resource[Any], since: Since, *, seen: bool) -> Resource[Any]:
        """Returns it with what earlier versions add."""
        if before := self.resources.get(resource.uid):
            wiped = "conditions" not in resource.status and ("conditions" in before.status or before.forged)
            resource = replace(
                resource,
                forged=resource.forged or wiped,
                orphaning=resource.orphaning or before.orphaning,  # The garbage collector removes its mark at once.
            )
        elif resource.kind == "agentrun" and resource.spec.order:
            self.firings[resource.spec.order].append(resource)
        self.resources[resource.uid] = resource
        timelines = self.timelines(resource.kind)
        timelines.setdefault(resource.name, Timeline(resource, since)).add(resource, since)
        for name in resource.spec.needs | resource.spec.after if resource.kind == "agent" else ():
            self.dependents[name].add(resource.name)
        self._believe(resource, since.at, doubtful=resource.forged or not seen)
        if resource.kind == "agent" and resource.spec.mode == "Service":
            self._follow_sessions(resource, since.at)
        return resource

    def _follow_sessions(self, agent: Agent, at: float) -> None:
        sessions = {} if agent.forged else agent.sessions
        for life in self.pods_of[agent.name]:
            session = sessions.get(life.pod.name)
            life.take_state(session.state if session and session.incarnation == life.pod.incarnation else "", at)
            self._compare_template(life, at)
        if any((each.state, each.reason) == ("Queued", "SlotsFull") for each in sessions.values()):
            self.slotless_since.setdefault(agent.name, at)
        else:
            self.slotless_since.pop(agent.name, None)

    def _compare_template(self, life: Life, at: float) -> None:
        """A pod can be outdated from birth, if it was made from the last template that became Ready."""
        agent = self.agent_of(life)
        if agent and agent.template not in ("", life.pod.template) and not life.pod.finite:
            life.outdated, self.outdated_at[agent.name] = True, at

    def _believe(self, resource: Resource[Any], at: float, *, doubtful: bool) -> None:
        self.failed_calls |= resource.failed_calls
        if doubtful:
            self.doubted_at[resource.uid] = at
        for name, session in resource.sessions.items():
            if session.state not in FINISHED:
                continue
            life = self.last_pods.get(name)
            if doubtful and session.state == "Completed":
                self.passed_until[name] = ALWAYS
            elif life and (life.pod.owner, life.pod.incarnation) == (resource.uid, session.incarnation):
                life.reported = session.state

    def drop_resource(self, resource: Resource[Any], at: float) -> None:
        self.resources.pop(resource.uid, None)
        self.firings.pop(resource.uid, None)
        timeline = self.timelines(resource.kind).get(resource.name)
        if timeline and timeline.now and timeline.now.uid == resource.uid:
            timeline.end(at)

    def take_pod(self, pod: Pod, at: float, *, seen: bool) -> Life:
        life = self.pods.get(pod.name)
        if life is None or life.pod.uid != pod.uid:
            life = self._give_birth(pod, at)
        if life.pod.up and not life.pod.deleting and (pod.deleting or not pod.up):
            self.lost_at[pod.agent] = at
        life.advance(pod, at)
        if not seen:  # It may have done anything meanwhile, in any order.
            life.blemished |= life.up_at >= at
            life.up_at, life.down_since, life.cut_short = min(life.up_at, at), ALWAYS, False
        self._compare_template(life, at)
        if pod.finite and pod.exit_code == 0:
            self.passed_until[pod.name] = ALWAYS
        _keep(self.pods_of[pod.agent], life, not pod.ended)
        _keep(self.starting, life, life.starting)
        _keep(self.running_runs, life, pod.name.endswith("-run") and not pod.ended)
        return life

    def _give_birth(self, pod: Pod, at: float) -> Life:
        previous = self.last_pods.get(pod.name)
        if previous:
            previous.previous = None
        life = self.pods[pod.name] = self.last_pods[pod.name] = Life(pod, previous, self._lineage(pod))
        is_retry = previous and (previous.pod.owner, previous.pod.template) == (pod.owner, pod.template)
        life.down_since = min(at, previous.down_since) if previous and is_retry else at
        life.recipe = self._recipe(pod)
        if pod.name in self.passed_until:
            self.passed_until[pod.name] = min(self.passed_until[pod.name], at)
        self.starts[pod.city].append(life)
        return life

    def _recipe(self, pod: Pod) -> int | None:
        agent = current(self.agents, pod.agent)
        if agent is None or agent.template not in ("", pod.template) or agent.holds("Stalled"):
            return None
        recipes = {each.spec.recipe for each in versions(self.agents, pod.agent, self.horizon - self.lag)}
        return agent.spec.recipe if len(recipes) == 1 else None

    def _lineage(self, pod: Pod) -> Lineage | None:
        run = self.resources.get(pod.owner)
        if run is None or run.kind != "agentrun":
            return None
        lineage = Lineage(Tree(run.created_at), run.created_at)
        if parent := self.pods.get(run.spec.parent):
            lineage = replace(lineage, ancestry=(parent.pod.agent,))
            if above := parent.lineage:
                ancestry, pods = (*above.ancestry, parent.pod.agent), (*above.pods_above, parent.pod.uid)
                lineage = Lineage(above.tree, run.created_at, above.depth + 1, ancestry, pods)
        lineage.tree.runs.add(run.uid)
        return lineage

    def drop_pod(self, life: Life, at: float) -> None:
        if life.pod.up and not life.pod.deleting:
            self.lost_at[life.pod.agent] = at
        self.pods.pop(life.pod.name, None)
        for index in (self.pods_of[life.pod.agent], self.starting, self.stopping, self.running_runs):
            index.discard(life)


def _keep(index: set[Life], life: Life, belongs: bool) -> None:
    (index.add if belongs else index.discard)(life)
