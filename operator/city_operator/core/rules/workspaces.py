"""Gives each session a volume claim that outlives its pods, and deletes one only when told to."""

from collections.abc import Iterator

from city_operator.api.agent import Workspace
from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State, WorkspaceState
from city_operator.core.model import workspace_table as table
from city_operator.core.model.actions import DeleteVolume, EnsureVolume, Sweep
from city_operator.core.model.decisions import Decision, Obstacle, Remark
from city_operator.core.model.owned import Volume
from city_operator.core.model.workload import Workload
from city_operator.core.model.workspace_table import claim_name
from city_operator.core.model.world import World
from city_operator.core.rules import templates
from city_operator.core.rules.pacing import insist
from city_operator.core.text import listing

_TROUBLES = (WorkspaceState.LOST, WorkspaceState.DELETING)


def _wanted(workload: Workload) -> Workspace | None:
    """Also when the spec has lost its workspace but pods are still built from a template that has one."""
    blueprint = templates.usable(workload)
    return (workload.spec.workspace or Workspace()) if blueprint and blueprint.workspace_path else None


def _is_settled(workload: Workload, volume: Volume | None) -> bool:
    if volume is None or volume.owner_uid != workload.obj.uid or volume.released:
        return False
    return workload.spec.workspace is None or volume.retain == workload.spec.workspace.retain


def is_ready(world: World, workload: Workload, session: Session) -> bool:
    """It need not be bound: many storage classes wait for the pod."""
    if _wanted(workload) is None:
        return True
    volume = world.volumes.get(claim_name(session.name))
    return volume is not None and volume.deleted_at is None and _is_settled(workload, volume)


def obstacle(world: World, workload: Workload, session: Session) -> Obstacle | None:
    entry = workload.ledger.workspaces.get(claim_name(session.name))
    if entry and entry.message and entry.state is not WorkspaceState.UNBOUND and _wanted(workload):
        return Obstacle(Reason.WORKSPACE, f"claim {entry.name} {entry.message}")
    return None


def is_in_use(world: World, volume: Volume) -> bool:
    return volume.name.removeprefix(claim_name("")) in world.pods


def undisposed(world: World, workload: Workload) -> list[Volume]:
    """The claims of a deleted Agent that are yet to be deleted, or marked as retained."""
    workspace = workload.spec.workspace
    live = (each for each in world.volumes_of(workload) if each.deleted_at is None and not each.released)
    mine = (each for each in live if each.owner_uid == workload.obj.uid)
    return [each for each in mine if not each.retain or (workspace and not workspace.retain)]


def _needed(world: World, workload: Workload) -> list[str]:
    if not _wanted(workload) or workload.demand.halt or not (workload.obj.finalized and world.city):
        return []
    return [claim_name(name) for name in workload.demand.wanted]


def keep(world: World, workload: Workload) -> Iterator[Decision]:
    workspace = workload.spec.workspace
    if workload.obj.deleting:
        for volume in undisposed(world, workload):
            if workspace and workspace.retain:
                yield from insist(world, workload.calls, EnsureVolume(workspace, subject=volume.name), "mark a claim")
            elif not workload.pods and not any(workload.in_state(State.STOPPING)):
                delete = DeleteVolume(volume.uid, subject=volume.name)
                yield from insist(world, workload.calls, delete, f"delete claim {volume.name}")
    elif wanted := _wanted(workload):
        for name in {*_needed(world, workload), *world.volume_names.get(workload.key, ())}:
            found = world.volumes.get(name)
            is_going = world.calls.is_running(Sweep, name) or (found and found.deleted_at is not None)
            if not is_going and not _is_settled(workload, found):
                yield from insist(world, workload.calls, EnsureVolume(wanted, subject=name))


def _seen(volume: Volume) -> tuple[table.WorkspaceEvent, WorkspaceState]:
    if volume.deleted_at is not None:
        message = "is being deleted, which ends once no pod uses it and no finalizer holds it"
        return table.ClaimDeleting(volume.name, message), WorkspaceState.DELETING
    if volume.phase == "Lost":
        message = "has lost its PersistentVolume: restore that, or delete the claim to get an empty one"
        return table.ClaimLost(volume.name, message), WorkspaceState.LOST
    if volume.phase == "Bound":
        return table.ClaimBound(volume.name), WorkspaceState.BOUND
    return table.ClaimUnbound(volume.name, "is not bound to a volume"), WorkspaceState.UNBOUND


def follow(world: World, workload: Workload) -> Iterator[Decision]:
    entries, needed = workload.ledger.workspaces, _needed(world, workload)
    for name in sorted({*entries, *needed, *world.volume_names.get(workload.key, ())}):
        entry, volume = entries.get(name), world.volumes.get(name)
        if volume:
            event, seen = _seen(volume)
        elif entry and entry.state not in (WorkspaceState.REQUESTED, WorkspaceState.LOST):
            event, seen = table.ClaimLost(name, "was deleted"), WorkspaceState.LOST
        elif name in needed:
            answer = workload.calls.latest(EnsureVolume, name)
            refusal = f"cannot be made: {answer.message}" if answer and not answer.ok else ""
            event, seen = table.ClaimRequested(name, refusal), WorkspaceState.REQUESTED
        else:
            yield table.ClaimForgotten(name)
            continue
        if entry is None or (entry.state, entry.message) != (seen, event.message):
            yield event
    for state in _TROUBLES:
        if names := [each.name for each in entries.values() if each.state is state]:
            yield Remark(f"workspace {state.lower()}: {listing(names)}")
