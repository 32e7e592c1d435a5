"""Work that Kubernetes ended is not Completed, and an eviction uses up no attempt."""

from collections.abc import Iterator
from typing import Any

from e2e.judge.causes import is_removed_out_of_turn
from e2e.judge.fields import NEVER
from e2e.judge.life import Life
from e2e.judge.resources import Resource, Session
from e2e.judge.scene import Scene, versions
from e2e.judge.verdicts import Rule, Violation


def on_status(scene: Scene, before: Resource[Any], resource: Resource[Any]) -> Iterator[Violation]:
    for name, session in resource.sessions.items():
        old, life = before.sessions.get(name), scene.last_pods.get(name)
        if old is None or life is None or not life.pod.finite or old == session:
            continue
        is_about_it = life.pod.owner == resource.uid and life.pod.incarnation == old.incarnation == session.incarnation
        if not is_about_it or scene.doubted_at.get(resource.uid, NEVER) >= life.born_at - scene.lag:
            continue
        if session.state == "Completed" != old.state and (life.cut_short or scene.has_kill_event(life.pod)):
            yield Violation(Rule.WRONG_RESULT, life.pod.target, "was ended by Kubernetes, but counts as Completed")
        if session.failed_attempts > old.failed_attempts and _is_owed_another_try(scene, life, old):
            yield Violation(Rule.WRONG_RESULT, life.pod.target, "was evicted, and that counts as a failed attempt")


def _is_owed_another_try(scene: Scene, life: Life, session: Session) -> bool:
    """With an explicit `attempts: 1`, an operator that did not see the eviction must not risk a second run."""
    specs = [each.spec for each in versions(scene.agents, life.pod.agent, life.born_at - scene.lag)]
    allows = all(session.disruptions < each.max_disruptions and not each.runs_at_most_once for each in specs)
    return life.was_evicted and allows and not is_removed_out_of_turn(scene, life)
