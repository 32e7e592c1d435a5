"""What the judge keeps of one version of a City, an Agent, a run or an Order."""

from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from e2e.harness.api import Object
from e2e.judge.fields import NEVER, field, moment
from e2e.judge.specs import AgentSpec, CitySpec, OrderSpec, RunSpec

S = TypeVar("S", covariant=True)

SPECS = {"city": CitySpec, "agent": AgentSpec, "agentrun": RunSpec, "order": OrderSpec}
OPERATOR = "city-operator"
FINISHED = ("Completed", "Parked", "Denied", "Cancelled")
_BULKY = ("sessions", "history", "ticks", "waves", "workspaces", "observed", "output", "lastLog", "last")


class Session(NamedTuple):
    state: str
    reason: str
    incarnation: str
    failed_attempts: int
    disruptions: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Resource(Generic[S]):
    kind: str
    name: str
    uid: str
    generation: int
    created_at: float
    deleted_at: float | None
    orphaning: bool
    spec: S
    status: Object
    sessions: dict[str, Session]
    template: str
    """The hash of the last template that the API server accepted, if status gives one."""
    failed_calls: dict[str, float]
    """When the API server last refused a create or a delete, by session."""
    forged: bool
    """Someone other than the operator was the last to write this status."""

    @property
    def target(self) -> str:
        return f"{self.kind}/{self.name}"

    @property
    def deleting(self) -> bool:
        return self.deleted_at is not None

    @property
    def has_invalid_template(self) -> bool:
        """Whether the operator itself says so of the current spec."""
        stalled = self.condition("Stalled")
        claim = stalled.get("status"), stalled.get("reason"), stalled.get("observedGeneration")
        return claim == ("True", "InvalidTemplate", self.generation) and not self.forged

    @property
    def sleepers(self) -> list[str]:
        return [name for name, each in self.sessions.items() if (each.state, each.reason) == ("Stopped", "Sleeping")]

    def condition(self, kind: str) -> Object:
        return next((each for each in self.status.get("conditions", ()) if each["type"] == kind), {})

    def holds(self, kind: str) -> bool:
        return self.condition(kind).get("status") == "True"


City = Resource[CitySpec]
Agent = Resource[AgentSpec]
Run = Resource[RunSpec]
Order = Resource[OrderSpec]


def read(kind: str, resource: Object) -> Resource[Any]:
    meta, status = resource["metadata"], field(resource, "status", Object())
    sessions = [status] if kind == "agentrun" and "state" in status else field(status, "sessions", list[Object]())
    return Resource(
        kind=kind,
        name=meta["name"],
        uid=meta["uid"],
        generation=meta["generation"],
        created_at=moment(meta, "creationTimestamp"),
        deleted_at=moment(meta, "deletionTimestamp") if "deletionTimestamp" in meta else None,
        orphaning="orphan" in meta.get("finalizers", ()),
        spec=SPECS[kind](resource),
        status={key: value for key, value in status.items() if key not in _BULKY},
        sessions={each.get("name", ""): _session(each) for each in sessions},
        template=field(status, "observed.templateHash", ""),
        failed_calls=_failed_calls(sessions, field(status, "history", list[Object]())),
        forged=_is_forged(meta),
    )


def _session(session: Object) -> Session:
    counts = field(session, "failedAttempts", 0), field(session, "disruptions", 0)
    return Session(session.get("state", ""), session.get("reason", ""), str(session.get("incarnation", 0)), *counts)


def _failed_calls(sessions: list[Object], history: list[Object]) -> dict[str, float]:
    records = (*history, *(each["last"] for each in sessions if "last" in each))
    failed = (each for each in records if each.get("outcome") in ("failed", "stop_failed"))
    calls = (each for each in failed if each.get("dispatchedAt") and each.get("operation") != "interrupt")
    refused = (each for each in calls if each.get("result") != "canceled")
    return dict(sorted((each.get("session", ""), moment(each, "completedAt", NEVER)) for each in refused))


def _is_forged(meta: Object) -> bool:
    writers = (each for each in meta.get("managedFields", ()) if each.get("subresource") == "status")
    return max(((each.get("time", ""), each["manager"] != OPERATOR) for each in writers), default=("", False))[1]
