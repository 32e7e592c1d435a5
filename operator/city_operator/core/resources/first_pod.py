"""Lets a new Agent's first pod stand in for the dry run of its template, which saves a request.

There is no pod to lose yet, and that create is just as strict as a dry run. The template is stored beforehand, together
with the finalizer, so that an operator that dies at any moment leaves no pod without its template.
"""

from city_operator.api.vocabulary import Reason
from city_operator.core.model import CityState, Workload
from city_operator.core.model.actions import CheckTemplate, CreatePod, StoreTemplate
from city_operator.core.model.revision import TemplateRevision

# How long the dry run is put off for the first pod. It grows with the City's size, in whole seconds, so that it
# seldom changes while an Agent waits.
SHORTEST_WAIT, OBJECTS_PER_SECOND, LONGEST_WAIT = 2.0, 50, 30.0


def _name(workload: Workload) -> str:
    return f"{workload.key}-0"


def is_stored(workload: Workload) -> bool:
    """Whether the current template has just been stored for the first pod."""
    result = workload.calls.result(StoreTemplate(workload.revision))
    return result is not None and result.ok


def may_check_template(workload: Workload) -> bool:
    """Whether the Agent's first pod may be created now, with no dry run before it."""
    return _can_stand_in(workload) and is_stored(workload)


def _can_stand_in(workload: Workload) -> bool:
    """Whether the first pod can take the place of the dry run.

    The Agent must be a new Service with one replica. It must have no pool, workspace or restartOnConfigChange, because
    those need an accepted template before the pod. Only one create is tried this way, and none after a dry run.
    """
    spec, calls = workload.spec, workload.calls
    if workload.observed.template_hash or workload.runs_to_completion or workload.pods:
        return False
    if calls.latest(StoreTemplate) and not is_stored(workload):  # that failed, or the template has been edited since
        return False
    is_simple = spec.replicas == 1 and not (spec.pool or spec.workspace or spec.restart_on_config_change)
    was_tried = (
        calls.is_running(CheckTemplate) or calls.latest(CheckTemplate) or calls.latest(CreatePod, _name(workload))
    )
    return is_simple and not was_tried


def awaited_until(city: CityState, workload: Workload) -> float | None:
    """Until when the dry run is put off, since the first pod may make it needless. None if it is not."""
    wait = min(SHORTEST_WAIT + len(city.objects) // OBJECTS_PER_SECOND, LONGEST_WAIT)
    created_at = workload.obj.created_at  # on the API server's clock, so it may be in our future
    is_awaited = _can_stand_in(workload) and created_at - wait < city.now < created_at + wait
    return created_at + wait if is_awaited else None


def is_being_created(workload: Workload) -> bool:
    """Whether the first create is in flight, or got no answer and may have made a pod."""
    session = workload.sessions.get(name := _name(workload))
    return workload.calls.is_running(CreatePod, name) or (session is not None and session.reason is Reason.CREATING)


def checked_template(workload: Workload) -> TemplateRevision | None:
    """The template that the first pod has just been created from, even if it has been edited since."""
    result = workload.calls.latest(CreatePod, name := _name(workload))
    if result is None or not isinstance(result.action, CreatePod):
        return None
    revision, pod = result.action.revision, workload.pods.get(name)
    return revision if result.ok or (pod and pod.template_hash == revision.hash) else None
