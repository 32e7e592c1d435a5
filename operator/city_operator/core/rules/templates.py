"""Has the API server judge each new template, by a dry run, before anything is built from it.

The last one that passed is kept in the cluster, so that a bad edit takes nothing away.
"""

from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.vocabulary import Reason
from city_operator.core.model.actions import CheckTemplate, LoadTemplate
from city_operator.core.model.blueprint import Blueprint
from city_operator.core.model.decisions import Decision, Obstacle, Trouble
from city_operator.core.model.workload import Workload
from city_operator.core.model.world import World
from city_operator.core.rules.pacing import every, insist


def is_accepted(workload: Workload) -> bool:
    return workload.memory.template_hash == workload.blueprint.hash


def awaits_verdict(workload: Workload) -> bool:
    if is_accepted(workload):
        return False
    answer = workload.calls.answer(CheckTemplate(workload.blueprint))
    return answer is None or not answer.refused


def is_coming(workload: Workload) -> bool:
    """Whether an edit is still to take effect. One that only another edit can mend is not."""
    refused = refusal(workload)
    return workload.memory.template_hash not in (None, workload.blueprint.hash) and not (refused and refused.stalled)


def usable(workload: Workload) -> Blueprint | None:
    """What a new pod is built from: the template or, once that is refused, the last good one."""
    if is_accepted(workload):
        return workload.blueprint
    if workload.is_finite and awaits_verdict(workload):
        return None  # a Service can be replaced later, but finite work that ran on the old template stays done
    good = workload.last_good
    return good if good and good.hash == workload.memory.template_hash and refusal(workload) else None


def is_lost(workload: Workload) -> bool:
    """Whether there is no earlier template to fall back on."""
    good = workload.memory.template_hash
    answer = workload.calls.answer(LoadTemplate(good)) if good else None
    return good is None or (answer is not None and answer.value is None)


def check(world: World, workload: Workload) -> Iterator[Decision]:
    if is_accepted(workload) or workload.obj.deleting or workload.obj.invalid:
        return
    good = workload.memory.template_hash
    action = CheckTemplate(workload.blueprint, good, after_write=good is not None)
    answer = workload.calls.answer(action)
    if answer and answer.ok:
        yield replace(workload.memory, template_hash=workload.blueprint.hash)
        return
    # A refusal may end without an edit, when a policy changes or a service account appears.
    yield from insist(world, workload.calls, action)
    if answer and good and (workload.last_good is None or workload.last_good.hash != good):
        loaded = workload.calls.answer(LoadTemplate(good))
        if loaded and loaded.value:
            yield loaded.value
        else:
            yield from every(world, workload.calls, LoadTemplate(good), world.patrol_interval)


def refusal(workload: Workload) -> Obstacle | None:
    if is_accepted(workload):
        return None
    answer = workload.calls.answer(CheckTemplate(workload.blueprint))
    if answer is None or answer.ok:
        return None
    if answer.value:
        trouble = Trouble(workload.agent_name, f"has an invalid template: {answer.message}", failed=True)
        return Obstacle(Reason.INVALID_TEMPLATE, f"invalid template: {answer.message}", trouble, stalled=True)
    trouble = Trouble(workload.agent_name, f"cannot have a pod: {answer.message}", failed=True)
    return Obstacle(Reason.CREATE_REFUSED, f"cannot have a pod: {answer.message}", trouble)
