"""Repeats a user's check command."""

from collections.abc import Iterator

from city_operator.api.agent import Check
from city_operator.core.model.actions import Answer, RunCheck
from city_operator.core.model.blueprint import Blueprint
from city_operator.core.model.calls import Calls
from city_operator.core.model.decisions import Decision
from city_operator.core.model.owned import Pod
from city_operator.core.model.world import World
from city_operator.core.rules.pacing import every

POD_START_ALLOWANCE = 90.0
MIN_INTERVAL = 0.2


def _action(check: Check, blueprint: Blueprint, member: Pod | None) -> RunCheck:
    timeout = check.timeout + (0 if member else POD_START_ALLOWANCE)
    return RunCheck(tuple(check.command), check.timeout, blueprint, member, timeout=timeout)


def repeat(world: World, calls: Calls, check: Check, blueprint: Blueprint, member: Pod | None) -> Iterator[Decision]:
    yield from every(world, calls, _action(check, blueprint, member), max(MIN_INTERVAL, check.interval))


def latest(calls: Calls, check: Check, blueprint: Blueprint) -> Answer | None:
    return calls.answer(_action(check, blueprint, None))
