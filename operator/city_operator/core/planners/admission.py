"""Admits or denies runs one at a time, oldest first."""

from dataclasses import replace

from city_operator.api.run import Lineage
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model import events
from city_operator.core.model.actions import DeleteRun
from city_operator.core.model.decisions import Wake
from city_operator.core.model.keys import RUN_PREFIX, owner_key
from city_operator.core.model.run_index import DENIED_KEPT
from city_operator.core.model.workload import RunWorkload
from city_operator.core.model.world import World
from city_operator.core.planners.places import Places
from city_operator.core.planners.plan import Plan, addressed
from city_operator.core.rules import obstacles, quotas, runs
from city_operator.core.rules.pacing import insist

AGENT_GRACE = 5.0  # an Agent applied together with its run may reach us a moment after it


def _age(run: RunWorkload) -> tuple[float, str]:
    return run.obj.created_at, run.key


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
        elif wrong := obstacles.wrong_mode(run):
            yield from _deny(world, run, _top_level(world, run), (wrong.reason, wrong.message))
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
    if missing := obstacles.missing_agent(world, run):
        due, denial = run.obj.created_at + AGENT_GRACE, (missing.reason, missing.message)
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
