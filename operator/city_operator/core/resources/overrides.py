"""Says in status which parts of a template do not mean what they would in a Deployment or a Job.

`kubectl city validate` gives the same warnings.
"""

from collections.abc import Iterator
from typing import Any

from city_operator.api import names
from city_operator.api.agent import AgentSpec, Mode, TaskPolicy
from city_operator.api.scalars import format_duration
from city_operator.core.model import CityState, Decision, StatusNote, Workload, restart_policies
from city_operator.core.model.restart_policies import POLICY, RULES
from city_operator.core.resources import templates
from city_operator.core.text import listing

Override = tuple[tuple[str | int, ...], str]  # a field's path in the template, and what becomes of the field

_DEFAULTS = TaskPolicy()
USE_A_SIDECAR = "make it a sidecar, which is an init container with restartPolicy Always"


def warn(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Notes what the operator overrides in the template, and the helpers' restart policies that a pod lacks."""
    if workload.is_agent and templates.is_accepted(workload):
        for path, effect in find(workload.spec, workload.obj.name):
            field = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path)
            yield StatusNote(f"template{field} {effect}")
    yield from map(StatusNote, _dropped_policies(workload))


def _dropped_policies(workload: Workload) -> Iterator[str]:
    if not (helpers := restart_policies.of_helpers(workload.revision.template["spec"])):
        return
    current = (pod for pod in workload.pods.values() if pod.template_hash == workload.revision.hash)
    if pod := next((each for each in current if not each.restarts_helpers), None):
        ignored = f"the restartPolicy of {listing(helpers)} is ignored"
        if pod.policies_refusal is None:
            yield f"{ignored} in {pod.name}, which was made without it; restart the Agent, or {USE_A_SIDECAR}"
        else:
            yield f"{ignored}, so {USE_A_SIDECAR}; the cluster refused it (it needs 1.35): {pod.policies_refusal}"


def find(spec: AgentSpec, name: str) -> Iterator[Override]:
    """What the operator overrides on every cluster. The template need not be valid."""
    yield from _restart_policies(spec)
    yield from _deadline(spec)
    metadata = _mapping(spec.template.get("metadata"))
    ours = {names.CITY_LABEL: spec.city, names.AGENT_LABEL: name, names.SESSION_LABEL: None}
    for key, value in _mapping(metadata.get("labels")).items():
        if ours.get(key, value) != value:
            yield ("metadata", "labels", key), "is ignored, because the operator sets this label itself"
    for key in filter(names.is_reserved, _mapping(metadata.get("annotations"))):
        yield ("metadata", "annotations", key), "is left off the pod, because the operator reserves this prefix"


def _mapping(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _restart_policies(spec: AgentSpec) -> Iterator[Override]:
    pod, is_service = spec.template["spec"], spec.mode is Mode.SERVICE
    instead = "any exit replaces the pod" if is_service else "task.attempts decides how often a new pod is tried"
    # Always is what a Deployment's template says. It loses nothing unless a helper relies on it.
    is_met = is_service and pod.get(POLICY) == "Always" and all(each.get(POLICY) for each in pod["containers"][1:])
    if pod.get(POLICY) not in (None, "", "Never") and not is_met:
        yield ("spec", POLICY), f"is ignored: {instead}"
    for section, index, container in restart_policies.containers(pod):
        path = "spec", section, index
        if (section, index) == ("containers", 0):
            for field in (POLICY, RULES):
                if container.get(field) not in (None, "Never", []):
                    yield (*path, field), f"is ignored in the first container: {instead}"
        elif restart_policies.is_sidecar(section, container) and container.get(RULES):
            yield (*path, RULES), "is ignored in a sidecar, which is always restarted by itself"
        elif restart_policies.restarts_all(container):
            yield (*path, RULES), "loses its RestartAllContainers rule: the first container never restarts in place"


def _deadline(spec: AgentSpec) -> Iterator[Override]:
    deadline, timeout = spec.template["spec"].get("activeDeadlineSeconds"), (spec.task or _DEFAULTS).timeout
    if spec.mode is not Mode.SERVICE and isinstance(deadline, int) and deadline > timeout:
        yield ("spec", "activeDeadlineSeconds"), f"is cut short by task.timeout, which is {format_duration(timeout)}"
