"""Asks sessions whether they hold work. Whatever is not a clear "no" counts as "yes"."""

from collections.abc import Iterator

from city_operator.api.vocabulary import State
from city_operator.core.model.actions import Answer, BusyCheck
from city_operator.core.model.decisions import Decision, Survey, Verdict, Wake
from city_operator.core.model.ledger import ordinal
from city_operator.core.model.workload import Workload
from city_operator.core.model.world import World
from city_operator.core.rules.pacing import every

FREE = 1
TIMEOUT = 10.0
WHILE_DRAINING, WHILE_SURVEYED = 1.0, 3.0
SURVEY_PATIENCE = 15.0


def _question(world: World, workload: Workload, name: str) -> BusyCheck | None:
    pod, check = workload.pods.get(name), workload.spec.busy_check
    if pod is None or check is None:
        return None
    return BusyCheck(pod.uid, pod.container, tuple(check.command), world.now, subject=name, timeout=TIMEOUT)


def answer(world: World, workload: Workload, name: str, since: float) -> Answer | None:
    """The latest answer, if its question was put no earlier than `since`."""
    question = _question(world, workload, name)
    found = question and workload.calls.answer(question)
    return found if found and isinstance(found.action, BusyCheck) and found.action.asked_at >= since else None


def says_free(found: Answer | None) -> bool:
    return found is not None and found.ok and found.value.exit_code == FREE


def fault(found: Answer | None) -> str | None:
    """What was wrong with a check that said neither "busy" (0) nor "free" (1)."""
    if found is None or (found.ok and found.value.exit_code in (0, FREE)):
        return None
    return f"exited with code {found.value.exit_code} {found.value.stderr}".strip() if found.ok else found.message


def surveyed(world: World, workload: Workload, name: str) -> Answer | None:
    return answer(world, workload, name, workload.demand.survey.get(name, world.now))


def ask(world: World, workload: Workload) -> Iterator[Decision]:
    if workload.spec.busy_check is None:
        return
    draining = (session.name for session, _ in workload.in_state(State.DRAINING) if session.drained_at is not None)
    for name in {*draining, *workload.demand.survey}:
        since = workload.demand.survey.get(name)
        if question := _question(world, workload, name):
            interval = WHILE_DRAINING if workload.sessions[name].state is State.DRAINING else WHILE_SURVEYED
            is_new = since is not None and answer(world, workload, name, since) is None
            yield from every(world, workload.calls, question, 0 if is_new else interval)


def free_first(world: World, workload: Workload, names: list[str], count: int) -> tuple[list[str], list[Verdict]]:
    """Which `count` of these to stop; or none yet, and the verdicts that will find out."""
    names = sorted(names, key=ordinal, reverse=True)
    if workload.spec.busy_check is None or not 0 < count < len(names):
        return names[: max(count, 0)], []
    answers = {name: surveyed(world, workload, name) for name in names}
    deadline = max(workload.demand.survey.get(name, world.now) for name in names) + SURVEY_PATIENCE
    if any(each is None or each.is_outage for each in answers.values()) and world.now < deadline:
        return [], [Wake(deadline), *map(Survey, names)]
    return sorted(names, key=lambda name: not says_free(answers[name]))[:count], []
