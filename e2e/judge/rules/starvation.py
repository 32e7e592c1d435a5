"""Pods that cannot be scheduled do not keep another Agent from starting."""

from collections import Counter
from collections.abc import Iterator

from e2e.judge.scene import Scene
from e2e.judge.verdicts import Rule, Violation

STUCK_AFTER = 3.0
"""The operator may give the scheduler this long."""


def so_far(scene: Scene) -> Iterator[Violation]:
    """Finds each Service that has long had no start slot, while nothing started and another Agent held several."""
    since = scene.now - STUCK_AFTER - 3 * scene.lag  # to hear of the pods, to withdraw one, and to make the next
    for name, waits_since in scene.slotless_since.items():
        agent = scene.agents[name].now
        if agent is None or agent.deleting or waits_since >= since:
            continue
        starts = scene.starts[agent.spec.city]
        if not starts or starts[-1].born_at >= since:
            continue
        holders = [each.pod for each in scene.starting if each.pod.city == agent.spec.city and scene.owner(each)]
        stuck = Counter(each.agent for each in holders if each.unschedulable)
        for other, count in stuck.items():
            if count >= 2 and all(each.agent != name for each in holders):
                message = f"found no start slot, while {other} held {count} with pods that cannot be scheduled"
                yield Violation(Rule.STARVATION, agent.target, message)
