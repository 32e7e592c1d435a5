"""Gives each session a PersistentVolumeClaim that outlives its pods. Claims are deleted only with their Agent."""

from collections.abc import Iterable, Iterator

from city_operator.api.agent import Workspace
from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State, WorkspaceState
from city_operator.core.model import CityState, Decision, StatusNote, Workload
from city_operator.core.model import workspace_table as table
from city_operator.core.model.actions import DeleteVolume, EnsureVolume, Sweep
from city_operator.core.model.decisions import Blocker
from city_operator.core.model.owned import Volume
from city_operator.core.model.workspace_table import claim_name
from city_operator.core.resources import templates
from city_operator.core.retry import retry
from city_operator.core.text import listing

_PROBLEMS = (WorkspaceState.LOST, WorkspaceState.DELETING)


def _wanted(workload: Workload) -> Workspace | None:
    """The workspace that new pods need, or None.

    That depends on the templates in use. After a bad edit, one may mount a workspace that the spec no longer has.
    """
    revisions = templates.usable(workload), templates.fallback(workload) if workload.desired.held_back else None
    is_mounted = any(each and each.workspace_path for each in revisions)
    return (workload.spec.workspace or Workspace()) if is_mounted else None


def _needs_claim(workload: Workload, session: Session) -> bool:
    revision = templates.for_session(workload, session.name)
    return workload.is_agent and revision is not None and revision.workspace_path is not None


def _is_up_to_date(workload: Workload, volume: Volume | None) -> bool:
    """Whether the claim exists, belongs to this Agent, and has the `retain` setting that the spec asks for."""
    if volume is None or volume.owner_uid != workload.obj.uid or volume.released:
        return False
    return workload.spec.workspace is None or volume.retain == workload.spec.workspace.retain


def is_ready(city: CityState, workload: Workload, session: Session) -> bool:
    """Whether the session has the claim that its pod needs, or needs none.

    The claim need not be bound, because many storage classes bind it only once the pod exists.
    """
    if not _needs_claim(workload, session):
        return True
    volume = city.volumes.get(claim_name(session.name))
    return volume is not None and volume.deleted_at is None and _is_up_to_date(workload, volume)


def blocker(city: CityState, workload: Workload, session: Session) -> Blocker | None:
    """What is wrong with the session's claim, or None: it is lost, is being deleted, or cannot be created."""
    entry = workload.pending_status.workspaces.get(claim_name(session.name))
    if entry is None or not _needs_claim(workload, session):
        return None
    result = workload.calls.latest(EnsureVolume, entry.name)
    if entry.state in _PROBLEMS or (entry.state is WorkspaceState.REQUESTED and result and not result.ok):
        return Blocker(Reason.WORKSPACE, f"claim {entry.name} {entry.message}")
    return None


def missing_claim(city: CityState, workload: Workload, sessions: Iterable[str]) -> str | None:
    """A message about the first claim that new pods for these sessions would need and not have, or None.

    A claim that is being deleted does not count. It goes once its pod has gone, and is then made again.
    """
    revision = templates.usable(workload)
    for name in map(claim_name, sessions if revision and revision.workspace_path else ()):
        volume, result = city.volumes.get(name), workload.calls.latest(EnsureVolume, name)
        if volume is None and result and not result.ok:
            return f"claim {name} cannot be made: {result.message}"
        if volume is None:
            return f"waits for claim {name} to be made"
        if volume.phase == "Lost" and volume.deleted_at is None:
            return f"claim {name} has lost its PersistentVolume"
    return None


def has_refused_claim(workload: Workload) -> bool:
    entries = workload.pending_status.workspaces.values()
    return any(each.state is WorkspaceState.REQUESTED and each.message for each in entries)


def is_in_use(city: CityState, volume: Volume) -> bool:
    return volume.name.removeprefix(claim_name("")) in city.pods


def claims_to_dispose(city: CityState, workload: Workload) -> list[Volume]:
    """The claims of a deleted Agent that are yet to be deleted, or marked as retained."""
    workspace = workload.spec.workspace
    live = (each for each in city.volumes_of(workload) if each.deleted_at is None and not each.released)
    mine = (each for each in live if each.owner_uid == workload.obj.uid)
    return [each for each in mine if not each.retain or (workspace and not workspace.retain)]


def _needed(city: CityState, workload: Workload) -> list[str]:
    """The names of the claims that should exist now."""
    if not _wanted(workload) or workload.desired.stop_all or not (workload.obj.has_finalizer and city.obj):
        return []
    return [claim_name(name) for name in workload.desired.wanted]


def ensure_claims(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Creates a claim for each wanted session, and deletes or retains a deleted Agent's claims."""
    workspace = workload.spec.workspace
    if workload.obj.deleting:
        for volume in claims_to_dispose(city, workload):
            if workspace and workspace.retain:
                yield from retry(city, workload.calls, EnsureVolume(workspace, subject=volume.name), "retain a claim")
            elif not workload.pods and not any(workload.in_state(State.STOPPING)):
                delete = DeleteVolume(volume.uid, subject=volume.name)
                yield from retry(city, workload.calls, delete, f"delete claim {volume.name}")
    elif wanted := _wanted(workload):
        for name in {*_needed(city, workload), *city.index.volume_names.get(workload.key, ())}:
            found = city.volumes.get(name)
            is_going = city.calls.is_running(Sweep, name) or (found and found.deleted_at is not None)
            if not is_going and not _is_up_to_date(workload, found):
                yield from retry(city, workload.calls, EnsureVolume(wanted, subject=name))


def _seen(volume: Volume) -> tuple[table.WorkspaceEvent, WorkspaceState]:
    """The event and the state that describe an existing claim."""
    if volume.deleted_at is not None:
        message = "is being deleted, which ends once no pod uses it and no finalizer holds it"
        return table.ClaimDeleting(volume.name, message), WorkspaceState.DELETING
    if volume.phase == "Lost":
        message = "has lost its PersistentVolume: restore that, or delete the claim to get an empty one"
        return table.ClaimLost(volume.name, message), WorkspaceState.LOST
    if volume.phase == "Bound":
        return table.ClaimBound(volume.name), WorkspaceState.BOUND
    return table.ClaimUnbound(volume.name, "is not bound to a volume"), WorkspaceState.UNBOUND


def report_claims(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Keeps the state of each claim in status."""
    entries, needed = workload.pending_status.workspaces, _needed(city, workload)
    for name in sorted({*entries, *needed, *city.index.volume_names.get(workload.key, ())}):
        entry, volume = entries.get(name), city.volumes.get(name)
        if volume:
            event, seen = _seen(volume)
        elif entry and entry.state not in (WorkspaceState.REQUESTED, WorkspaceState.LOST):
            event, seen = table.ClaimLost(name, "was deleted"), WorkspaceState.LOST
        elif name in needed:
            result = workload.calls.latest(EnsureVolume, name)
            refusal = f"cannot be made: {result.message}" if result and not result.ok else ""
            event, seen = table.ClaimRequested(name, refusal), WorkspaceState.REQUESTED
        else:
            yield table.ClaimForgotten(name)
            continue
        if entry is None or (entry.state, entry.message) != (seen, event.message):
            yield event
    for state in _PROBLEMS:
        if names := [each.name for each in entries.values() if each.state is state]:
            yield StatusNote(f"workspace {state.lower()}: {listing(names)}")
