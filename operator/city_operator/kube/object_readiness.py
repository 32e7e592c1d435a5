"""Judges whether an object that an Agent names in waitFor is ready, and reduces it to that.

Kinds without a rule of their own follow kstatus, the convention of Flux and Helm. Anyone may have written the object,
so no field is trusted to have the right type, and none of its text is kept but a one-word reason.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from city_operator.api.names import GROUP, VISIBLE_TO
from city_operator.api.wait_for import Readiness
from city_operator.core.model.awaited import Awaited
from city_operator.core.model.unchecked import at, list_at
from city_operator.kube.resources import Body

READY = Awaited(Readiness.READY)
_WORD = re.compile("[A-Za-z][A-Za-z0-9_]{0,63}")
# Kubernetes' own groups have no dot, or are one of these followed by .k8s.io. Others there, like gateway.networking,
# hold custom resources.
_BUILT_IN = re.compile(
    r"[a-z]*|(admissionregistration|apiextensions|apiregistration|certificates|coordination|discovery|events"
    r"|(flowcontrol|internal)\.apiserver|networking|node|rbac\.authorization|resource|scheduling|storage)\.k8s\.io"
)


@dataclass(frozen=True, slots=True)
class ObjectView:
    visible_to: str | None
    by_kind: Awaited
    by_condition: Mapping[str, Awaited]  # by the condition's type, in lower case
    needs_endpoint: bool = False  # it is a Service, and its EndpointSlices decide

    def condition(self, name: str) -> Awaited:
        """Return how the object stands for someone who waits for this condition."""
        found = self.by_condition.get(name.lower(), _not_ready("ConditionNotReported"))
        has_failed = found.state is not Readiness.READY and self.by_kind.state is Readiness.FAILED
        return replace(self.by_kind, rolling=False) if has_failed else found


def view(body: Body) -> ObjectView:
    group, visible_to = body["apiVersion"].rpartition("/")[0], at(body, "metadata", "annotations", VISIBLE_TO)
    conditions = {name.lower(): _judge_condition(body, each) for name, each in _conditions(body).items()}
    if at(body, "metadata", "deletionTimestamp"):
        return ObjectView(visible_to, going := _not_ready("Terminating"), dict.fromkeys(conditions, going))
    if not (_BUILT_IN.fullmatch(group) or body.get("status")):
        return ObjectView(visible_to, _not_ready("NoStatus"), {})
    needs_endpoint = (group, body["kind"]) == ("", "Service") and at(body, "spec", "type") != "ExternalName"
    return ObjectView(visible_to, _RULES.get((group, body["kind"]), _kstatus)(body), conditions, needs_endpoint)


def _number(body: Body, *path: str, default: int = 0) -> int:
    return value if isinstance(value := at(body, *path), int) else default


def _word(text: object) -> str | None:
    return text if isinstance(text, str) and _WORD.fullmatch(text) else None


def _not_ready(reason: object) -> Awaited:
    return Awaited(Readiness.NOT_READY, _word(reason))


def _failed(reason: object) -> Awaited:
    return Awaited(Readiness.FAILED, _word(reason))


def _conditions(body: Body) -> dict[str, Body]:
    return {each["type"]: each for each in list_at(body, "status", "conditions") if isinstance(at(each, "type"), str)}


def _holding(body: Body, name: str, status: str = "True") -> Body | None:
    """Return the condition of this type, if it has this status."""
    found = _conditions(body).get(name)
    return found if found and found.get("status") == status else None


def _is_stale(body: Body, part: object) -> bool:
    """Whether a status or a condition says that it describes an earlier spec."""
    observed = at(part, "observedGeneration")
    return isinstance(observed, int) and observed < _number(body, "metadata", "generation", default=observed)


def _judge_condition(body: Body, condition: Body) -> Awaited:
    if _is_stale(body, body.get("status")) or _is_stale(body, condition):
        return _not_ready("LatestGenerationNotObserved")
    return READY if condition.get("status") == "True" else _not_ready(condition.get("reason"))


def _kstatus(body: Body) -> Awaited:
    if _is_stale(body, body.get("status")):
        return _not_ready("LatestGenerationNotObserved")
    if stalled := _holding(body, "Stalled"):
        return _failed(stalled.get("reason"))
    if reconciling := _holding(body, "Reconciling"):
        return _not_ready(reconciling.get("reason"))
    return _judge_condition(body, ready) if (ready := _conditions(body).get("Ready")) else READY


def _workload(body: Body, wanted: int, ready: int, *, is_rolled_out: bool, trouble: Awaited | None = None) -> Awaited:
    """A workload is ready while one replica is. `trouble` is why none is, if its status says so."""
    is_seen = _number(body, "status", "observedGeneration") >= _number(body, "metadata", "generation")
    rolling = not (is_seen and is_rolled_out)
    if wanted and ready:
        return Awaited(Readiness.READY, "RollingOut" if rolling else None, rolling)
    found = (trouble or _not_ready("NoReadyReplica")) if wanted or not is_seen else _not_ready("ScaledToZero")
    return replace(found, rolling=rolling)


def _deployment(body: Body) -> Awaited:
    """This also serves a ReplicaSet and a ReplicationController, whose replicas are never outdated."""
    wanted = _number(body, "spec", "replicas", default=1)
    counts = ["replicas", "availableReplicas", *(["updatedReplicas"] if body["kind"] == "Deployment" else [])]
    trouble = None
    if stuck := _holding(body, "Progressing", "False"):
        trouble = _failed(stuck.get("reason"))
    elif problem := _holding(body, "ReplicaFailure") or _holding(body, "Available", "False"):
        trouble = _not_ready(problem.get("reason"))
    is_rolled_out = all(_number(body, "status", each) == wanted for each in counts)
    ready = _number(body, "status", "readyReplicas")
    return _workload(body, wanted, ready, is_rolled_out=is_rolled_out, trouble=trouble)


def _replaces_pods(body: Body) -> bool:
    return bool(at(body, "spec", "updateStrategy", "type") != "OnDelete")


def _stateful_set(body: Body) -> Awaited:
    wanted, ready = _number(body, "spec", "replicas", default=1), _number(body, "status", "readyReplicas")
    to_update = wanted - _number(body, "spec", "updateStrategy", "rollingUpdate", "partition")
    is_updated = _number(body, "status", "updatedReplicas") >= to_update or not _replaces_pods(body)
    is_whole = ready == _number(body, "status", "replicas") == wanted
    return _workload(body, wanted, ready, is_rolled_out=is_updated and is_whole)


def _daemon_set(body: Body) -> Awaited:
    wanted = _number(body, "status", "desiredNumberScheduled")
    is_updated = _number(body, "status", "updatedNumberScheduled") >= wanted or not _replaces_pods(body)
    is_whole = _number(body, "status", "numberAvailable") >= wanted
    return _workload(body, wanted, _number(body, "status", "numberReady"), is_rolled_out=is_updated and is_whole)


def _agent(body: Body) -> Awaited:
    """An Agent is judged as dependsOn judges it, as far as its status tells."""
    whole, mode, ready = _kstatus(body), at(body, "spec", "mode"), _number(body, "status", "readyReplicas")
    reason, is_settled = at(_conditions(body), "Ready", "reason"), whole.state is Readiness.READY
    if mode == "Task":
        is_ready = not _is_stale(body, body["status"]) and 0 < _number(body, "spec", "replicas", default=1) <= ready
    elif mode != "OnDemand":
        is_ready = ready > 0
    elif is_settled and list_at(body, "status", "blockedBy"):
        return _not_ready("DependencyNotReady")
    else:
        is_ready = is_settled and reason == "OnDemand"
    if is_ready:
        return READY if is_settled else Awaited(Readiness.READY, "RollingOut", rolling=True)
    return _not_ready(reason) if is_settled else replace(whole, rolling=True)  # a suspended Agent is settled too


def _job(body: Body) -> Awaited:
    if failure := _holding(body, "Failed"):
        return _failed(failure.get("reason"))
    if _holding(body, "Complete"):
        return READY
    return _not_ready("Suspended" if _holding(body, "Suspended") else "NotComplete")


def _pod(body: Body) -> Awaited:
    phase = at(body, "status", "phase")
    if phase == "Succeeded" or (phase == "Running" and _holding(body, "Ready")):
        return READY
    if phase == "Failed":
        return _failed(at(body, "status", "reason") or "PodFailed")
    waiting = [at(each, "state", "waiting", "reason") for each in list_at(body, "status", "containerStatuses")]
    if "CrashLoopBackOff" in waiting:
        return _failed("CrashLoopBackOff")
    unmet = _holding(body, "PodScheduled", "False") or _holding(body, "Ready", "False")
    return _not_ready(next(filter(None, waiting), None) or at(unmet, "reason") or phase)


def _claim(body: Body) -> Awaited:
    return READY if (phase := at(body, "status", "phase")) == "Bound" else _not_ready(phase)


def _definition(body: Body) -> Awaited:
    if conflict := _holding(body, "NamesAccepted", "False"):
        return _failed(conflict.get("reason"))
    return READY if _holding(body, "Established") else _not_ready("Installing")


def _endpoint_slice(body: Body) -> Awaited:
    """With publishNotReadyAddresses every endpoint is called ready, so it must be serving too."""
    states = (at(each, "conditions") for each in list_at(body, "endpoints"))
    has_one = any(at(each, "ready") is not False and at(each, "serving") is not False for each in states)
    return READY if has_one else _not_ready("NoReadyEndpoint")


_RULES: dict[tuple[str, str], Callable[[Body], Awaited]] = {
    ("apps", "Deployment"): _deployment,
    ("apps", "ReplicaSet"): _deployment,
    ("", "ReplicationController"): _deployment,
    ("apps", "StatefulSet"): _stateful_set,
    ("apps", "DaemonSet"): _daemon_set,
    (GROUP, "Agent"): _agent,
    ("batch", "Job"): _job,
    ("", "Pod"): _pod,
    ("", "PersistentVolumeClaim"): _claim,
    ("apiextensions.k8s.io", "CustomResourceDefinition"): _definition,
    ("discovery.k8s.io", "EndpointSlice"): _endpoint_slice,
}
