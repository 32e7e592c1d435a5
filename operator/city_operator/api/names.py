"""The names that manifests, selectors and scripts are written against."""

GROUP = "cityoperator.dev"
VERSION = "v1alpha1"
API_VERSION = f"{GROUP}/{VERSION}"
FINALIZER = f"{GROUP}/ordered-stop"

CITY_LABEL = f"{GROUP}/city"
AGENT_LABEL = f"{GROUP}/agent"
SESSION_LABEL = f"{GROUP}/session"
ANCHOR_LABEL = f"{GROUP}/anchor"
OWNED_SELECTOR = f"{CITY_LABEL},{AGENT_LABEL}"

# On what the operator makes. Owner references cannot serve: the garbage collector strips them.
OWNER_UID = f"{GROUP}/owner-uid"
RELEASED = f"{GROUP}/released"
RETAIN = f"{GROUP}/retain"
CHECK_LABEL = f"{GROUP}/check"

# Set by users. A new value asks for a restart.
RESTARTED_AT = f"{GROUP}/restartedAt"
RUN_AT = f"{GROUP}/runAt"  # this one, for an Order to fire
RIG_RESTART_PREFIX = f"restart.{GROUP}/"

# The volumes that the operator adds to a pod.
SIGNALS_VOLUME = "cityoperator-signals"
WORKSPACE_VOLUME = "cityoperator-workspace"

# Shown to a pod as files in SIGNALS_PATH.
SIGNALS_PATH = "/run/city"
DRAIN = f"{GROUP}/drain"
INPUT = f"{GROUP}/input"

# On an Order's runs: as a label, the Order; as an annotation, every Order that led to the firing, itself last.
ORDER = f"{GROUP}/order"

# A pod's write-ahead record, from which a new operator learns what the last one had not yet put in status.
INCARNATION = f"{GROUP}/incarnation"
TEMPLATE_HASH = f"{GROUP}/template-hash"
RESTART = f"{GROUP}/restart"
TICK = f"{GROUP}/tick"
WAVE = f"{GROUP}/wave"
QUEUED_AT = f"{GROUP}/queued-at"
DISPATCHED_AT = f"{GROUP}/dispatched-at"
MAIN_CONTAINER = f"{GROUP}/main-container"  # the template's first; a webhook may put another before it
FINITE = f"{GROUP}/finite"  # only the main container's exit ends the session
