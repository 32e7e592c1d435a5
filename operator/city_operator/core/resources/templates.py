"""Has the API server judge each new template, by a dry run, before anything is built from it.

The last one that passed is kept in the cluster, so that a bad edit takes nothing away.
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
    if is_accepted(workload):
        return False
    result = workload.calls.result(CheckTemplate(workload.revision))
    return result is None or not result.refused


def is_coming(workload: Workload) -> bool:
    """Whether an edit is still to take effect. One that only another edit can mend is not."""
    refused = refusal(workload)
    return workload.observed.template_hash not in (None, workload.revision.hash) and not (refused and refused.stalled)


def usable(workload: Workload) -> TemplateRevision | None:
    """What a new pod is built from: the template or, once that is refused, the last good one."""
    if is_accepted(workload):
        return workload.revision
    if workload.runs_to_completion and awaits_dry_run(workload):
        return None  # a Service can be replaced later, but finite work that ran on the old template stays done
    good = workload.derived.last_good
    return good if good and good.hash == workload.observed.template_hash and refusal(workload) else None


def is_lost(workload: Workload) -> bool:
    """Whether there is no earlier template to fall back on."""
    good = workload.observed.template_hash
    result = workload.calls.result(LoadTemplate(good)) if good else None
    return good is None or (result is not None and result.value is None)


def dry_run(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Has the API server check a new template. While that is refused, loads the last one that was accepted."""
    if is_accepted(workload) or workload.obj.deleting or workload.obj.invalid:
        return
    good = workload.observed.template_hash
    action = CheckTemplate(workload.revision, good, after_write=good is not None)
    result = workload.calls.result(action)
    if result and result.ok:
        yield replace(workload.observed, template_hash=workload.revision.hash)
        return
    # A refusal may end without an edit, when a policy changes or a service account appears.
    yield from retry(city, workload.calls, action)
    if result and good and (workload.derived.last_good is None or workload.derived.last_good.hash != good):
        loaded = workload.calls.result(LoadTemplate(good))
        if loaded and loaded.value:
            yield loaded.value
        else:
            yield from poll(city, workload.calls, LoadTemplate(good), city.patrol_interval)


def refusal(workload: Workload) -> Blocker | None:
    if is_accepted(workload):
        return None
    result = workload.calls.result(CheckTemplate(workload.revision))
    if result is None or result.ok:
        return None
    if result.value:
        root_cause = RootCause(workload.agent_name, f"has an invalid template: {result.message}", failed=True)
        return Blocker(Reason.INVALID_TEMPLATE, f"invalid template: {result.message}", root_cause, stalled=True)
    root_cause = RootCause(workload.agent_name, f"cannot have a pod: {result.message}", failed=True)
    return Blocker(Reason.CREATE_REFUSED, f"cannot have a pod: {result.message}", root_cause)
