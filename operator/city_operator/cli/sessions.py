"""Finds the sessions that a name stands for, each with its pod, for `logs` and `attach`."""

from collections.abc import Iterable
from dataclasses import dataclass

from city_operator.api import names
from city_operator.api.kinds import AGENT, CITY, RUN
from city_operator.api.status import Session
from city_operator.cli.snapshot import Body, Object, Snapshot
from city_operator.cli.targets import Target
from city_operator.cli.views import reported
from city_operator.core.model.keys import RUN_SUFFIX


@dataclass(frozen=True)
class Container:
    name: str
    has_terminal: bool
    id: str | None  # set once it has started, and new after each restart
    has_exited: bool
    has_restarted: bool


@dataclass(frozen=True)
class Pod:
    name: str
    owner_uid: str | None
    incarnation: int
    is_ready: bool
    has_ended: bool
    main: str
    containers: dict[str, Container]


def _container(spec: Body, status: Body) -> Container:
    state = status.get("state", {})
    return Container(
        name=spec["name"],
        has_terminal=bool(spec.get("stdin") and spec.get("tty")),
        id=status.get("containerID") if "running" in state or "terminated" in state else None,
        has_exited="terminated" in state,
        has_restarted=bool(status.get("restartCount")),
    )


def read_pod(body: Body) -> Pod:
    metadata, spec, status = body["metadata"], body["spec"], body["status"]
    annotations = metadata.get("annotations", {})
    incarnation = annotations.get(names.INCARNATION, "")
    statuses = {
        each["name"]: each for key in ("containerStatuses", "initContainerStatuses") for each in status.get(key, ())
    }
    specs = (*spec["containers"], *spec.get("initContainers", ()))
    return Pod(
        name=metadata["name"],
        owner_uid=annotations.get(names.OWNER_UID),
        incarnation=int(incarnation) if incarnation.isdecimal() else 0,
        is_ready=any((each["type"], each["status"]) == ("Ready", "True") for each in status.get("conditions", ())),
        has_ended=status.get("phase") in ("Succeeded", "Failed"),
        main=annotations.get(names.MAIN_CONTAINER, specs[0]["name"]),
        containers={each["name"]: _container(each, statuses.get(each["name"], {})) for each in specs},
    )


@dataclass(frozen=True)
class Found:
    owner: Object  # its Agent or run
    session: Session
    pod: Pod | None

    @property
    def standing(self) -> str:
        """Its state and the cause, as the end of a sentence such as "api-0 is ..."."""
        return ": ".join(filter(None, (self.session.state, self.session.message)))


def pod_selector(target: Target) -> str:
    """A label selector that matches at least the target's pods."""
    if target.obj.kind is RUN:
        return f"{names.SESSION_LABEL}={target.obj.name}{RUN_SUFFIX}"
    label = names.CITY_LABEL if target.obj.kind is CITY else names.AGENT_LABEL
    return f"{label}={target.obj.name},{names.SESSION_LABEL}"


def _owners(target: Target, snapshot: Snapshot) -> list[Object]:
    """The Agents and runs whose sessions the target stands for. An OnDemand Agent stands for its runs."""
    if target.obj.kind is RUN:
        return [each for each in snapshot.all(RUN) if each.uid == target.obj.uid]
    city = snapshot.city_of(target.obj)
    runs = sorted(city.runs.values(), key=lambda each: each.created_at)
    agents = [city.agents[name] for name in city.names_in_order]
    if target.type == "city":
        return [*agents, *runs]
    if target.obj.kind is AGENT:
        chosen = {target.obj.name}
    else:
        chosen = {each.name for each in agents if each.spec.rig == target.name}
    return [*(each for each in agents if each.name in chosen), *(each for each in runs if each.spec.agent in chosen)]


def find(target: Target, snapshot: Snapshot, pods: Iterable[Pod]) -> list[Found]:
    by_owner: dict[str | None, dict[str, Pod]] = {}
    for pod in pods:
        by_owner.setdefault(pod.owner_uid, {})[pod.name] = pod
    found = []
    for owner in _owners(target, snapshot):
        its_pods, sessions = by_owner.get(owner.uid, {}), {each.name: each for each in reported.sessions(owner)}
        for name in sessions | its_pods:  # status may not have caught up with a new pod
            if target.type != "session" or name == target.name:
                found.append(Found(owner, sessions.get(name, Session(name=name)), its_pods.get(name)))
    return found
