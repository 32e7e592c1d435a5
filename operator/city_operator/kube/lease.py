"""Elects one leader among the replicas, through a Lease.

Every write to the Lease is a compare-and-set, and the clocks of two machines are never compared. A standby takes over
once it has seen the Lease unchanged for its whole duration. The holder acts for only two thirds of that duration,
counted from when it sent its last renewal.
"""

import asyncio
import logging
import secrets
import socket
import time
from collections.abc import Callable
from typing import NoReturn

from city_operator.api.scalars import format_time
from city_operator.kube.client import ApiError, Client
from city_operator.kube.resources import Body, Route

LEASES = Route("coordination.k8s.io/v1", "leases", "Lease")
TRUSTED_SHARE = 2 / 3
POLL_EVERY = 0.5
RENEW_EVERY = 2.0
ATTEMPT_TIMEOUT = 4.0  # so that one hung connection does not use up the time for another try

log = logging.getLogger(__name__)


class LeaseLostError(Exception):
    pass


class Lease:
    def __init__(self, client: Client, namespace: str, name: str, duration: int) -> None:
        self.identity = f"{socket.gethostname()}_{secrets.token_hex(4)}"
        self.trusted_until = self.expires_at = float("-inf")  # on the monotonic clock
        self._client, self._namespace, self._name, self._duration = client, namespace, name, duration
        self._path = LEASES.path(namespace, name)
        self._context = {"lease": f"{namespace}/{name}", "identity": self.identity}
        self._seen: tuple[str, float] = ("", 0.0)  # a resourceVersion, and when it expires by our clock
        self._leader: str | None = None

    async def acquire(self) -> None:
        """Wait until this replica holds the Lease."""
        while True:
            try:
                async with asyncio.timeout(ATTEMPT_TIMEOUT):
                    if await self._try_taking():
                        log.info("leading", extra=self._context)
                        return
            except (ApiError, TimeoutError) as error:
                if not (isinstance(error, ApiError) and error.status == 409):  # 409: another replica was quicker
                    self._warn("lease not acquired", error)
                    await asyncio.sleep(RENEW_EVERY)
            await asyncio.sleep(POLL_EVERY)

    async def keep(self, on_trusted: Callable[[float], None]) -> NoReturn:
        """Renew the Lease for ever. `on_trusted` gets each new deadline, and must end the process if that passes."""
        while True:
            on_trusted(self.trusted_until)
            await asyncio.sleep(min(RENEW_EVERY, self._duration / 8))
            try:
                async with asyncio.timeout(ATTEMPT_TIMEOUT):
                    await self._renew()
            except (ApiError, TimeoutError) as error:
                self._warn("lease not renewed", error)

    async def release(self) -> None:
        """Give up the Lease, so that a standby takes over at once. Call this only after all writing has stopped."""
        if self.trusted_until < time.monotonic():
            return
        self.trusted_until = float("-inf")
        try:
            async with asyncio.timeout(ATTEMPT_TIMEOUT):
                while (lease := await self._client.get(self._path)) and _holder(lease) == self.identity:
                    if await self._vacate(lease):
                        log.info("lease released", extra=self._context)
                        return
        except (ApiError, TimeoutError) as error:
            self._warn("lease not released", error)

    async def _vacate(self, lease: Body) -> bool:
        try:
            await self._client.request("PUT", self._path, lease | {"spec": lease["spec"] | {"holderIdentity": ""}})
        except ApiError as error:
            if error.status != 409:  # a renewal that we gave up on has landed after all
                raise
            return False
        return True

    async def _try_taking(self) -> bool:
        """Take the Lease if it is free or has expired, and return whether this replica now holds it."""
        lease = await self._client.get(self._path)
        version = lease["metadata"]["resourceVersion"] if lease else ""
        if lease and version != self._seen[0]:
            self._seen = version, time.monotonic() + lease["spec"].get("leaseDurationSeconds", self._duration)
        # If someone deletes the Lease, its holder still trusts it for as long as it would have lasted.
        holder = _holder(lease) if lease else self._leader
        if holder and holder != self.identity and time.monotonic() < self._seen[1]:
            if holder != self._leader:
                log.info("standing by", extra=self._context | {"leader": holder})
            self._leader = holder
            return False
        await self._write(lease)
        return True

    async def _renew(self) -> None:
        lease = await self._client.get(self._path)
        if lease and _holder(lease) != self.identity:
            self.trusted_until = float("-inf")
            raise LeaseLostError(f"lost the Lease {self._namespace}/{self._name} to {_holder(lease) or 'nobody'}")
        await self._write(lease)

    async def _write(self, lease: Body | None) -> None:
        """Create, take or renew the Lease, and move the deadlines on."""
        asked_at, now = time.monotonic(), format_time(time.time())
        spec = lease["spec"] if lease else {}
        if spec.get("holderIdentity") != self.identity:
            transitions = spec.get("leaseTransitions", 0) + bool(lease)
            spec = {"holderIdentity": self.identity, "acquireTime": now, "leaseTransitions": transitions}
        spec = spec | {"renewTime": now, "leaseDurationSeconds": self._duration}
        if lease:
            await self._client.request("PUT", self._path, lease | {"spec": spec})
        else:
            manifest = LEASES.manifest({"name": self._name}, spec=spec)
            await self._client.request("POST", LEASES.path(self._namespace), manifest)
        self.trusted_until, self.expires_at = asked_at + self._duration * TRUSTED_SHARE, asked_at + self._duration

    def _warn(self, message: str, error: Exception) -> None:
        log.warning(message, extra=self._context | {"detail": str(error) or "the API server did not answer in time"})


def _holder(lease: Body) -> str:
    return str(lease["spec"].get("holderIdentity") or "")
