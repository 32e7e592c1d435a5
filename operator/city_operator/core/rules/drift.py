"""Replaces pods whose template has changed."""

from collections.abc import Iterator

from city_operator.api.vocabulary import State
from city_operator.core.model.owned import Pod
from city_operator.core.model.workload import Workload
from city_operator.core.model.world import World
from city_operator.core.rules import templates


def is_outdated(workload: Workload, pod: Pod) -> bool:
    return templates.is_accepted(workload) and pod.template_hash != workload.blueprint.hash


def to_replace(world: World, workload: Workload) -> Iterator[str]:
    for session, pod in workload.in_state(State.STARTING, State.RUNNING):
        if pod and is_outdated(workload, pod) and not pod.ready:
            yield session.name
