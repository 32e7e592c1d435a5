"""Watches the ConfigMaps and Secrets that Agents with restartOnConfigChange use, and tells their Cities the digests."""

import asyncio
import logging
import re
from collections.abc import Mapping
from contextlib import suppress

from city_operator.core.model import intake
from city_operator.core.model.city_state import CityState
from city_operator.core.model.config_uses import CONFIG_MAP, SECRET, Source
from city_operator.core.model.configs import Config, Unreadable
from city_operator.kube import config_views, hmac_key
from city_operator.kube.cache import Key
from city_operator.kube.client import ApiError, Client
from city_operator.kube.named_watches import FIRST_DELAY, FIRST_LOOK_TIMEOUT, MAX_DELAY, Named, NamedWatches, Presence
from city_operator.kube.resources import Body
from city_operator.runtime.loop import CityLoop

WATCHES_PER_NAMESPACE = 200
_NAME = re.compile(r"[a-z0-9]([-.a-z0-9]{0,251}[a-z0-9])?")

FORBIDDEN = {
    CONFIG_MAP: Unreadable("the operator may not read it; install the chart with rbac.configMaps=true"),
    SECRET: Unreadable("the operator may not read it; install the chart with rbac.secrets=true"),
}
OVER_LIMIT = Unreadable(f"the operator watches at most {WATCHES_PER_NAMESPACE} ConfigMaps and Secrets in a namespace")
OUTAGE = Unreadable("the API server did not answer; see the operator's log", is_outage=True)

log = logging.getLogger(__name__)


class ConfigWatches:
    def __init__(self, client: Client, loops: Mapping[Key, CityLoop], key_secret: Key) -> None:
        """`key_secret` is the namespace and the name of the Secret that holds the HMAC key."""
        self._client, self._loops, self._key_secret = client, loops, key_secret
        self._watches = NamedWatches(client, self._digests, self._on_change, WATCHES_PER_NAMESPACE)
        self._key = b""
        self._key_problem: Unreadable | None = None
        self._key_is_needed, self._key_was_tried = asyncio.Event(), asyncio.Event()

    def update(self, city: CityState) -> None:
        """Start and end watches to match what the City uses now."""
        if city.configs.has_new_sources:
            city.configs.has_new_sources = False
            self._use(city)

    async def first_look(self, city: CityState) -> None:
        """Wait briefly for what the City uses, so that a new operator's first status is no emptier than the last."""
        self.update(city)
        if any(source.kind == SECRET for source in city.configs.users):
            with suppress(TimeoutError):
                await asyncio.wait_for(self._key_was_tried.wait(), FIRST_LOOK_TIMEOUT)
        await self._watches.first_look(city.namespace, [city.name])

    async def run(self) -> None:
        """Load the HMAC key when the first Secret is used, and keep the watches until cancelled."""
        try:
            await self._key_is_needed.wait()
            delay = FIRST_DELAY
            await self._load_key()
            while not self._key:
                await asyncio.sleep(delay := min(2 * delay, MAX_DELAY))
                await self._load_key()
            await asyncio.Event().wait()
        finally:
            await self._watches.close()

    async def _load_key(self) -> None:
        problem, detail = None, ""
        try:
            self._key = await hmac_key.load(self._client, *self._key_secret)
        except ApiError as error:
            refused = FORBIDDEN[SECRET] if error.status == 403 else Unreadable(f"no HMAC key: {error.message}")
            problem, detail = OUTAGE if error.is_transient else refused, error.message
        except hmac_key.BadKeyError as error:
            problem, detail = Unreadable(str(error)), str(error)
        if problem != self._key_problem or self._key:
            if problem:
                log.info("there is no HMAC key, so no Secret is read", extra={"detail": detail})
            self._key_problem = problem
            for loop in self._loops.values():
                self._use(loop.city_state)
        self._key_was_tried.set()

    def _use(self, city: CityState) -> None:
        sources = city.configs.users
        if any(source.kind == SECRET for source in sources):
            self._key_is_needed.set()
        watched = (_named(city.namespace, source) for source in sources if self._is_watched(source))
        self._watches.use(city.namespace, city.name, watched)
        for source in sources:
            self._tell(city, source)

    def _is_watched(self, source: Source) -> bool:
        """A template that has not had its dry run can name anything, and the name goes into a selector."""
        return _NAME.fullmatch(source.name) is not None and (source.kind != SECRET or bool(self._key))

    def _digests(self, body: Body) -> Config:
        return self._view(body["kind"], body)

    def _view(self, kind: str, body: Body | None) -> Config:
        return config_views.secret(self._key, body) if kind == SECRET else config_views.config_map(body)

    def _on_change(self, namespace: str, named: Named) -> None:
        for name in self._watches.users(namespace, named):
            if loop := self._loops.get((namespace, name)):
                self._tell(loop.city_state, Source(named.kind, named.name))

    def _tell(self, city: CityState, source: Source) -> None:
        if config := self._known(city.namespace, source):
            intake.put_config(city, source, config)
            if city.scheduling.dirty:
                self._loops[city.namespace, city.name].wake()

    def _known(self, namespace: str, source: Source) -> Config | Unreadable | None:
        """What is known of a source, or None while its first read is under way."""
        if source.kind == SECRET and not self._key:
            return self._key_problem
        if not self._is_watched(source):
            return self._view(source.kind, None)
        seen = self._watches.seen(namespace, _named(namespace, source))
        match seen.presence:
            case Presence.PENDING:
                return None
            case Presence.PRESENT:
                return seen.kept[0]
            case Presence.ABSENT:
                return self._view(source.kind, None)
            case Presence.FORBIDDEN:
                return FORBIDDEN[source.kind]
            case Presence.OVER_LIMIT:
                return OVER_LIMIT
        return OUTAGE


def _named(namespace: str, source: Source) -> Named:
    return Named("v1", source.kind, namespace, source.name)
