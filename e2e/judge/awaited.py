"""What the judge keeps of the objects that Agents name in waitFor.

It follows three kinds in the namespace itself. An entry that names another kind, a namespace or a condition is not
judged.
"""

from dataclasses import dataclass

from e2e.harness.api import Object
from e2e.judge.fields import field

KINDS = {"Deployment": "apps/v1", "StatefulSet": "apps/v1", "Job": "batch/v1"}


@dataclass(frozen=True, slots=True)
class Awaited:
    uid: str
    label: str
    ready: bool
    rolled_out: bool
    """False only if that is beyond doubt: its status is old, or some replica is not ready."""


def read(kind: str, resource: Object) -> Awaited:
    meta, status = resource["metadata"], field(resource, "status", Object())
    if kind == "Job":
        conditions = field(status, "conditions", list[Object]())
        ready, rolled_out = any((each["type"], each["status"]) == ("Complete", "True") for each in conditions), True
    else:
        wanted, up = field(resource, "spec.replicas", 1), field(status, "readyReplicas", 0)
        ready = wanted > 0 and up > 0
        rolled_out = up >= wanted and status.get("observedGeneration") == meta["generation"]
    return Awaited(meta["uid"], f"{kind}/{meta['name']}", ready and "deletionTimestamp" not in meta, rolled_out)


def label(entry: Object) -> str | None:
    """For an entry of waitFor, in a spec or in a status. None if it is not judged."""
    is_judged = KINDS.get(str(entry.get("kind"))) == entry.get("apiVersion", "")
    return f"{entry['kind']}/{entry.get('name')}" if is_judged and not {"namespace", "condition"} & {*entry} else None
