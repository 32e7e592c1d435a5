"""The operator's way into the cluster: a kubeconfig or the pod's service account, renewed off the event loop."""

import asyncio
import os

from city_operator.kube.kubeconfig.login import Identity, Login
from city_operator.kube.kubeconfig.overrides import NO_OVERRIDES

EXEC_TIMEOUT = 60.0  # nobody is there to interrupt an exec plugin that hangs


class Credentials:
    def __init__(self) -> None:
        # If KUBECONFIG names a file that was not mounted, the operator must not take over the pod's cluster instead.
        self._login = Login(NO_OVERRIDES, may_use_pod=not os.environ.get("KUBECONFIG"), exec_timeout=EXEC_TIMEOUT)
        self._identity: Identity | None = None
        self._renewal: asyncio.Task[Identity] | None = None
        self.server, self.proxy = self._login.server.url, self._login.proxy

    async def identity(self, refused: Identity | None = None) -> Identity:
        """Pass an identity that got a 401 to have it loaded anew. Raises KubeconfigError."""
        if self._identity and self._identity.is_fresh and self._identity is not refused:
            return self._identity
        # All requests wait for one renewal, which goes on even if they time out.
        if self._renewal is None or self._renewal.done():
            self._renewal = asyncio.create_task(asyncio.to_thread(self._login.identity, refused))
            self._renewal.add_done_callback(self._remember)
        return await asyncio.shield(self._renewal)

    def _remember(self, renewal: asyncio.Task[Identity]) -> None:
        if not renewal.cancelled() and renewal.exception() is None:
            self._identity = renewal.result()
