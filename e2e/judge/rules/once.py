"""No Task, run or Order runs twice."""

from collections.abc import Iterator
from itertools import pairwise

from e2e.judge import causes
from e2e.judge.fields import ALWAYS, NEVER
from e2e.judge.life import Life
from e2e.judge.resources import Run
from e2e.judge.scene import Scene, versions
from e2e.judge.verdicts import Rule, Violation

SURELY_FITS = 100
"""Bytes of output. More may be too large to keep, which fails the attempt."""


def on_start(scene: Scene, life: Life) -> Iterator[Violation]:
    if problem := life.pod.finite and (_repeated(scene, life) or _overlap(scene, life)):
        yield Violation(Rule.RUN_TWICE, life.pod.target, f"was made although {problem}")


def crashes_before(scene: Scene, life: Life) -> int:
    last = _last_attempt(scene, life)
    return last.crashes_before + 1 if last and last.exit_code and _was_left_alone(scene, last) else 0


def _last_attempt(scene: Scene, life: Life) -> Life | None:
    """The session's previous pod, unless something since has asked for a new run or made the operator forget."""
    last = life.previous
    if last is None or last.pod.owner != life.pod.owner:
        return None
    since = last.born_at - scene.lag
    if scene.doubted_at.get(life.pod.owner, NEVER) >= since:
        return None
    if life.lineage:
        return last
    sizes = (each.spec.most for each in versions(scene.agents, life.pod.agent, since))
    return (
        None if causes.was_edited(scene, life.pod.agent, since) or life.pod.ordinal >= min(sizes, default=0) else last
    )


def _was_left_alone(scene: Scene, last: Life) -> bool:
    """So that the operator saw how it ended, and neither it nor Kubernetes had a part in that."""
    since = last.born_at - scene.lag
    was_stopped = causes.was_halted(scene, last.pod.agent, since) or causes.was_cordoned(scene, last, since)
    return not (last.pod.taken_by_hand or last.pod.killed or was_stopped)


def _repeated(scene: Scene, life: Life) -> str | None:
    if (last := _last_attempt(scene, life)) is None:
        return None
    if last.reported:
        return f"its session was {last.reported}"
    since = last.born_at - scene.lag
    specs = [each.spec for each in versions(scene.agents, life.pod.agent, since)]
    is_in_log = last.pod.output.startswith("city-result end") or any(each.returns_its_log for each in specs)
    is_acceptable = len(last.pod.output) < SURELY_FITS and not (is_in_log or any(each.wants_json for each in specs))
    passed = last.exit_code == 0 and is_acceptable and not causes.is_removed_out_of_turn(scene, last)
    if passed and _was_left_alone(scene, last) and not scene.has_kill_event(last.pod):
        return "its last pod had exited 0"
    if life.crashes_before >= max((each.attempts for each in specs), default=ALWAYS):
        return f"all its {life.crashes_before} attempts had failed"
    return None


def _overlap(scene: Scene, life: Life) -> str | None:
    run = scene.owner(life)
    if run is None or run.kind != "agentrun" or not run.spec.order:
        return None
    if life.previous and life.previous.pod.owner != run.uid:
        return "this firing of its Order had run before"
    for each in scene.running_runs - {life}:
        other = scene.owner(each)
        is_sibling = other and other.spec.order == run.spec.order and each.pod.city == life.pod.city
        if is_sibling and scene.now < each.pod.overdue_at:
            return f"{each.pod.name}, of the same Order, still ran"
    return None


def on_firing(scene: Scene, run: Run) -> Iterator[Violation]:
    """Each firing that comes sooner than a manual or cooldown trigger allows needs a new value of `runAt`."""
    order = scene.resources.get(run.spec.order)
    if order is None or order.uid in scene.doubted_at:
        return
    edits = [each.spec for each in versions(scene.orders, order.name, NEVER) if each.uid == order.uid]
    if not (pause := min(each.shortest_pause for each in edits)):
        return
    requests = sum(new not in (old, "") for old, new in pairwise(["", *(each.run_at for each in edits)]))
    times = list({each.name: each.created_at for each in scene.firings[order.uid]}.values())
    early = (pause == ALWAYS) + sum(after + 1 - before < pause for before, after in pairwise(times))
    if early > requests:
        message = f"makes {early} firings of {order.name} that its trigger does not explain, for {requests} of runAt"
        yield Violation(Rule.RUN_TWICE, run.target, message)
