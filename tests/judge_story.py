"""Builds the changes that the judge of e2e/judge would see on a cluster, and tells it of them."""

from datetime import UTC, datetime

import pytest

from e2e.judge import resources
from e2e.judge.made import Pod
from e2e.judge.stream import Change
from e2e.judge.trial import Trial

LAG = 5


class Story:
    """A City in which api needs db. An object's UID is its name."""

    def __init__(self, **city):
        self.now, self.position, self.pods, self.killed_by_probe = 1_800_000_000, 0, {}, set()
        self.trial = Trial(LAG, lambda pod: pod.name in self.killed_by_probe)
        self.store("city", "town", city)
        self.agent("db")
        self.agent("api", dependsOn=["db"])

    @property
    def verdicts(self):
        return [(each.rule, each.subject) for each in self.trial.found]

    def stamp(self, later=0):
        return datetime.fromtimestamp(self.now + later, UTC).isoformat()

    def tell(self, view, gone=False):
        self.position += 1
        self.trial.hear([Change(self.position, self.now, view, gone)])

    def store(self, kind, name, spec, status=None, **meta):
        meta = {"name": name, "uid": name, "generation": 1, "creationTimestamp": self.stamp(), **meta}
        self.tell(
            resources.read(kind, {"metadata": meta, "spec": spec, "status": status or {"observedGeneration": -1}})
        )

    def agent(self, name, meta=None, **spec):
        self.store("agent", name, {"city": "town", **spec}, **(meta or {}))

    def start(self, name, agent=None, finite=False, template="", spec=None):
        self.create(name, agent, finite, template, spec)
        self.show(name, "Running", {"running": {}}, ready=True)

    def create(self, name, agent=None, finite=False, template="", spec=None):
        owner = name.rpartition("-")[0]
        labels = {"city": "town", "agent": agent or owner, "session": name}
        notes = {"owner-uid": owner, "main-container": "main", **({"finite": "true"} if finite or agent else {})}
        notes |= {"template-hash": template, "incarnation": "1"}
        meta = {
            "name": name,
            "uid": f"{name}.{self.position}",
            "creationTimestamp": self.stamp(),
            "labels": {f"cityoperator.dev/{key}": value for key, value in labels.items()},
            "annotations": {f"cityoperator.dev/{key}": value for key, value in notes.items()},
            "ownerReferences": [{"name": "town.anchor.cityoperator.dev"}],
        }
        self.pods[name] = {"metadata": meta, "spec": spec or {}}
        self.show(name, "Pending", {})

    def show(self, name, phase, state, ready=False, **others):
        """`others` are further conditions."""
        containers = [{"name": "main", "state": state}]
        conditions = [{"type": kind, "status": str(holds)} for kind, holds in {"Ready": ready, **others}.items()]
        self.pods[name]["status"] = {"phase": phase, "containerStatuses": containers, "conditions": conditions}
        self.tell(Pod.read(self.pods[name]))

    def exit(self, name, code):
        self.show(name, "Failed" if code else "Succeeded", {"terminated": {"exitCode": code}})

    def stop(self, name, gone=True):
        self.pods[name]["metadata"] |= {"deletionTimestamp": self.stamp(30), "deletionGracePeriodSeconds": 30}
        self.tell(Pod.read(self.pods[name]))
        if gone:
            self.tell(Pod.read(self.pods[name]), gone=True)


def running(**city):
    story = Story(**city)
    story.start("db-0")
    story.start("api-0")
    story.now += 100
    return story


def edge(name, within, beyond):
    return pytest.mark.parametrize((name, "guilty"), [(within, False), (beyond, True)])


def stored(observed=2, stamp=2, **conditions):
    common = {"reason": "Why", "lastTransitionTime": "2026-01-01T00:00:00Z", "observedGeneration": stamp}
    listed = [{"type": kind, "status": str(status), **common} for kind, status in conditions.items()]
    return {"observedGeneration": observed, "conditions": listed}
