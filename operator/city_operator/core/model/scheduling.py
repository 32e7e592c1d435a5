"""When to reconcile again and which status to write. None of it is stored: a new operator starts afresh."""

from collections import deque
from dataclasses import dataclass, field


@dataclass(slots=True)
class Scheduling:
    requeue_at: float | None = None  # the earliest deadline that a step waits for
    unsaved: bool = False  # its status has changed since it was last written
    saved_version: str = ""  # the object's resourceVersion when its status was last found to be right


@dataclass(slots=True)
class CityScheduling(Scheduling):
    dirty: set[str] = field(default_factory=set)  # the keys of the objects to reconcile
    graph_changes: dict[str, list[str] | None] = field(default_factory=dict)  # new dependsOn; None for a removal
    recent_starts: deque[float] = field(default_factory=deque)  # the times that count against the wake budget
    refresh_messages_at: float = 0.0  # when the messages of waiting sessions may next be refreshed
