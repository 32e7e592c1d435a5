"""From each reason in status to what to do. `why` and docs/how-to/troubleshooting.md both come from this table."""

from dataclasses import dataclass

from city_operator.api.vocabulary import Reason
from city_operator.cli.views.verdicts import UNSEEN


@dataclass(frozen=True)
class Advice:
    meaning: str
    action: str
    command: str = ""  # may name {object}, {agent}, {pod}, {city}, {rig} and {suspended}


_FINE, _WAIT = "Nothing to do.", "Wait: this passes by itself."
_POD, _LOGS = "kubectl describe pod {pod}", "kubectl logs {pod}"
_EVENTS = "kubectl events --for pod/{pod}"
_AGENT, _CITY, _ITSELF = "kubectl edit cityagent {agent}", "kubectl edit city {city}", "kubectl edit {object}"
_STATUS, _TREE, _GRAPH = "kubectl city status {city} -w", "kubectl city tree {city}", "kubectl city graph {city}"
_FOLLOW = "Ask why of the Agent that the message names."

SECTIONS: dict[str, dict[str, Advice]] = {
    "A start waits": {
        UNSEEN: Advice(
            "Status is older than the spec. Only the plugin uses this word.",
            "If this lasts, check that the operator runs and watches this namespace.",
            "kubectl get pods -A -l app.kubernetes.io/name=city-operator",
        ),
        Reason.PREPARING: Advice(
            "Its finalizer, template check, claim or first pool check is under way.",
            "This takes moments. If it lasts, the operator's log names the call that fails.",
        ),
        Reason.BARRIER: Advice(
            "An earlier wave has not finished.",
            "Wait for the sessions named, or shorten the City's start.barrierTimeout.",
            _STATUS,
        ),
        Reason.SLOTS_FULL: Advice(
            "As many starts or stops as the City allows are in flight.",
            "Wait for the sessions named, or raise the City's start.maxParallel or stop.maxParallel.",
            _CITY,
        ),
        Reason.WAKE_BUDGET: Advice(
            "The City has spent its starts for this patrolInterval.", "Wait, or raise start.wakeBudget.", _CITY
        ),
        Reason.SESSION_LIMIT: Advice(
            "The City has as many sessions as it can hold.", "Scale Agents down, or move some to another City."
        ),
        Reason.CITY_MISSING: Advice(
            "spec.city names no City in this namespace.",
            "Create the City, or create the Agent again with the right spec.city.",
            "kubectl get cities",
        ),
        Reason.DEPENDENCY_MISSING: Advice(
            "dependsOn names no Agent of this City.", "Create that Agent in this City, or correct dependsOn.", _AGENT
        ),
        Reason.DEPENDENCY_NOT_READY: Advice("A dependency is not ready yet, or is stopped.", _FOLLOW, _STATUS),
        Reason.DEPENDENCY_FAILED: Advice("A dependency failed to start.", _FOLLOW, _STATUS),
        Reason.CYCLE: Advice("Agents depend on each other.", "Remove one dependsOn entry along the cycle.", _GRAPH),
        Reason.INVALID_SPEC: Advice(
            "The stored spec breaks a rule.", "Correct the field named; `kubectl city validate` finds its line."
        ),
        Reason.INVALID_TEMPLATE: Advice(
            "The API server refused a dry run of the pod.", "Correct the field named in spec.template.", _AGENT
        ),
        Reason.WORKSPACE: Advice(
            "The session's volume claim cannot be made, or is lost, being deleted or someone else's.",
            "Look at the claim, and check workspace.storageClassName.",
            "kubectl describe pvc",
        ),
        Reason.PARALLELISM: Advice(
            "As many of the Agent's sessions run as it allows.", "Wait, or raise task.parallelism.", _AGENT
        ),
        Reason.NO_PLACE: Advice(
            "The City has no free place for another run.",
            "Wait for a run to end, cancel one, or raise quotas.maxConcurrent.",
            _TREE,
        ),
        Reason.AGENT_MISSING: Advice(
            "spec.agent names no Agent in this namespace.",
            "Create the Agent with mode: OnDemand, or name another.",
            "kubectl get cityagents",
        ),
    },
    "A pod is in trouble": {
        Reason.START_DRAGGING: Advice(
            "The pod exists but is not Ready.", "Remove the cause that the kubelet or the scheduler gives.", _POD
        ),
        Reason.START_FAILED: Advice(
            "The pod exited, timed out or could not run before it was Ready.",
            "Correct the image, command or probe; a changed template is tried at once. "
            "If it is only slow, raise startTimeout.",
            _AGENT,
        ),
        Reason.CREATE_REFUSED: Advice(
            "The API server refused the pod.",
            "Remove the cause named: a quota, a policy, a missing service account, or another pod of that name.",
        ),
        Reason.NOT_READY: Advice("A running pod fails its readiness probe.", "Find out why the probe fails.", _POD),
        Reason.CRASHED: Advice("A container exited unasked.", "Read its last output, and correct the program.", _LOGS),
        Reason.QUARANTINED: Advice(
            "It failed more than crashLoop.maxRestarts times.",
            "Remove the cause. A changed template or a restart then lifts the quarantine at once.",
            "kubectl city restart agent/{agent}",
        ),
        Reason.POD_LOST: Advice(
            "The pod was deleted, evicted or lost with its node.",
            "If this repeats, find out what removes the pod.",
            _EVENTS,
        ),
        Reason.TIMED_OUT: Advice(
            "A Task or run outlasted its timeout.", "Find out where it hangs, or raise task.timeout.", _AGENT
        ),
        Reason.INVALID_OUTPUT: Advice(
            "Its termination message is not JSON.", "Write JSON to /dev/termination-log, or set task.output: Text."
        ),
        Reason.OUTPUT_TOO_LARGE: Advice(
            "Its termination message cannot be kept whole, or those that a Task keeps leave no room for more replicas.",
            "Store the result elsewhere, and write only a reference.",
        ),
    },
    "A run is denied": {
        Reason.NOT_ON_DEMAND: Advice(
            "A run or an Order names a Service or a Task.", "Name an Agent that has mode: OnDemand."
        ),
        Reason.NOT_IN_SPAWNS: Advice(
            "The parent may not run this Agent.", "Add it to spawns in the parent's Agent, and run it again."
        ),
        Reason.REPEATED_AGENT: Advice("The Agent is among the run's ancestors.", "Give the work to another Agent."),
        Reason.MAX_DEPTH: Advice("Runs nest too deeply.", "Flatten the tree, or raise quotas.maxDepth.", _CITY),
        Reason.MAX_FANOUT: Advice(
            "The parent has too many unfinished children.", "Start fewer at once, or raise quotas.maxFanout.", _CITY
        ),
        Reason.MAX_TREE_SIZE: Advice(
            "The tree has had all the runs it may.", "Start a new top-level run, or raise quotas.maxTreeSize.", _CITY
        ),
        Reason.MAX_CONCURRENT: Advice(
            "The City has too many unfinished runs.", "Try again later, or raise quotas.maxConcurrent.", _TREE
        ),
        Reason.OPERATOR_CEILING: Advice(
            "The operator's limit is below the City's quota.", "Ask whoever runs the operator to raise the flag named."
        ),
    },
    "An Order does not fire": {
        Reason.INVALID_SCHEDULE: Advice("The schedule or time zone is wrong.", "Correct trigger.cron.", _ITSELF),
        Reason.SKIPPED: Advice("The City lists the Order in orders.skip.", "Take it off that list.", _CITY),
    },
    "A session is stopped": {
        Reason.SUSPENDED: Advice("It, or its Agent, is suspended.", "Resume it.", "kubectl city resume {suspended}"),
        Reason.CITY_SUSPENDED: Advice("Its City is suspended.", "Resume the City.", "kubectl city resume city/{city}"),
        Reason.RIG_SUSPENDED: Advice("Its rig is suspended.", "Resume the rig.", "kubectl city resume rig/{rig}"),
        Reason.SCALED_TO_ZERO: Advice(
            "It is asked for no sessions.", "Raise replicas, or the pool's min or max, if it should run.", _AGENT
        ),
        Reason.SCALED_DOWN: Advice("Fewer sessions are asked for.", _FINE),
        Reason.DELETED: Advice("It is being deleted.", "Apply it again once it is gone, if it is still needed."),
        Reason.CITY_DELETED: Advice("Its City is being deleted.", "Apply the City again to start its Agents."),
        Reason.AGENT_DELETED: Advice("The run's Agent was deleted.", "Apply the Agent, and start a new run."),
        Reason.CANCELLED: Advice("The run was cancelled.", "Start a new run if it is still needed."),
        Reason.PARENT_ENDED: Advice(
            "The run's parent ended, or never lived.", "Have the parent wait for its children, with `run --wait`."
        ),
        Reason.TEMPLATE_CHANGED: Advice("Its pod is replaced after an edit.", _WAIT, _STATUS),
        Reason.RESTARTED: Advice("Its Agent is being restarted.", _WAIT, _STATUS),
        Reason.GROUP_RESTARTED: Advice("Its City or rig is being restarted.", _WAIT, _STATUS),
        Reason.DEPENDENCY_REPLACED: Advice("It restarts with a dependency.", _WAIT, _STATUS),
        Reason.DEPENDENCY_LOST: Advice("It gave its start slot to a dependency that died.", _WAIT, _STATUS),
        Reason.IDLE: Advice("It printed nothing for idleTimeout.", "If it was at work, raise idleTimeout.", _AGENT),
        Reason.MAX_AGE: Advice("It reached maxAge, and is replaced.", _WAIT),
    },
    "A stop waits": {
        Reason.BUSY: Advice(
            "Its busyCheck says that it holds work.", "Wait for the work to end, or shorten drainTimeout.", _LOGS
        ),
        Reason.DEPENDENTS: Advice(
            "Agents that depend on it still run.", "Wait for the dependents named, or stop them.", _STATUS
        ),
        Reason.DESCENDANTS: Advice("Runs under it are still stopping.", _WAIT, _TREE),
        Reason.INTERRUPT_GRACE: Advice("Interrupted sessions have stop.interruptGrace to exit.", _WAIT),
        Reason.TERMINATING: Advice(
            "Its pod is in its grace period.", "If this is always slow, have the program exit on SIGTERM.", _POD
        ),
        Reason.STOP_FAILED: Advice(
            "The API server refused to delete the pod.", "Remove the policy or webhook named; the stop is retried."
        ),
        Reason.SLOW_SURVIVOR: Advice(
            "The pod outlived its grace period.",
            "Remove the finalizer named. If the node is lost, delete the Node or taint it out-of-service.",
            _POD,
        ),
    },
    "All is well": {
        Reason.READY: Advice("It is as its spec asks.", _FINE),
        Reason.COMPLETED: Advice("It ran to completion.", _FINE),
        Reason.ON_DEMAND: Advice("It has no session until it is run.", "Start a run.", "kubectl city run {agent}"),
        Reason.PROGRESSING: Advice("It is on its way.", _WAIT, _STATUS),
        Reason.CREATING: Advice("Its pod is being created.", _WAIT, _STATUS),
    },
}
ADVICE = {reason: advice for section in SECTIONS.values() for reason, advice in section.items()}

# What the kubelet and the scheduler say tells more than StartDragging or StartFailed does.
BY_MESSAGE: dict[str, Advice] = {
    "ErrImage|ImagePull|InvalidImageName": Advice(
        "The image cannot be had.", "Correct the image's name or tag, or add imagePullSecrets.", _AGENT
    ),
    "unbound .*PersistentVolumeClaim": Advice(
        "A claim of the pod has no volume.",
        "Name a StorageClass that can make one, as in workspace.storageClassName, or give the cluster a default.",
        "kubectl describe pvc",
    ),
    "Unschedulable|FailedScheduling|nodes are available": Advice(
        "No node takes the pod.", "Lower its requests, loosen its placement, or add a node.", _POD
    ),
    '(secret|configmap) ".*" not found': Advice(
        "The pod needs a Secret or a ConfigMap.", "Create the Secret or ConfigMap named, or correct its name.", _POD
    ),
}
