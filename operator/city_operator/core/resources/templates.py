"""Has the API server check each new template with a dry run, before any pod is built from it.

`first_pod.py` has the one exception.

Earlier templates are kept in ControllerRevisions, so that pods can still be replaced after a bad edit.
"""

from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.agent import Mode
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model import CityState, Decision, RequeueAt, Workload
from city_operator.core.model.actions import CheckTemplate, LoadTemplate, StoreTemplate
from city_operator.core.model.decisions import Blocker, RootCause
from city_operator.core.model.revision import TemplateRevision
from city_operator.core.resources import first_pod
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


def has_invalid_edit(workload: Workload) -> bool:
    """Whether the template was edited into one that only another edit can make acceptable."""
    refused = refusal(workload)
    return workload.observed.template_hash is not None and refused is not None and refused.stalled


def is_rerunning_after_edit(workload: Workload) -> bool:
    """Whether a Task has completed with an earlier template, and not yet with the one that was accepted last."""
    observed = workload.observed
    return workload.spec.mode is Mode.TASK and observed.ready_template_hash not in (None, observed.template_hash)


def _load(template_hash: str) -> LoadTemplate:
    return LoadTemplate(template_hash, subject=template_hash)


def _is_lost(workload: Workload, template_hash: str) -> bool:
    result = workload.calls.result(_load(template_hash))
    return result is not None and not result.is_outage and result.value is None


def fallback_hash(workload: Workload) -> str | None:
    """The hash of a Service's last template that became Ready, if that is an earlier one and is still stored."""
    ready = workload.observed.ready_template_hash
    if workload.runs_to_completion or ready is None or ready == workload.revision.hash or _is_lost(workload, ready):
        return None
    return ready


def fallback(workload: Workload) -> TemplateRevision | None:
    """The template that `fallback_hash` names, once it is loaded."""
    return workload.derived.templates.get(fallback_hash(workload) or "")


def usable(workload: Workload) -> TemplateRevision | None:
    """The template to build a new pod from, or None if there is none yet.

    That is the current template once it is accepted. If its dry run has failed, it is the last one that became Ready,
    or else the last one that was accepted.
    """
    if is_accepted(workload):
        return workload.revision
    if workload.runs_to_completion and awaits_dry_run(workload):
        return None  # a Service's pod can be replaced later, but work done with the old template cannot be undone
    earlier = fallback_hash(workload) or workload.observed.template_hash
    return workload.derived.templates.get(earlier) if earlier and refusal(workload) else None


def for_session(workload: Workload, name: str) -> TemplateRevision | None:
    """The template for this session's next pod, or None if there is none yet. A rollout may hold a session back."""
    if first_pod.may_check_template(workload):
        return workload.revision
    return fallback(workload) if name in workload.desired.held_back else usable(workload.source)


def has_no_fallback(workload: Workload) -> bool:
    """Whether there is no earlier template to fall back on: none was accepted, or it cannot be loaded."""
    earlier = fallback_hash(workload) or workload.observed.template_hash
    return earlier is None or _is_lost(workload, earlier)


def dry_run(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Has the API server check a new template."""
    if is_accepted(workload) or workload.obj.deleting or workload.obj.invalid:
        return
    observed = workload.observed
    is_edit = observed.template_hash is not None
    if until := first_pod.awaited_until(city, workload):
        yield RequeueAt(until)
        if not first_pod.is_stored(workload):
            yield StoreTemplate(workload.revision)
        return
    if not is_edit and first_pod.is_being_created(workload):
        return
    if not is_edit and (checked := first_pod.checked_template(workload)):
        yield replace(observed, template_hash=checked.hash)
        return
    revision = workload.revision
    action = CheckTemplate(revision, is_stored=not is_edit and first_pod.is_stored(workload), after_write=is_edit)
    result = workload.calls.result(action)
    if result and result.ok:
        edited_at = city.now if is_edit and not workload.runs_to_completion else None
        yield replace(observed, template_hash=revision.hash, edited_at=edited_at)
    elif not workload.calls.is_running(CheckTemplate):
        # Keep trying: a refusal can end without an edit, when a policy changes or a service account is created.
        for decision in retry(city, workload.calls, action):
            # Finding what to keep can take a scan of every run, so it is done only for a call that is sent.
            yield replace(action, keep=_to_keep(city, workload) - {revision.hash}) if decision is action else decision


def _to_keep(city: CityState, workload: Workload) -> frozenset[str]:
    """The hashes of the earlier templates that a pod may yet be built from, or that `kubectl city undo` may need."""
    observed = workload.observed
    hashes = [observed.template_hash, observed.ready_template_hash, observed.previous_ready_template_hash]
    if not workload.runs_to_completion:
        hashes += (each.template_hash for each in workload.sessions.values())
    elif workload.spec.mode is Mode.ON_DEMAND and observed.template_hash:
        runs = (run for run in city.runs.all.values() if run.agent is workload and run.session.state is State.COMPLETED)
        latest = max(runs, key=lambda run: run.obj.created_at, default=None)
        hashes.append(latest.session.template_hash if latest else None)
    return frozenset(filter(None, hashes))


def load_earlier(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Loads the earlier template, so that pods can be built from it when the current one cannot be used."""
    observed = workload.observed
    if workload.obj.deleting or workload.obj.invalid:
        return
    ready = None if workload.runs_to_completion else observed.ready_template_hash
    for needed in {ready, observed.template_hash if refusal(workload) else None} - workload.derived.templates.keys():
        if needed == workload.revision.hash:
            yield workload.revision  # remember it now, so that the next edit needs no read
        elif needed and (result := workload.calls.result(_load(needed))) and result.value:
            yield result.value
        elif needed:
            yield from poll(city, workload.calls, _load(needed), city.patrol_interval)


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
