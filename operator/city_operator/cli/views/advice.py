"""From each reason in status to what to do. `why` and docs/how-to/troubleshooting.md both come from this table."""

from dataclasses import dataclass

from city_operator.api.vocabulary import Reason
from city_operator.cli.views.reported import UNSEEN


@dataclass(frozen=True)
class Advice:
    meaning: str
    action: str
    command: str = ""  # may name {object}, {agent}, {pod}, {city}, {rig} and {suspended}


_FINE, _WAIT = "Nothing to do.", "Wait. The operator is already dealing with it."
_POD, _LOGS = "kubectl describe pod {pod}", "kubectl logs {pod}"
_EVENTS = "kubectl events --for pod/{pod}"
_AGENT, _CITY, _ITSELF = "kubectl edit cityagent {agent}", "kubectl edit city {city}", "kubectl edit {object}"
_STATUS, _TREE, _GRAPH = "kubectl city status {city} -w", "kubectl city tree {city}", "kubectl city graph {city}"
_FOLLOW = "Run `kubectl city why` on the Agent that the message names."

SECTIONS: dict[str, dict[str, Advice]] = {
    "A start waits": {
        UNSEEN: Advice(
            "The operator has not yet seen the latest spec. Only the plugin shows this reason.",
            "If this lasts, check that the operator runs and watches this namespace.",
            "kubectl get pods -A -l app.kubernetes.io/name=city-operator",
        ),
        Reason.PREPARING: Advice(
            "The operator is adding a finalizer, checking the template, creating a volume claim "
            "or running the pool's first check.",
            "This should take only moments. If it lasts, look in the operator's log for a request that fails.",
        ),
        Reason.BARRIER: Advice(
            "Sessions in an earlier wave are still starting or stopping.",
            "Wait for the sessions in the message, or shorten the City's start.barrierTimeout.",
            _STATUS,
        ),
        Reason.SLOTS_FULL: Advice(
            "The City is already starting or stopping as many sessions at once as it allows.",
            "Wait for the sessions in the message, or raise the City's start.maxParallel or stop.maxParallel.",
            _CITY,
        ),
        Reason.WAKE_BUDGET: Advice(
            "The City has made as many starts as it allows in one patrolInterval.",
            "Wait, or raise start.wakeBudget.",
            _CITY,
        ),
        Reason.SESSION_LIMIT: Advice(
            "The City already runs 10,000 sessions, which is the most it can.",
            "Scale Agents down, or move some to another City.",
        ),
        Reason.CITY_MISSING: Advice(
            "The City that spec.city names does not exist in this namespace.",
            "Create the City, or create the Agent again with the right spec.city.",
            "kubectl get cities",
        ),
        Reason.DEPENDENCY_MISSING: Advice(
            "A name in dependsOn is not an Agent of this City.",
            "Create that Agent in this City, or correct dependsOn.",
            _AGENT,
        ),
        Reason.DEPENDENCY_NOT_READY: Advice("A dependency is not ready yet, or is stopped.", _FOLLOW, _STATUS),
        Reason.DEPENDENCY_FAILED: Advice("A dependency failed to start.", _FOLLOW, _STATUS),
        Reason.CYCLE: Advice(
            "Some Agents depend on each other in a circle.", "Remove one dependsOn entry along the cycle.", _GRAPH
        ),
        Reason.INVALID_SPEC: Advice(
            "A field in the object's spec is not valid.",
            "Correct the field in the message. `kubectl city validate` finds its line.",
        ),
        Reason.INVALID_TEMPLATE: Advice(
            "The API server refused a dry run of the pod.",
            "Correct the field of spec.template that the message names.",
            _AGENT,
        ),
        Reason.WORKSPACE: Advice(
            "The session's volume claim cannot be created, has lost its volume, is being deleted, "
            "or was not created by the operator.",
            "Look at the claim, and check workspace.storageClassName.",
            "kubectl describe pvc",
        ),
        Reason.PARALLELISM: Advice(
            "The Agent already runs as many sessions at once as it allows.", "Wait, or raise task.parallelism.", _AGENT
        ),
        Reason.NO_PLACE: Advice(
            "The City already has as many unfinished runs as its quota allows.",
            "Wait for a run to end, cancel one, or raise quotas.maxConcurrent.",
            _TREE,
        ),
        Reason.AGENT_MISSING: Advice(
            "The Agent that spec.agent names does not exist in this namespace.",
            "Create the Agent with mode: OnDemand, or name another.",
            "kubectl get cityagents",
        ),
    },
    "A pod is in trouble": {
        Reason.START_DRAGGING: Advice(
            "The pod cannot run, or it runs but is still not Ready after 15 s (or half of startTimeout).",
            "Fix the problem that the kubelet or the scheduler reports.",
            _POD,
        ),
        Reason.START_FAILED: Advice(
            "The pod exited, timed out or could not run before it was Ready.",
            "Correct the image, command or probe; a changed template is tried at once. "
            "If it is only slow, raise startTimeout.",
            _AGENT,
        ),
        Reason.CREATE_REFUSED: Advice(
            "The API server refused the pod.",
            "Fix the cause in the message: a quota, a policy, a missing service account, or a pod with the same name.",
        ),
        Reason.NOT_READY: Advice("A running pod fails its readiness probe.", "Find out why the probe fails.", _POD),
        Reason.CRASHED: Advice(
            "A container exited although nothing asked it to.", "Read its last output, and correct the program.", _LOGS
        ),
        Reason.QUARANTINED: Advice(
            "The session failed more than crashLoop.maxRestarts times, so it is not started for a while.",
            "Fix the failure. Changing the template or restarting the Agent then lifts the quarantine at once.",
            "kubectl city restart agent/{agent}",
        ),
        Reason.POD_LOST: Advice(
            "The pod was deleted, evicted or lost with its node.",
            "If this repeats, find out what removes the pod.",
            _EVENTS,
        ),
        Reason.TIMED_OUT: Advice(
            "A Task or run took longer than its timeout.", "Find out where it hangs, or raise task.timeout.", _AGENT
        ),
        Reason.INVALID_OUTPUT: Advice(
            "The Agent asks for JSON output, but the container's termination message is not JSON.",
            "Write JSON to /dev/termination-log, or set task.output: Text.",
        ),
        Reason.OUTPUT_TOO_LARGE: Advice(
            "The output is too large to store in status, or a Task's stored outputs leave no room for more replicas.",
            "Store the result elsewhere, and write only a reference to it.",
        ),
    },
    "A run is denied": {
        Reason.NOT_ON_DEMAND: Advice(
            "A run or an Order names a Service or a Task.", "Name an Agent that has mode: OnDemand."
        ),
        Reason.NOT_IN_SPAWNS: Advice(
            "The parent's Agent does not list this Agent in spawns.",
            "Add it to spawns in the parent's Agent, and run it again.",
        ),
        Reason.REPEATED_AGENT: Advice(
            "The same Agent is already above this run in its tree.", "Give the work to another Agent."
        ),
        Reason.MAX_DEPTH: Advice(
            "The run would be too many levels down in its tree.",
            "Spawn fewer levels of runs, or raise quotas.maxDepth.",
            _CITY,
        ),
        Reason.MAX_FANOUT: Advice(
            "The parent has too many unfinished children.", "Start fewer at once, or raise quotas.maxFanout.", _CITY
        ),
        Reason.MAX_TREE_SIZE: Advice(
            "The tree already has as many runs as it may, counting finished ones.",
            "Start a new top-level run, or raise quotas.maxTreeSize.",
            _CITY,
        ),
        Reason.MAX_CONCURRENT: Advice(
            "The City has too many unfinished runs.", "Try again later, or raise quotas.maxConcurrent.", _TREE
        ),
        Reason.OPERATOR_CEILING: Advice(
            "The run is within the City's quota, but over a limit that the operator sets for all Cities.",
            "Ask whoever runs the operator to raise the flag that the message names.",
        ),
    },
    "An Order does not fire": {
        Reason.INVALID_SCHEDULE: Advice("The schedule or time zone is wrong.", "Correct trigger.cron.", _ITSELF),
        Reason.SKIPPED: Advice("The City lists the Order in orders.skip.", "Remove the Order from orders.skip.", _CITY),
    },
    "A session is stopped": {
        Reason.SUSPENDED: Advice("The Agent or Order is suspended.", "Resume it.", "kubectl city resume {suspended}"),
        Reason.CITY_SUSPENDED: Advice("The City is suspended.", "Resume the City.", "kubectl city resume city/{city}"),
        Reason.RIG_SUSPENDED: Advice(
            "The Agent's rig is suspended.", "Resume the rig.", "kubectl city resume rig/{rig}"
        ),
        Reason.SCALED_TO_ZERO: Advice(
            "The Agent is scaled to zero sessions.",
            "Raise replicas, or the pool's min or max, if it should run.",
            _AGENT,
        ),
        Reason.SCALED_DOWN: Advice("The Agent was scaled down, and no longer needs this session.", _FINE),
        Reason.DELETED: Advice(
            "The Agent or run is being deleted.", "Apply it again once it is gone, if it is still needed."
        ),
        Reason.CITY_DELETED: Advice("The City is being deleted.", "Apply the City again to start its Agents."),
        Reason.AGENT_DELETED: Advice("The run's Agent was deleted.", "Apply the Agent, and start a new run."),
        Reason.CANCELLED: Advice("The run was cancelled.", "Start a new run if it is still needed."),
        Reason.PARENT_ENDED: Advice(
            "The session that asked for this run has ended, or never existed.",
            "Have the parent wait for its children, with `run --wait`.",
        ),
        Reason.TEMPLATE_CHANGED: Advice(
            "The pod is being replaced because the Agent's template changed.", _WAIT, _STATUS
        ),
        Reason.RESTARTED: Advice("Someone asked for a restart of the Agent.", _WAIT, _STATUS),
        Reason.GROUP_RESTARTED: Advice("Someone asked for a restart of the City or the rig.", _WAIT, _STATUS),
        Reason.DEPENDENCY_REPLACED: Advice(
            "A dependency is getting new pods, and this Agent has restartWithDependencies.", _WAIT, _STATUS
        ),
        Reason.DEPENDENCY_LOST: Advice(
            "The start was called off so that a dependency that died could use its start slot.", _WAIT, _STATUS
        ),
        Reason.IDLE: Advice(
            "The session logged nothing for idleTimeout, so its pod is being replaced.",
            "If the session was working, raise idleTimeout.",
            _AGENT,
        ),
        Reason.MAX_AGE: Advice("The session reached maxAge, so its pod is being replaced.", _WAIT),
    },
    "A stop waits": {
        Reason.BUSY: Advice(
            "The session's busyCheck says that it is still working.",
            "Wait for the work to end, or shorten drainTimeout.",
            _LOGS,
        ),
        Reason.DEPENDENTS: Advice(
            "Agents that depend on this one are still running.",
            "Wait for the dependents in the message, or stop them.",
            _STATUS,
        ),
        Reason.DESCENDANTS: Advice("Runs that this session spawned are still stopping.", _WAIT, _TREE),
        Reason.INTERRUPT_GRACE: Advice(
            "Sessions were sent their interrupt, and have stop.interruptGrace to exit.", _WAIT
        ),
        Reason.TERMINATING: Advice(
            "The pod was deleted, and its containers have not exited yet.",
            "If this is always slow, have the program exit on SIGTERM.",
            _POD,
        ),
        Reason.STOP_FAILED: Advice(
            "The API server refused to delete the pod.",
            "Remove the policy or webhook that the message names. The operator keeps trying.",
        ),
        Reason.SLOW_SURVIVOR: Advice(
            "The pod still exists 10 s after its termination grace period ended.",
            "Remove the finalizer in the message. If the node is lost, delete the Node or taint it out-of-service.",
            _POD,
        ),
    },
    "All is well": {
        Reason.READY: Advice("The object is in the state that its spec asks for.", _FINE),
        Reason.COMPLETED: Advice("The Task or run finished successfully.", _FINE),
        Reason.ON_DEMAND: Advice(
            "An OnDemand Agent has no pod until someone creates a run.", "Start a run.", "kubectl city run {agent}"
        ),
        Reason.PROGRESSING: Advice("The operator is working towards what the spec asks for.", _WAIT, _STATUS),
        Reason.CREATING: Advice("The session's pod is being created.", _WAIT, _STATUS),
    },
}
ADVICE = {reason: advice for section in SECTIONS.values() for reason, advice in section.items()}

# What the kubelet and the scheduler say tells more than StartDragging or StartFailed does.
BY_MESSAGE: dict[str, Advice] = {
    "ErrImage|ImagePull|InvalidImageName": Advice(
        "The image cannot be pulled.", "Correct the image's name or tag, or add imagePullSecrets.", _AGENT
    ),
    "unbound .*PersistentVolumeClaim": Advice(
        "One of the pod's volume claims has no volume.",
        "Name a StorageClass that can make one, as in workspace.storageClassName, or give the cluster a default.",
        "kubectl describe pvc",
    ),
    "Unschedulable|FailedScheduling|nodes are available": Advice(
        "The pod does not fit on any node.",
        "Lower its resource requests, relax its node selector or affinity, or add a node.",
        _POD,
    ),
    '(secret|configmap) ".*" not found': Advice(
        "The pod refers to a Secret or ConfigMap that does not exist.",
        "Create the Secret or ConfigMap named, or correct its name.",
        _POD,
    ),
}
