"""Has the API server check each new template with a dry run, before any pod is built from it.

The last accepted template is kept in a ControllerRevision, so that pods can still be replaced after a bad edit.
"""

from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.vocabulary import Reason
from city_operator.core.model import CityState, Decision, Workload
from city_operator.core.model.actions import CheckTemplate, LoadTemplate
from city_operator.core.model.decisions import Blocker, RootCause
from city_operator.core.model.revision import TemplateRevision
from city_operator.core.retry import poll, retry


def is_accepted(workload: Workload) -> bool:
    return workload.observed.template_hash == workload.revision.hash


def awaits_dry_run(workload: Workload) -> bool:
    """Whether the API server has yet to accept or refuse the current template."""
    if is_accepted(workload):
        return False
    result = workload.calls.result(CheckTemplate(workload.revision))
    return result is None or not result.refused


def is_edit_pending(workload: Workload) -> bool:
    """Whether an edited template may still be accepted. An invalid one never will, so it does not count."""
    refused = refusal(workload)
    return workload.observed.template_hash not in (None, workload.revision.hash) and not (refused and refused.stalled)


def usable(workload: Workload) -> TemplateRevision | None:
    """The template to build a new pod from, or None if there is none yet.

    That is the current template once it is accepted, or the last accepted one if the dry run has failed.
    """
    if is_accepted(workload):
        return workload.revision
    if workload.runs_to_completion and awaits_dry_run(workload):
        return None  # a Service's pod can be replaced later, but work done with the old template cannot be undone
    accepted = workload.derived.last_accepted
    return accepted if accepted and accepted.hash == workload.observed.template_hash and refusal(workload) else None


def has_no_fallback(workload: Workload) -> bool:
    """Whether there is no earlier template to fall back on: none was accepted, or it cannot be loaded."""
    accepted = workload.observed.template_hash
    result = workload.calls.result(LoadTemplate(accepted)) if accepted else None
    return accepted is None or (result is not None and result.value is None)


def dry_run(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Has the API server check a new template. While that is refused, loads the last one that was accepted."""
    if is_accepted(workload) or workload.obj.deleting or workload.obj.invalid:
        return
    accepted = workload.observed.template_hash
    action = CheckTemplate(workload.revision, accepted, after_write=accepted is not None)
    result = workload.calls.result(action)
    if result and result.ok:
        yield replace(workload.observed, template_hash=workload.revision.hash)
        return
    # Keep trying: a refusal can end without an edit, when a policy changes or a service account is created.
    yield from retry(city, workload.calls, action)
    if (
        result
        and accepted
        and (workload.derived.last_accepted is None or workload.derived.last_accepted.hash != accepted)
    ):
        loaded = workload.calls.result(LoadTemplate(accepted))
        if loaded and loaded.value:
            yield loaded.value
        else:
            yield from poll(city, workload.calls, LoadTemplate(accepted), city.patrol_interval)


def refusal(workload: Workload) -> Blocker | None:
    """Why the template's dry run failed, or None. The Agent is Stalled only if the template itself is invalid."""
    if is_accepted(workload):
        return None
    result = workload.calls.result(CheckTemplate(workload.revision))
    if result is None or result.ok:
        return None
    if result.value:
        root_cause = RootCause(workload.agent_name, f"has an invalid template: {result.message}", failed=True)
        return Blocker(Reason.INVALID_TEMPLATE, f"invalid template: {result.message}", root_cause, stalled=True)
    root_cause = RootCause(workload.agent_name, f"cannot create pods: {result.message}", failed=True)
    return Blocker(Reason.CREATE_REFUSED, f"cannot create pods: {result.message}", root_cause)
