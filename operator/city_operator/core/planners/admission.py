"""Admits or denies runs one at a time, oldest first. Places are counted from live objects, so none can leak."""

from collections import Counter
from dataclasses import replace

from city_operator.api.agent import Mode
from city_operator.api.run import Lineage
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model import events
from city_operator.core.model.actions import DeleteRun
from city_operator.core.model.decisions import Wake
from city_operator.core.model.run_index import DENIED_KEPT
from city_operator.core.model.workload import RUN_PREFIX, RunWorkload, owner_key
from city_operator.core.model.world import World
from city_operator.core.planners.plan import Plan, addressed
from city_operator.core.rules import quotas, runs
from city_operator.core.rules.pacing import insist

AGENT_GRACE = 5.0  # an Agent applied together with its run may reach us a moment after it


def _age(run: RunWorkload) -> tuple[float, str]:
    return run.obj.created_at, run.key


class Places:
    """What is taken, including by the admissions of this very pass."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.concurrent = self.coordinators = 0
        self.fanout: Counter[str | None] = Counter()
        self.tree_sizes: dict[str, int] = {}
        for run in world.runs.placed.values():
            self.take(run)

    def take(self, run: RunWorkload) -> None:
        self.concurrent += 1
        self.coordinators += run.obj.spec.parent is None and bool(run.spec.spawns)
        self.fanout[run.obj.spec.parent] += 1

    def tree_size(self, root: RunWorkload) -> int:
        """A member's own status may have been stored before the count in the root's was."""
        if root.key not in self.tree_sizes:
            lineages = (each.lineage for each in self.world.runs.placed.values())
            indexes = (each.tree_index or 1 for each in lineages if each and each.root == root.obj.name)
            self.tree_sizes[root.key] = max((root.lineage and root.lineage.tree_size) or 1, *indexes, 1)
        return self.tree_sizes[root.key]

    def shortage(self, run: RunWorkload) -> str | None:
        """For a run with no parent."""
        own, ceilings = self.world.spec.quotas, self.world.ceilings
        most = min(own.max_concurrent, ceilings.max_concurrent)
        if self.concurrent >= most:
            return f"waits for a place: {quotas.limit_name('max_concurrent', own, ceilings)}"
        if run.spec.spawns and self.coordinators >= max(1, most // 2):
            return f"waits for a place: runs that can spawn hold at most half of the {most}, to leave room for children"
        return None


def plan(world: World) -> Plan:
    yield from _thin_out_denied(world)
    if len(world.runs.live) == len(world.runs.placed):
        return
    places = Places(world)
    undecided = [run for run in world.runs.live.values() if not run.is_admitted and not run.is_finished]
    # Children first, so that a queue of parentless runs never delays one.
    for run in sorted(undecided, key=lambda run: (run.obj.spec.parent is None, _age(run))):
        if run.obj.deleting or run.summary is None:
            continue
        if run.pods:  # its status was lost after it had been admitted
            yield from _admit(run, _top_level(world, run), places)
        elif run.agent and run.spec.mode is not Mode.ON_DEMAND:
            message = f"Agent {run.agent_name} has mode {run.spec.mode}, and only an OnDemand one takes runs"
            yield from _deny(world, run, _top_level(world, run), (Reason.NOT_ON_DEMAND, message))
        elif run.obj.spec.parent:
            yield from _judge_child(world, run, places)
        elif run.session.state is State.QUEUED:
            yield from _judge_parentless(world, run, places)


def _top_level(world: World, run: RunWorkload) -> Lineage:
    """Even the denial of a child whose parent has ended comes of the Orders that led to that parent."""
    parent = world.workloads.get(owner_key(run.obj.spec.parent or ""))
    orders = parent.lineage.orders if isinstance(parent, RunWorkload) and parent.lineage else run.orders
    return Lineage(city=world.name, root=run.obj.name, orders=orders or None, tree_index=1, tree_size=1)


def _admit(run: RunWorkload, lineage: Lineage, places: Places) -> Plan:
    places.take(run)
    yield run, replace(lineage, admitted_at=places.world.now)


def _deny(world: World, run: RunWorkload, lineage: Lineage, denial: quotas.Denial) -> Plan:
    yield run, replace(lineage, tree_index=None, tree_size=None)
    yield run, events.Denied(run.session, denial[0], f"denied: {denial[1]}", at=world.now)


def _judge_parentless(world: World, run: RunWorkload, places: Places) -> Plan:
    if (shortage := places.shortage(run)) is None:
        yield from _admit(run, _top_level(world, run), places)
    elif run.session.message != shortage:
        yield run, events.Queued(run.session, Reason.NO_PLACE, shortage, at=world.now)


def _judge_child(world: World, run: RunWorkload, places: Places) -> Plan:
    """A child never waits for a place: its parent holds one and may be waiting for it."""
    lineage, name = _top_level(world, run), run.obj.spec.parent or ""
    if run.agent is None:
        due = run.obj.created_at + AGENT_GRACE
        denial = Reason.AGENT_MISSING, f"Agent {run.agent_name} does not exist in namespace {world.namespace}"
        yield from [(run, Wake(due))] if world.now < due else _deny(world, run, lineage, denial)
        return
    ended = Reason.PARENT_ENDED, f"its parent {name} is not a live session of City {world.name}"
    if (found := runs.live_parent(world, run)) is None:
        yield from _deny(world, run, lineage, ended)
        return
    parent, pod = found
    lineage, root = replace(lineage, ancestry=(parent.agent_name,), parent_uid=pod.uid), None
    if isinstance(parent, RunWorkload) and (above := parent.lineage):
        root = world.workloads.get(f"{RUN_PREFIX}{above.root}")
        if not isinstance(root, RunWorkload) or root.lineage is None:
            yield from _deny(world, run, lineage, ended)
            return
        ancestry, index = (*above.ancestry, parent.agent_name), places.tree_size(root) + 1
        lineage = replace(above, depth=above.depth + 1, ancestry=ancestry, parent_uid=pod.uid, admitted_at=None)
        lineage = replace(lineage, tree_index=index, tree_size=None)
    request = quotas.Request(
        agent=run.agent_name,
        spawns=tuple(parent.spec.spawns or ()),
        ancestry=lineage.ancestry,
        depth=lineage.depth,
        fanout=places.fanout[name] + 1,
        tree_size=lineage.tree_index or 1,
        concurrent=places.concurrent + 1,
    )
    if refusal := quotas.deny(request, world.spec.quotas, world.ceilings):
        yield from _deny(world, run, lineage, refusal)
        return
    if isinstance(root, RunWorkload) and root.lineage:
        places.tree_sizes[root.key] = request.tree_size
        yield root, replace(root.lineage, tree_size=request.tree_size)
    yield from _admit(run, lineage, places)


def _thin_out_denied(world: World) -> Plan:
    for parent in world.runs.crowded:
        for run in sorted(world.runs.unadmitted[parent].values(), key=_age)[:-DENIED_KEPT]:
            yield from addressed(run, insist(world, run.calls, DeleteRun(run.obj.uid)))
