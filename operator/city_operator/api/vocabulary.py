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
    COMPLETED = "Completed"
    PARKED = "Parked"
    DENIED = "Denied"
    CANCELLED = "Cancelled"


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
    COMPLETED = "Completed"
    PARKED = "Parked"
    DENIED = "Denied"
    SCALED = "Scaled"
    CYCLE_DETECTED = "CycleDetected"
    PREFETCH_SKIPPED = "PrefetchSkipped"


class ProblemKind(StrEnum):
    """What is wrong with a session's pod. It says more than the session's reason does."""

    # Before its containers run.
    SCHEDULING_GATE = "SchedulingGate"
    SCHEDULER_SILENT = "SchedulerSilent"
    UNSCHEDULABLE = "Unschedulable"
    UNBOUND_CLAIM = "UnboundClaim"
    NODE_SILENT = "NodeSilent"
    MOUNT = "Mount"
    SANDBOX = "Sandbox"
    PULLING_IMAGE = "PullingImage"
    IMAGE_ERROR = "ImageError"
    MISSING_CONFIG = "MissingConfig"
    KUBELET_ERROR = "KubeletError"
    CREATING = "Creating"

    # While they run.
    INIT_CONTAINER = "InitContainer"
    POST_START_HOOK = "PostStartHook"
    STARTUP_PROBE = "StartupProbe"
    READINESS_PROBE = "ReadinessProbe"
    READINESS_GATE = "ReadinessGate"
    NOT_READY = "NotReady"
    RESTARTING = "Restarting"
    RESTARTED = "Restarted"
    NODE_LOST = "NodeLost"

    # When they end.
    EXITED = "Exited"
    OUT_OF_MEMORY = "OutOfMemory"
    START_ERROR = "StartError"
    SLOW_EXIT = "SlowExit"
    FINALIZER = "Finalizer"


EXITS = (ProblemKind.EXITED, ProblemKind.OUT_OF_MEMORY, ProblemKind.START_ERROR)


class Reason(StrEnum):
    """Why a session, or a condition, is as it is."""

    READY = "Ready"
    PROGRESSING = "Progressing"
    CREATING = "CreatingPod"
    NOT_READY = "PodNotReady"
    COMPLETED = "Completed"
    ON_DEMAND = "OnDemand"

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
    AFTER = "StartsAfter"
    OBJECT_NOT_READY = "ObjectNotReady"
    OBJECT_FAILED = "ObjectFailed"
    OBJECT_MISSING = "ObjectMissing"
    OBJECT_FORBIDDEN = "ObjectForbidden"
    UNKNOWN_KIND = "UnknownKind"
    WAIT_FOR_LIMIT = "WaitForLimit"
    CYCLE = "CycleDetected"
    INVALID_SPEC = "InvalidSpec"
    INVALID_TEMPLATE = "InvalidTemplate"
    WORKSPACE = "WorkspaceUnavailable"
    CONFIG_MISSING = "ConfigMissing"
    PREFETCH_FAILED = "PrefetchFailed"
    PARALLELISM = "Parallelism"
    NO_PLACE = "NoPlace"
    AGENT_MISSING = "AgentMissing"

    # Why a run is denied.
    NOT_ON_DEMAND = "NotOnDemand"
    NOT_IN_SPAWNS = "NotInSpawns"
    REPEATED_AGENT = "RepeatedAgent"
    MAX_DEPTH = "MaxDepth"
    MAX_FANOUT = "MaxFanout"
    MAX_TREE_SIZE = "MaxTreeSize"
    MAX_CONCURRENT = "MaxConcurrent"
    MAX_RUNS_PER_HOUR = "MaxRunsPerHour"
    OPERATOR_CEILING = "OperatorCeiling"

    # Why an Order does not fire.
    INVALID_SCHEDULE = "InvalidSchedule"
    SKIPPED = "Skipped"
    ORDER_STUCK = "OrderStuck"

    # What went wrong with a pod.
    START_DRAGGING = "StartDragging"
    START_FAILED = "StartFailed"
    CREATE_REFUSED = "CreateRefused"
    CRASHED = "Crashed"
    POD_LOST = "PodLost"
    TIMED_OUT = "TimedOut"
    INVALID_OUTPUT = "InvalidOutput"
    OUTPUT_TOO_LARGE = "OutputTooLarge"
    OUTPUT_LOST = "OutputLost"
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
    CONFIG_CHANGED = "ConfigChanged"
    DEPENDENCY_LOST = "DependencyLost"
    SLOT_NEEDED = "SlotNeeded"
    DEPENDENCY_REPLACED = "DependencyReplaced"
    RESTARTED = "Restarted"
    GROUP_RESTARTED = "GroupRestarted"
    IDLE = "Idle"
    SLEEPING = "Sleeping"
    MAX_AGE = "MaxAge"
    NODE_CORDONED = "NodeCordoned"
    CANCELLED = "Cancelled"
    PARENT_ENDED = "ParentEnded"
    AGENT_DELETED = "AgentDeleted"

    # Why a stop waits.
    BUSY = "Busy"
    DEPENDENTS = "DependentsRunning"
    DESCENDANTS = "DescendantsRunning"
    INTERRUPT_GRACE = "InterruptGrace"
    TERMINATING = "Terminating"
    STOP_FAILED = "StopFailed"
    SLOW_SURVIVOR = "SlowSurvivor"
