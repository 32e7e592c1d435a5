"""Has the API server judge each new template, by a dry run, before anything is built from it."""

from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.vocabulary import Reason
from city_operator.core.model.actions import CheckTemplate
from city_operator.core.model.decisions import Decision, Obstacle, Trouble
from city_operator.core.model.workload import Workload
from city_operator.core.model.world import World
from city_operator.core.rules.pacing import insist


def is_accepted(workload: Workload) -> bool:
    return workload.memory.template_hash == workload.blueprint.hash


def check(world: World, workload: Workload) -> Iterator[Decision]:
    if is_accepted(workload) or workload.obj.deleting or workload.obj.invalid:
        return
    action = CheckTemplate(workload.blueprint)
    answer = workload.calls.answer(action)
    if answer and answer.ok:
        yield replace(workload.memory, template_hash=workload.blueprint.hash)
    else:
        # A refusal may end without an edit, when a policy changes or a service account appears.
        yield from insist(world, workload.calls, action)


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
