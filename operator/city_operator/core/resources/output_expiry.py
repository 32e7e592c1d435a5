"""Deletes a City's oldest results and logs to keep within outputs.maxSize, and has status say which have expired.

Those of a deleted Agent or run are left to the garbage collector.
"""

from collections.abc import Iterator
from itertools import islice

from city_operator.api import quantities
from city_operator.api.outputs import OutputType
from city_operator.api.status import Saved
from city_operator.core.model import CityState, Decision, ObjectState, Workload, events
from city_operator.core.model.actions import CallResult, DeleteOutput, ListOutputs, SaveLog, SaveOutput
from city_operator.core.model.keys import owner_key
from city_operator.core.model.plan import Plan, for_workload
from city_operator.core.model.saved_outputs import SavedOutput
from city_operator.core.retry import retry

DELETES_AT_ONCE = 4  # a lower maxSize must not take up all of the City's calls
NOT_INSTALLED = "the operator lacks the CRDs or the permissions for RunOutputs and AgentOutputs"


def why_off(city: CityState, type_: OutputType) -> str | None:
    """Why the City saves no results, or no logs. None if it does."""
    policy = city.spec.outputs
    if type_ is OutputType.LOG and not policy.save_logs:
        return "the City has outputs.saveLogs: false"
    if type_ is OutputType.RESULT and not policy.save_results:
        return "the City has outputs.saveResults: false"
    return None if city.may_save_outputs else NOT_INSTALLED


def plan_expiry(city: CityState) -> Plan:
    """Lists the City's results and logs if that is still to do, and deletes those that it has no room for."""
    if not (city.outputs.is_in_use and city.may_save_outputs):
        return
    if not city.outputs.is_listed:
        yield from for_workload(None, retry(city, city.calls, ListOutputs(), "list the saved results and logs"))
    elif city.obj and not city.obj.invalid:  # otherwise its maxSize is not known
        max_size = int(quantities.amount(city.spec.outputs.max_size) or 0)
        for output in islice(city.outputs.to_expire(max_size), DELETES_AT_ONCE):
            delete = DeleteOutput(output, subject=output.name)
            yield from for_workload(None, retry(city, city.calls, delete, f"delete {output.name}"))


def mark_expired(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Notes in status that a session's result or log is gone."""
    if city.outputs.is_listed:
        for session in workload.sessions.values():
            for saved in (session.saved_result, session.saved_log):
                if saved and saved.name and not saved.expired and saved.name not in city.outputs:
                    yield events.OutputExpired(session, name=saved.name)


def delete_all(city: CityState, workload: Workload) -> list[Decision] | None:
    """Deletes the results and logs of a workload that the garbage collector will not clean up. None once done."""
    if not (city.outputs.is_in_use and city.may_save_outputs):
        return None
    if not (owned := city.outputs.owned_by(workload.obj.uid)) and city.outputs.is_listed:
        return None
    deletes = (DeleteOutput(each, subject=each.name) for each in owned[:DELETES_AT_ONCE])
    return [step for each in deletes for step in retry(city, workload.calls, each, f"delete {each.subject}")]


def note_call(city: CityState, target: ObjectState | None, result: CallResult) -> None:
    """Brings the City's count up to date with a call that has listed, saved or deleted something."""
    outputs, action = city.outputs, result.action
    if isinstance(action, ListOutputs) and result.ok:
        outputs.add_listed(result.value)
        city.scheduling.dirty.update(key for key, each in city.workloads.items() if each.has_outputs or each.orphaning)
    elif isinstance(action, DeleteOutput) and result.ok:
        outputs.remove(action.output)
        city.scheduling.dirty.add(owner_key(action.output.session))
    elif isinstance(action, SaveOutput) and target and city.objects.get(target.key) is target:
        saved: Saved | None = result.value and result.value.saved
        if saved and saved.name:
            type_ = OutputType.LOG if isinstance(action, SaveLog) else OutputType.RESULT
            owner, size = target.obj.uid, saved.bytes or 0
            outputs.add(SavedOutput(name=saved.name, type=type_, owner_uid=owner, session=action.subject, bytes=size))
        elif not result.ok and result.value is None:  # it was cut off, and may have made its object all the same
            outputs.is_in_use, outputs.is_listed = True, False
