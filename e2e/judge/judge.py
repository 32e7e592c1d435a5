"""The judge of one namespace. Its streams gather changes, and they are judged when someone asks."""

import heapq
import re
import time
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from e2e.harness.api import Api, ApiError, Object, path
from e2e.judge import awaited, configs, made, motion, resources
from e2e.judge.rules import leftovers, starvation, truth
from e2e.judge.stream import OUTAGES, Stream
from e2e.judge.trial import Trial
from e2e.judge.usage import Quota
from e2e.judge.verdicts import Rule, Violation

LAG = 5.0
PATIENCE = 60.0
MADE = ("service", "persistentvolumeclaim", "controllerrevision", "poddisruptionbudget", "runoutput", "agentoutput")
READERS: dict[str, Callable[[Object], Any]] = {
    "pod": made.Pod.read,
    "resourcequota": Quota.read,
    **{kind: partial(resources.read, kind) for kind in resources.SPECS},
    **{kind: partial(configs.read, kind) for kind in configs.KINDS},
    **{kind: partial(made.read, kind) for kind in MADE},
    **{kind.lower(): partial(awaited.read, kind) for kind in awaited.KINDS},
}


def _has_kill_event(api: Api, namespace: str, pod: made.Pod) -> bool:
    """Whether the kubelet has reported that a probe or a hook made it kill the pod's first container."""
    events = api.call("GET", f"{path('event', namespace)}?fieldSelector=involvedObject.uid={pod.uid}")["items"]
    about_it = (each for each in events if each["involvedObject"].get("fieldPath") == f"spec.containers{{{pod.main}}}")
    reports = (f"{each.get('reason')}: {each.get('message')}" for each in about_it)
    return any(re.match(r"Killing: .* failed \w+ probe|FailedPostStartHook", each) for each in reports)


class Judge:
    def __init__(self, api: Api, namespace: str, lag: float = LAG, unreadable: Collection[str] = ()) -> None:
        """`lag`: the most seconds by which the operator's knowledge, and the landing of its calls, may be late.

        `unreadable`: the names of objects that fit no schema, and so are not watched.
        """
        self._trial = Trial(lag, partial(_has_kill_event, api, namespace))
        self._excuses: set[tuple[Rule, str]] = set()
        others = ",".join(f"metadata.name!={name}" for name in unreadable)
        self._streams = [Stream(api, path(kind, namespace), read, others) for kind, read in READERS.items()]
        itself = partial(made.read, "namespace")
        self._streams.append(Stream(api, path("namespace"), itself, f"metadata.name={namespace}"))
        self._streams.append(Stream(api, path("node"), partial(made.read, "node"), "spec.unschedulable=true"))
        self.outage: str | None = None
        """Why the last question was answered from older changes alone, if it was."""

    def allow_lag(self, seconds: float) -> None:
        self._trial.scene.lag = seconds

    def excuse(self, rule: Rule, subject: str, *, because: str) -> None:
        """Let one object, such as `pod/db-0`, break one rule."""
        assert because.strip(), "an excuse needs a reason"
        self._excuses.add((rule, subject))

    def violations(self) -> list[Violation]:
        """All that the operator has done wrong so far."""
        while True:
            self._catch_up()
            found = {each: at for each, at in self._trial.found.items() if self._stands(each)}
            # The status that owns up to a failed call is written after the acts that follow from it.
            if all(time.time() > at + self._trial.scene.lag for each, at in found.items() if each.unless_refused):
                return list(found)
            time.sleep(0.5)

    def debts(self) -> list[Violation]:
        """What is left behind or untrue just now. A running operator soon puts that right, even amid other work."""
        self._catch_up()
        scene = self._trial.scene
        scene.now = scene.horizon = time.time()
        rules = () if scene.namespace_is_going else (leftovers.at_rest, truth.at_rest, starvation.so_far)
        return [each for rule in rules for each in rule(scene) if self._stands(each)]

    def unsettled(self) -> list[str]:
        """Why the namespace is not at rest, with a true status and nothing left behind. Empty if it is."""
        debts = self.debts()
        return [self.outage] if self.outage else [*map(str, debts), *motion.under_way(self._trial.scene)]

    def gaps(self) -> list[str]:
        """Where a stream lost changes. Starts and stops from there until `lag` after its return were not judged."""
        return [f"{gap.url}: versions {gap.position} to {gap.end}" for gap in self._trial.gaps]

    def close(self) -> None:
        for stream in self._streams:
            stream.close()

    def _stands(self, violation: Violation) -> bool:
        return (violation.rule, violation.subject) not in self._excuses

    def _catch_up(self) -> None:
        positions = []
        for stream in self._streams:
            try:
                positions.append(stream.catch_up(PATIENCE))
            except OUTAGES as error:
                if not (isinstance(error, ApiError) and error.code == 404):  # With its CRD gone, a kind has no news.
                    self.outage = f"the judge cannot catch up with the API server: {error}"
                    return
        self.outage, until = None, min(positions)
        self._trial.hear(heapq.merge(*(each.take(until) for each in self._streams), key=lambda each: each.position))
