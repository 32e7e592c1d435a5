"""Replays the changes of all streams in their one order, and puts each act of the operator before the rules."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

from e2e.judge.awaited import Awaited
from e2e.judge.causes import is_removed_out_of_turn
from e2e.judge.configs import Config
from e2e.judge.fields import ALWAYS, NEVER
from e2e.judge.made import Made, Pod
from e2e.judge.resources import Resource
from e2e.judge.rules import (
    bounds,
    conditions,
    once,
    quotas,
    replacements,
    restarts,
    results,
    start_order,
    starvation,
    stop_order,
)
from e2e.judge.scene import Scene
from e2e.judge.stream import Change, Gap
from e2e.judge.timeline import Since
from e2e.judge.usage import Quota
from e2e.judge.verdicts import Violation

ON_START = (start_order.on_start, bounds.on_start, quotas.on_start, once.on_start)
ON_STOP = (restarts.on_stop, stop_order.on_stop, bounds.on_stop)


class Trial:
    def __init__(self, lag: float, has_kill_event: Callable[[Pod], bool]) -> None:
        self.scene = Scene(lag, has_kill_event)
        self.found: dict[Violation, float] = {}
        """Each with the time of the act."""
        self.gaps: list[Gap] = []
        self._blind_until = Since(0, NEVER)

    def hear(self, changes: Iterable[Change | Gap]) -> None:
        for change in changes:
            if isinstance(change, Gap):
                self.gaps.append(change)
                self._blind_until = max(self._blind_until, Since(change.end, change.at))
                continue
            self.scene.now, self.scene.horizon = change.at, change.at - self.scene.lag
            for violation in self._take(change):
                self.found.setdefault(violation, change.at)
                self._pardon()
            if isinstance(change.view, Resource) and change.view.failed_calls:
                self._pardon()

    def _pardon(self) -> None:
        failed, lag = self.scene.failed_calls, self.scene.lag
        for violation, at in list(self.found.items()):
            if any(since - lag <= failed.get(name, NEVER) <= at + lag for name, since in violation.unless_refused):
                del self.found[violation]

    def _take(self, change: Change) -> Iterator[Violation]:
        if change.seen and self.scene.horizon - 3 * self.scene.lag > self._blind_until.at:
            yield from starvation.so_far(self.scene)  # before the change, which may end the wait
        if isinstance(change.view, Quota):
            self.scene.take_quota(change.view, change.at, gone=change.gone)
        elif isinstance(change.view, Config):
            self.scene.configs.take(change.view, change.at, gone=change.gone)
        elif isinstance(change.view, Awaited):
            self.scene.take_awaited(change.view, change.at, gone=change.gone)
        elif isinstance(change.view, Resource):
            yield from self._take_resource(change, change.view)
        elif change.view.kind == "namespace":
            self.scene.namespace_is_going = change.view.deleting
        elif change.view.kind == "node":  # Only those that are cordoned are watched.
            self.scene.cordoned_until[change.view.name] = change.at if change.gone else ALWAYS
        elif change.view.ours or change.view.uid in self.scene.made:
            self._take_made(change, change.view)
            if isinstance(change.view, Pod) and change.view.is_session:
                yield from self._take_pod(change, change.view)

    def _take_made(self, change: Change, made: Made) -> None:
        if change.gone:
            self.scene.made.pop(made.uid, None)
        else:
            self.scene.made[made.uid] = made

    def _take_resource(self, change: Change, resource: Resource[Any]) -> Iterator[Violation]:
        if change.gone:
            self.scene.drop_resource(resource, change.at)
            return
        before = self.scene.resources.get(resource.uid)
        resource = self.scene.take_resource(resource, Since(change.position, change.at), seen=change.seen)
        if not resource.forged:
            yield from conditions.on_status(resource)
        if before:
            yield from results.on_status(self.scene, before, resource)
        if before is None and resource.kind == "agentrun" and self._witness(change, resource.created_at):
            yield from once.on_firing(self.scene, resource)

    def _take_pod(self, change: Change, pod: Pod) -> Iterator[Violation]:
        scene, known = self.scene, self.scene.pods.get(pod.name)
        before = known.pod if known and known.pod.uid == pod.uid else None
        if change.gone and before and not before.deleting and (before.alive or not change.seen):
            pod = replace(pod, taken_by_hand=True)  # The operator's deletes of a live pod take two steps.
        life = scene.take_pod(pod, change.at, seen=change.seen)
        if before is None and self._witness(change, pod.created_at):
            life.config = scene.config_of(pod.agent)
            life.crashes_before = once.crashes_before(scene, life)
            yield from (violation for rule in ON_START for violation in rule(scene, life))
        elif before and not before.deleting and _is_stopped(pod) and self._witness(change, pod.deleted_at):
            if life.healthy and not is_removed_out_of_turn(scene, life):
                scene.stopping.add(life)
            yield from (violation for rule in ON_STOP if life.healthy for violation in rule(scene, life))
            yield from replacements.on_stop(scene, life)
        if change.gone:
            scene.drop_pod(life, change.at)

    def _witness(self, change: Change, stamp: float) -> bool:
        """Whether all that bears on this act is known. The server's stamp, cut to the second, says when it was."""
        scene = self.scene
        scene.now, scene.horizon = min(change.at, stamp + 1), min(change.at, stamp) - scene.lag
        is_blind = change.position <= self._blind_until.position or scene.horizon <= self._blind_until.at
        return change.seen and not is_blind and not scene.namespace_is_going


def _is_stopped(pod: Pod) -> bool:
    """Whether the operator has deleted it while it ran."""
    return pod.deleting and not (pod.ended or pod.taken_by_hand or pod.forced)
