"""Reads the sessions from a stored status. It trusts nothing, because others may have edited that status."""

from typing import Any

from city_operator.api.agent import MAX_REPLICAS, AgentStatus, Mode
from city_operator.api.run import AgentRunStatus
from city_operator.api.stored import Stored
from city_operator.api.vocabulary import State
from city_operator.core.model.keys import RUN_SUFFIX
from city_operator.core.model.pending_status import SessionsSnapshot
from city_operator.core.model.transitions import FINISHED

_ORDINALS = frozenset(map(str, range(MAX_REPLICAS)))
_POSSIBLE = {
    Mode.SERVICE: set(State) - set(FINISHED),
    Mode.TASK: set(State) - {State.QUARANTINED, State.DENIED, State.CANCELLED},
    Mode.ON_DEMAND: set(),
}


def snapshot_of(obj: Stored[Any, Any]) -> SessionsSnapshot:
    """The stored sessions, without any whose name or state this object cannot have. No step would remove those."""
    status = obj.status
    if isinstance(status, AgentStatus):
        prefix, states = f"{obj.name}-", _POSSIBLE[obj.spec.mode]
        sessions = (
            each
            for each in status.sessions
            if each.state in states and each.name.startswith(prefix) and each.name.removeprefix(prefix) in _ORDINALS
        )
        return SessionsSnapshot(tuple(sessions), status.history, status.workspaces or ())
    if isinstance(status, AgentRunStatus) and (session := status.session):
        is_possible = session.name == obj.name + RUN_SUFFIX and session.state is not State.QUARANTINED
        return SessionsSnapshot((session,) if is_possible else (), status.history)
    return SessionsSnapshot()
