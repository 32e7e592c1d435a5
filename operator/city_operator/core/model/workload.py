"""One object whose sessions the operator runs, with all that is known about it."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from city_operator.api.agent import AgentSpec, AgentStatus
from city_operator.api.status import Session, Status
from city_operator.api.stored import Agent
from city_operator.api.vocabulary import Outcome, Reason, State
from city_operator.core.model.blueprint import Blueprint
from city_operator.core.model.calls import Calls
from city_operator.core.model.decisions import Demand, Pull, Readings, Standing
from city_operator.core.model.ledger import Ledger, Page
from city_operator.core.model.owned import Pod


@dataclass(frozen=True, slots=True)
class Load:
    """What the planners need of a workload, so that they never scan settled sessions."""

    queued: tuple[Session, ...] = ()
    starting: tuple[Session, ...] = ()  # those that hold a start slot
    draining: tuple[Session, ...] = ()
    stopping: tuple[Session, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Summary:
    """The verdict of the latest review, from which status is written."""

    generation: int
    depth: int
    state: State
    reason: Reason
    message: str
    ready: bool = False
    stalled: bool = False
    troubled: bool = False  # by a cause of its own
    wanted: int = 0
    replicas: int = 0
    ready_replicas: int = 0
    outcome: Outcome | None = None
    blocked_by: tuple[str, ...] = ()
    states: dict[State, int] = field(default_factory=dict)


IDLE, NO_DEMAND, UNSATISFIED, NO_PULL, NO_READINGS = Load(), Demand(), Standing(), Pull(), Readings()


def page_of(status: Status) -> Page:
    assert isinstance(status, AgentStatus)
    return Page(status.sessions, status.history, status.workspaces or ())


class Workload:
    def __init__(self, obj: Agent) -> None:
        # Facts, set from outside.
        self.obj = obj
        self.blueprint = Blueprint.of(obj.spec)
        self.orphaning = False  # the garbage collector removes its marker at once, so it is remembered
        self.pods: dict[str, Pod] = {}
        # Commitments, which reach status.
        self.ledger = Ledger(page_of(obj.status))
        self.memory = obj.status.observed
        self.unsaved = False
        self.saved_version = ""  # of the object, when its status was last found to be right
        # Conclusions, which every review draws anew.
        self.calls = Calls()
        self.demand = NO_DEMAND
        self.standing = UNSATISFIED
        self.pull = NO_PULL
        self.readings = NO_READINGS
        self.last_good: Blueprint | None = None
        self.load = IDLE
        self.summary: Summary | None = None
        self.remarks: list[str] = []
        self.awaiting: tuple[str, ...] = ()
        self.wake_at: float | None = None
        self.last_dispatch = 0.0

    @property
    def key(self) -> str:
        return self.obj.name

    @property
    def agent_name(self) -> str:
        """Its place in the graph."""
        return self.obj.name

    @property
    def spec(self) -> AgentSpec:
        return self.obj.spec

    @property
    def sessions(self) -> dict[str, Session]:
        return self.ledger.sessions

    def in_state(self, *states: State) -> Iterator[tuple[Session, Pod | None]]:
        for session in self.sessions.values():
            if session.state in states:
                yield session, self.pods.get(session.name)

    def is_serving(self, session: Session) -> bool:
        pod = self.pods.get(session.name)
        up = session.state is State.RUNNING or (session.state is State.DRAINING and not self.demand.halt)
        return up and pod is not None and pod.ready
