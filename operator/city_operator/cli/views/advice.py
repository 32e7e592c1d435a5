"""From each reason in status to what to do. `why` and docs/how-to/troubleshooting.md both come from this table."""

from dataclasses import dataclass

from city_operator.api.vocabulary import ProblemKind, Reason
from city_operator.cli.views.reported import UNSEEN


@dataclass(frozen=True)
class Advice:
    meaning: str
    action: str  # in PROBLEMS, this and the meaning may name {container}
    command: str = ""  # may name {object}, {agent}, {pod}, {container}, {city}, {rig}, {suspended} and {awaited}


_FINE, _WAIT = "Nothing to do.", "Wait. The operator is already dealing with it."
_POD, _LOGS = "kubectl describe pod {pod}", "kubectl logs {pod}"
_EVENTS = "kubectl events --for pod/{pod}"
_AGENT, _CITY, _ITSELF = "kubectl edit cityagent {agent}", "kubectl edit city {city}", "kubectl edit {object}"
_STATUS, _TREE, _GRAPH = "kubectl city status {city} -w", "kubectl city tree {city}", "kubectl city graph {city}"
_AGAIN = "kubectl city run --again {run}"
_AWAITED = "kubectl describe {awaited}"
_FOLLOW = "Run `kubectl city why` on the Agent that the message names."

SECTIONS: dict[str, dict[str, Advice]] = {
    "A start waits": {
        UNSEEN: Advice(
            "The operator has not yet seen the latest spec. Only the plugin shows this reason.",
            "If this lasts, check that the operator runs and watches this namespace.",
            "kubectl get pods -A -l app.kubernetes.io/name=city-operator",
        ),
        Reason.PREPARING: Advice(
            "The operator is adding a finalizer, checking the template, creating a volume claim, "
            "reading the Agent's configuration or running the pool's first check.",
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
            "A name in dependsOn is not an Agent of this City. "
            "A City also shows this if a running Agent has lost an object in waitFor.",
            "Create what is missing, or correct the name.",
            _AGENT,
        ),
        Reason.DEPENDENCY_NOT_READY: Advice("A dependency is not ready yet, or is stopped.", _FOLLOW, _STATUS),
        Reason.DEPENDENCY_FAILED: Advice("A dependency failed to start.", _FOLLOW, _STATUS),
        Reason.AFTER: Advice(
            "An Agent in `after` is starting too. This one goes ahead once that is ready, or has failed.",
            _FOLLOW,
            _STATUS,
        ),
        Reason.OBJECT_NOT_READY: Advice(
            "An object in waitFor is not ready yet.",
            "Wait for it, or look at it. The operator only watches it.",
            _AWAITED,
        ),
        Reason.OBJECT_FAILED: Advice(
            "An object in waitFor has failed.", "Repair or replace it. The start goes on once it is ready.", _AWAITED
        ),
        Reason.OBJECT_MISSING: Advice(
            "An object in waitFor does not exist, or is outside the namespace and not visible to it.",
            "Create it, or correct waitFor. An object outside the namespace needs the annotation "
            "cityoperator.dev/visible-to.",
            _AGENT,
        ),
        Reason.OBJECT_FORBIDDEN: Advice(
            "The operator is not allowed to watch an object in waitFor.",
            "Have the permission in the message granted. The operator needs no restart.",
        ),
        Reason.UNKNOWN_KIND: Advice(
            "The cluster does not serve the apiVersion and kind of an object in waitFor, or cannot watch that kind.",
            "Install its CRD, or correct waitFor. The operator needs no restart.",
            "kubectl api-resources",
        ),
        Reason.WAIT_FOR_LIMIT: Advice(
            "The Agents of this namespace name more objects in waitFor than the operator watches for one namespace.",
            "Name fewer objects, or move some Agents to another namespace.",
        ),
        Reason.CYCLE: Advice(
            "Some Agents depend on each other in a circle.",
            "Remove one dependsOn or waitFor entry along the cycle.",
            _GRAPH,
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
            "The City already has as many unfinished runs, or as many runs in the last hour, as its quotas allow.",
            "Wait for room, or raise the quota that the message names. For maxConcurrent, you can also cancel a run.",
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
            "The pod cannot run, or it is still not Ready after 15 s (or half of startTimeout).",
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
        Reason.NOT_READY: Advice("A pod that had started is no longer Ready.", "Find out which condition fails.", _POD),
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
            "If this repeats, find out what removes the pod. To make node drains wait, set drainOnEviction.",
            _EVENTS,
        ),
        Reason.TIMED_OUT: Advice(
            "A Task or run took longer than its timeout.", "Find out where it hangs, or raise task.timeout.", _AGENT
        ),
        Reason.INVALID_OUTPUT: Advice(
            "The Agent asks for JSON output, but the result is not JSON.",
            "Return only JSON, or set task.output: Text.",
        ),
        Reason.OUTPUT_TOO_LARGE: Advice(
            "The result is too large to keep, or a Task's results in status leave no room for more replicas.",
            "For up to 512 KiB, set task.outputFrom: Log. Store more elsewhere, and return only a reference.",
        ),
        Reason.OUTPUT_LOST: Advice(
            "The container exited with code 0, but its result could not be read whole from its log, or not be saved.",
            "If the log was rotated, print less, and print the result last. Otherwise fix what the message names.",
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
        Reason.MAX_RUNS_PER_HOUR: Advice(
            "The City has admitted as many runs in the last hour as it may, counting finished and deleted ones.",
            "Look for an agent that spawns in a loop. Try again at the time that the message gives, or raise "
            "quotas.maxRunsPerHour.",
            _TREE,
        ),
        Reason.OPERATOR_CEILING: Advice(
            "The run is within the City's quota, but over a limit that the operator sets for all Cities.",
            "Ask whoever runs the operator to raise the flag that the message names.",
        ),
    },
    "An Order does not fire": {
        Reason.INVALID_SCHEDULE: Advice("The schedule or time zone is wrong.", "Correct trigger.cron.", _ITSELF),
        Reason.ORDER_STUCK: Advice(
            "An Order's run or condition cannot start. The Order's Agent and its City show this too.",
            "Remove the cause that the message gives, such as a full ResourceQuota. The Order then carries on.",
            _ITSELF,
        ),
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
        Reason.AGENT_DELETED: Advice("The run's Agent was deleted.", "Apply the Agent, and start a new run.", _AGAIN),
        Reason.CANCELLED: Advice("The run was cancelled.", "Start a new run if it is still needed.", _AGAIN),
        Reason.PARENT_ENDED: Advice(
            "The session that asked for this run has ended, or never existed.",
            "Have the parent wait for its children, with `city-agent wait` or `kubectl city run --wait`.",
        ),
        Reason.TEMPLATE_CHANGED: Advice(
            "The pod is being replaced because the Agent's template changed.", _WAIT, _STATUS
        ),
        Reason.CONFIG_MISSING: Advice(
            "The old pods are kept, because a new one would lack a ConfigMap, a Secret or a key.",
            "Create what is missing, or correct its name in the template. The rollout then goes on by itself.",
            "kubectl get configmaps,secrets",
        ),
        Reason.PREFETCH_FAILED: Advice(
            "The old pods are kept, because a node cannot pull an image of the new template.",
            "Correct the image's name or the pull secret, or push the image. The rollout then goes on by itself.",
            "kubectl describe pods -l cityoperator.dev/prefetch",
        ),
        Reason.CONFIG_CHANGED: Advice(
            "The pod is being replaced because a ConfigMap or a Secret that it uses changed.",
            "Wait. If the new pods fail, put the earlier data back: configuration has no fallback.",
            _STATUS,
        ),
        Reason.RESTARTED: Advice("Someone asked for a restart of the Agent.", _WAIT, _STATUS),
        Reason.GROUP_RESTARTED: Advice("Someone asked for a restart of the City or the rig.", _WAIT, _STATUS),
        Reason.DEPENDENCY_REPLACED: Advice(
            "A dependency is getting new pods, and this Agent has restartWithDependencies.", _WAIT, _STATUS
        ),
        Reason.DEPENDENCY_LOST: Advice(
            "The start was called off so that a dependency that died could use its start slot.", _WAIT, _STATUS
        ),
        Reason.SLOT_NEEDED: Advice(
            "The pod could not start, so it gave its start slot to another Agent. That counts as no failure.",
            "The session will be tried again. Its Agent's status says what its pods lack, such as a node.",
            _STATUS,
        ),
        Reason.IDLE: Advice(
            "The session logged nothing for idleTimeout, so its pod is being replaced.",
            "If the session was working, raise idleTimeout. To leave it stopped instead, set idleAction: Sleep.",
            _AGENT,
        ),
        Reason.SLEEPING: Advice(
            "The session was idle and free, and its Agent has idleAction: Sleep.",
            "It wakes when a dependent or a run needs it, but not for a network request. You can also wake it now.",
            "kubectl city wake {agent}",
        ),
        Reason.MAX_AGE: Advice("The session reached maxAge, so its pod is being replaced.", _WAIT),
        Reason.NODE_CORDONED: Advice(
            "The pod's node is cordoned and the Agent has drainOnEviction, so the session moves to another node.",
            "Wait, or uncordon the node to call the move off.",
        ),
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

_ITS_LOG = "kubectl logs {pod} -c {container}"

# A session's `problem` says more than its reason does, so this advice comes first.
PROBLEMS: dict[str, Advice] = {
    ProblemKind.SCHEDULING_GATE: Advice(
        "The pod has a scheduling gate.",
        "Find out why the gate's controller does not remove it, or take it out of the template.",
        _POD,
    ),
    ProblemKind.SCHEDULER_SILENT: Advice(
        "No scheduler has looked at the pod.", "Check the template's schedulerName, and that this scheduler runs.", _POD
    ),
    ProblemKind.UNSCHEDULABLE: Advice(
        "The pod does not fit on any node.",
        "Lower its resource requests, relax its node selector or affinity, or add a node.",
        _POD,
    ),
    ProblemKind.UNBOUND_CLAIM: Advice(
        "One of the pod's volume claims does not exist, or has no volume.",
        "If the claim is missing, create it. If it has no volume, name a StorageClass that can make one, "
        "as in workspace.storageClassName, or give the cluster a default.",
        "kubectl describe pvc",
    ),
    ProblemKind.NODE_SILENT: Advice(
        "The pod has a node, which has not reported on it.",
        "Check that the node exists and is Ready.",
        "kubectl get nodes",
    ),
    ProblemKind.MOUNT: Advice(
        "One of the pod's volumes cannot be attached or mounted.",
        "Correct the volume that the message names, or free it if another node still uses it.",
        _EVENTS,
    ),
    ProblemKind.SANDBOX: Advice(
        "The node cannot set up the pod's sandbox or its network.",
        "Check the template's runtimeClassName and sysctls, and the node's network plugin.",
        _EVENTS,
    ),
    ProblemKind.PULLING_IMAGE: Advice(
        "The image of container {container} is still being pulled.",
        "Wait. If the image of {container} always takes this long, raise startTimeout.",
        _EVENTS,
    ),
    ProblemKind.IMAGE_ERROR: Advice(
        "The image cannot be pulled.",
        "Correct the image's name or tag in container {container}, or add imagePullSecrets.",
        _AGENT,
    ),
    ProblemKind.MISSING_CONFIG: Advice(
        "The pod refers to a Secret or ConfigMap that does not exist.",
        "Create the Secret or ConfigMap named, or correct its name.",
        _POD,
    ),
    ProblemKind.KUBELET_ERROR: Advice(
        "The kubelet cannot create a container, for example because of its securityContext or a missing key.",
        "Correct what the kubelet reports in the message.",
        _POD,
    ),
    ProblemKind.CREATING: Advice(
        "Container {container} has not been created yet, and nothing says why.",
        "Look in the pod's Events for what {container} waits for.",
        _EVENTS,
    ),
    ProblemKind.INIT_CONTAINER: Advice(
        "Init container {container} has not finished.",
        "Read the log of {container} to see what it waits for. If it should keep running, make it a sidecar.",
        _ITS_LOG,
    ),
    ProblemKind.POST_START_HOOK: Advice(
        "The postStart hook of container {container} has not finished.",
        "Make the hook of {container} return. Kubernetes withholds the container's log until it does.",
        _AGENT,
    ),
    ProblemKind.STARTUP_PROBE: Advice(
        "Container {container} runs, but has not passed its startup probe.",
        "Read the log of {container}, and check its startupProbe. If it is only slow, raise startTimeout.",
        _ITS_LOG,
    ),
    ProblemKind.READINESS_PROBE: Advice(
        "Container {container} runs, but fails its readiness probe.",
        "Read the log of {container}, and check its readinessProbe.",
        _ITS_LOG,
    ),
    ProblemKind.READINESS_GATE: Advice(
        "The containers are ready, but a readiness gate of the pod is not.",
        "Find out why the gate's controller does not set the condition, or take the gate out of the template.",
        _POD,
    ),
    ProblemKind.NOT_READY: Advice(
        "The pod runs but is not Ready, and nothing says why.", "Find out which of its conditions is false.", _POD
    ),
    ProblemKind.RESTARTING: Advice(
        "Container {container}, a sidecar or a helper, has exited and waits to be restarted.",
        "Read the last output of {container}, and correct it.",
        _ITS_LOG,
    ),
    ProblemKind.RESTARTED: Advice(
        "Container {container}, a sidecar or a helper, exited and was restarted.",
        "Read what {container} logged before it exited.",
        f"{_ITS_LOG} --previous",
    ),
    ProblemKind.NODE_LOST: Advice(
        "The pod's node has stopped reporting, so nobody knows whether the pod still runs.",
        "Bring the node back. If it is gone for good, delete the Node or taint it node.kubernetes.io/out-of-service, "
        "so that the pod can be replaced.",
        "kubectl get pod {pod} -o wide",
    ),
    ProblemKind.EXITED: Advice(
        "Container {container} exited.",
        "Read the last output of {container}, and correct it. If a probe or a hook killed it, the pod's Events say so.",
        _ITS_LOG,
    ),
    ProblemKind.OUT_OF_MEMORY: Advice(
        "Container {container} ran out of memory.",
        "Raise the memory limit of {container}, or find out from its log why it needs so much.",
        _ITS_LOG,
    ),
    ProblemKind.START_ERROR: Advice(
        "The command of container {container} could not be run.",
        "Correct the command of {container}, or use an image that has it.",
        _AGENT,
    ),
    ProblemKind.SLOW_EXIT: Advice(
        "The pod was deleted, and container {container} has not exited yet.",
        "Wait for the grace period to end. If {container} is always this slow, have it exit on SIGTERM, "
        "or shorten its preStop hook.",
        _ITS_LOG,
    ),
    ProblemKind.FINALIZER: Advice(
        "The pod was deleted, but a finalizer keeps it.",
        "Find out why the finalizer's controller does not remove it, or remove it yourself.",
        "kubectl edit pod {pod}",
    ),
}

# For a session that runs again, and whose failed pod is gone.
RECOVERED = Advice(
    "The session runs again after a crash or a failed start.",
    "It runs now. Correct the cause, because a session that keeps failing is quarantined or parked.",
    "kubectl events --for {object}",
)
