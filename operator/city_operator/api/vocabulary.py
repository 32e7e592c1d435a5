"""The words of status, logs, Events and metrics."""

from enum import StrEnum


class State(StrEnum):
    QUEUED = "Queued"
    BLOCKED = "Blocked"
    STARTING = "Starting"
    RUNNING = "Running"
    DRAINING = "Draining"
    STOPPING = "Stopping"
    STOPPED = "Stopped"
    BACK_OFF = "BackOff"
    QUARANTINED = "Quarantined"


class WorkspaceState(StrEnum):
    REQUESTED = "Requested"
    UNBOUND = "Unbound"
    BOUND = "Bound"
    LOST = "Lost"
    DELETING = "Deleting"


class Operation(StrEnum):
    START = "start"
    INTERRUPT = "interrupt"
    STOP = "stop"


class Outcome(StrEnum):
    STARTED = "started"
    FAILED = "failed"
    BLOCKED = "blocked_on_dependencies"
    SKIPPED = "skipped_due_to_failed_dependency"
    DEFERRED = "deferred_by_wake_budget"
    ALREADY_SATISFIED = "already_satisfied"
    STOPPED = "stopped"
    STOP_FAILED = "stop_failed"
    SLOW_SURVIVOR = "stop_slow_survivor"


class Result(StrEnum):
    SUCCESS = "success"
    PROVIDER_ERROR = "provider_error"
    DEADLINE_EXCEEDED = "deadline_exceeded"
    CANCELED = "canceled"
    PANIC_RECOVERED = "panic_recovered"


class EventReason(StrEnum):
    STARTED = "Started"
    START_FAILED = "StartFailed"
    CRASHED = "Crashed"
    QUARANTINED = "Quarantined"
    DRAINING = "Draining"
    STOPPED = "Stopped"
    STOP_FAILED = "StopFailed"
    SCALED = "Scaled"
    CYCLE_DETECTED = "CycleDetected"


class Reason(StrEnum):
    """Why a session, or a condition, is as it is."""

    READY = "Ready"
    PROGRESSING = "Progressing"
    NOT_READY = "PodNotReady"

    # Why a start waits.
    PREPARING = "Preparing"
    BARRIER = "Barrier"
    SLOTS_FULL = "SlotsFull"
    WAKE_BUDGET = "WakeBudget"
    SESSION_LIMIT = "SessionLimit"
    CITY_MISSING = "CityMissing"
    DEPENDENCY_MISSING = "DependencyMissing"
    DEPENDENCY_NOT_READY = "DependencyNotReady"
    DEPENDENCY_FAILED = "DependencyFailed"
    CYCLE = "CycleDetected"
    INVALID_SPEC = "InvalidSpec"
    INVALID_TEMPLATE = "InvalidTemplate"
    WORKSPACE = "WorkspaceUnavailable"

    # What went wrong with a pod.
    START_DRAGGING = "StartDragging"
    START_FAILED = "StartFailed"
    CREATE_REFUSED = "CreateRefused"
    CRASHED = "Crashed"
    POD_LOST = "PodLost"
    QUARANTINED = "Quarantined"

    # Why a session stops.
    DELETED = "Deleted"
    CITY_DELETED = "CityDeleted"
    SUSPENDED = "Suspended"
    CITY_SUSPENDED = "CitySuspended"
    RIG_SUSPENDED = "RigSuspended"
    SCALED_DOWN = "ScaledDown"
    SCALED_TO_ZERO = "ScaledToZero"
    TEMPLATE_CHANGED = "TemplateChanged"
    DEPENDENCY_LOST = "DependencyLost"
    DEPENDENCY_REPLACED = "DependencyReplaced"
    RESTARTED = "Restarted"
    GROUP_RESTARTED = "GroupRestarted"
    IDLE = "Idle"
    MAX_AGE = "MaxAge"

    # Why a stop waits.
    BUSY = "Busy"
    DEPENDENTS = "DependentsRunning"
    INTERRUPT_GRACE = "InterruptGrace"
    TERMINATING = "Terminating"
    STOP_FAILED = "StopFailed"
    SLOW_SURVIVOR = "SlowSurvivor"
