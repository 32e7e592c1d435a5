"""No healthy pod is restarted, or stopped, without cause."""

from collections.abc import Iterator

from e2e.judge.causes import may_be_ended
from e2e.judge.life import Life
from e2e.judge.scene import Scene
from e2e.judge.verdicts import Rule, Violation


def on_stop(scene: Scene, life: Life) -> Iterator[Violation]:
    if life.pod.kept:
        yield Violation(Rule.NEEDLESS_RESTART, life.pod.target, "was deleted although it had been released")
    elif not may_be_ended(scene, life):
        message = "was healthy, and nothing had asked for it to go (a test deletes a pod with Namespace.delete)"
        yield Violation(Rule.NEEDLESS_RESTART, life.pod.target, message)
