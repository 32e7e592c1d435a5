"""Writes status, for the operator and for the simulation.

Each write is a compare-and-set on resourceVersion. A write that would change nothing is not sent.
"""

import asyncio
from collections.abc import Callable
from weakref import WeakKeyDictionary

from city_operator.api import stored
from city_operator.api.status import Status
from city_operator.api.stored import Resource
from city_operator.core.model.city_state import CityState
from city_operator.core.model.effects import Ignored
from city_operator.core.model.pending_status import SessionsSnapshot
from city_operator.core.model.stored_sessions import snapshot_of
from city_operator.core.model.transitions import NoOp
from city_operator.core.model.workload import ObjectState, Workload
from city_operator.core.status import agent, city
from city_operator.kube.client import ApiError
from city_operator.kube.store import Store

ATTEMPTS = 5


class StatusWriter:
    def __init__(
        self, store: Store, city_state: CityState, reconcile: Callable[[], None], on_ignored: Callable[[Ignored], None]
    ) -> None:
        self._store, self._city_state, self._reconcile, self._on_ignored = store, city_state, reconcile, on_ignored
        self._locks: WeakKeyDictionary[ObjectState, asyncio.Lock] = WeakKeyDictionary()

    def is_saved(self, target: ObjectState) -> bool:
        return not target.scheduling.unsaved and target.scheduling.saved_version == target.obj.resource_version

    async def save(self, target: ObjectState) -> None:
        """Store the current status, retrying after conflicts. Return once it is stored or the object is gone."""
        async with self._locks.setdefault(target, asyncio.Lock()):
            for _ in range(ATTEMPTS):
                if self._city_state.objects.get(target.key) is not target or await self._try_saving(target):
                    return
            raise ApiError(409, f"the status of {target.obj.name} keeps being changed by someone else")

    async def _try_saving(self, target: ObjectState) -> bool:
        """Try one write, and return False after a conflict.

        If someone else changed the stored sessions, the events not yet written are first applied again on top of
        theirs.
        """
        if self.is_saved(target):
            return True
        pending = target.pending_status if isinstance(target, Workload) else None  # an Order has no sessions
        if pending and pending.is_behind(found := snapshot_of(target.obj)):
            for event, reason in pending.rebase(found):
                self._on_ignored(Ignored.of(reason, target, event))
            self._city_state.scheduling.dirty.add(target.key)
        if target.key in self._city_state.scheduling.dirty:
            self._reconcile()  # so that the summary agrees with the sessions and with the generation
        while target.scheduling.save_first:  # Orders that saw its events: these do not come again once stored
            await self._save_order(target)
        if target.summary is None:
            return True
        snapshot, events = (pending.snapshot(), pending.unwritten) if pending else (SessionsSnapshot(), 0)
        status = agent.render(self._city_state, target, target.summary, snapshot)
        target.scheduling.unsaved, target.scheduling.saved_version = False, ""
        written = await self._replace(target.obj, status, lambda: target.obj)
        if written:
            if pending:
                pending.written(snapshot, events, snapshot_of(written))
            target.scheduling.saved_version = written.resource_version
        return written is not None

    async def _save_order(self, target: ObjectState) -> None:
        order, _ = target.scheduling.save_first.popitem()
        try:
            await self.save(order)
        except BaseException:
            target.scheduling.save_first[order] = None
            raise

    def draft_city(self) -> tuple[Resource, Status] | None:
        """Render the City's status for `save_city`, or return None if the stored one is known to be current."""
        city_state = self._city_state
        if city_state.obj is None or not (
            city_state.scheduling.unsaved or city_state.scheduling.saved_version != city_state.obj.resource_version
        ):
            return None
        if city_state.scheduling.dirty or city_state.scheduling.graph_changes:
            self._reconcile()
        city_state.scheduling.unsaved, city_state.scheduling.saved_version = False, ""
        return city_state.obj, city.render(city_state, city_state.obj)

    async def save_city(self, obj: Resource, status: Status) -> bool:
        """Store a drafted status, and return False after a conflict."""
        written = await self._replace(obj, status, lambda: self._city_state.obj)
        if written:
            self._city_state.scheduling.saved_version = written.resource_version
        return written is not None

    async def _replace(self, obj: Resource, status: Status, cached: Callable[[], Resource | None]) -> Resource | None:
        """Write a status and return the stored object. After a conflict, read the object again and return None."""
        dumped = stored.dump_status(obj.kind, status)
        if dumped == stored.dump_status(obj.kind, obj.status):
            return obj
        try:
            body = await self._store.replace_status(obj, dumped)
        except ApiError as error:
            if error.status not in (404, 409):
                raise
            is_gone = await self._store.reread(obj) is None
            self._on_ignored(Ignored(NoOp.NOT_FOUND if is_gone else NoOp.CAS_CONFLICT, obj.name, "StatusWrite"))
            return None
        latest = cached()
        is_cached = latest is not None and latest.resource_version == body["metadata"]["resourceVersion"]
        return latest if is_cached else stored.read(obj.kind, body)
