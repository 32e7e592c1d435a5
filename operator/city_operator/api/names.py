"""The API group, and the labels, annotations and finalizer that users' manifests and scripts rely on."""

GROUP = "cityoperator.dev"
VERSION = "v1alpha1"
API_VERSION = f"{GROUP}/{VERSION}"
FINALIZER = f"{GROUP}/ordered-stop"

CITY_LABEL = f"{GROUP}/city"
AGENT_LABEL = f"{GROUP}/agent"
SESSION_LABEL = f"{GROUP}/session"
ANCHOR_LABEL = f"{GROUP}/anchor"
OWNED_SELECTOR = f"{CITY_LABEL},{AGENT_LABEL}"

# On the objects that the operator creates. It cannot rely on owner references, which the garbage collector removes.
OWNER_UID = f"{GROUP}/owner-uid"
RELEASED = f"{GROUP}/released"
RETAIN = f"{GROUP}/retain"
CHECK_LABEL = f"{GROUP}/check"
PREFETCH_LABEL = f"{GROUP}/prefetch"  # on a pod that pulls images ahead: its Agent
PREFETCH_CITY = f"{GROUP}/prefetch-city"  # and as an annotation, its City
OUTPUT_LABEL = f"{GROUP}/output"  # on a RunOutput or an AgentOutput: its type
BYTES = f"{GROUP}/bytes"  # and the length of its data, which a list of metadata then shows

# Set by users. A new value asks for a restart.
RESTARTED_AT = f"{GROUP}/restartedAt"
RUN_AT = f"{GROUP}/runAt"  # on an Order, a new value asks it to fire
WOKEN_AT = f"{GROUP}/wokenAt"  # on an Agent, a new value wakes it
RIG_RESTART_PREFIX = f"restart.{GROUP}/"

# Set by users on any object: the namespaces, separated by commas, or *, whose Agents may name it in waitFor.
VISIBLE_TO = f"{GROUP}/visible-to"

# The volumes that the operator adds to a pod.
SIGNALS_VOLUME = "cityoperator-signals"
WORKSPACE_VOLUME = "cityoperator-workspace"

# Shown to a pod as files in SIGNALS_PATH.
SIGNALS_PATH = "/run/city"
DRAIN = f"{GROUP}/drain"
INPUT = f"{GROUP}/input"
SPAWNS = f"{GROUP}/spawns"
MAX_FANOUT = f"{GROUP}/max-fanout"

# On an Order's runs: as a label, the Order; as an annotation, every Order that led to the firing, itself last.
ORDER = f"{GROUP}/order"

# On a pod: the record of its start, from which a restarted operator recovers what was not yet written to status.
INCARNATION = f"{GROUP}/incarnation"
TEMPLATE_HASH = f"{GROUP}/template-hash"
CONFIG_HASHES = f"{GROUP}/config-hashes"  # JSON, with restartOnConfigChange
RESTART = f"{GROUP}/restart"
TICK = f"{GROUP}/tick"
WAVE = f"{GROUP}/wave"
QUEUED_AT = f"{GROUP}/queued-at"
DISPATCHED_AT = f"{GROUP}/dispatched-at"
MAIN_CONTAINER = f"{GROUP}/main-container"  # the template's first; a webhook may put another before it
POLICIES_REFUSAL = f"{GROUP}/restart-policies-refusal"  # why its helpers lack their own restart policies
FINITE = f"{GROUP}/finite"  # only the main container's exit ends the session


def is_reserved(annotation: str) -> bool:
    """Whether the annotation has one of the operator's prefixes, which a template may not put on a pod."""
    return f".{GROUP}/" in f".{annotation}"
