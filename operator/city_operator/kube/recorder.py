"""Posts a City's Kubernetes Events. Repeats are counted on one Event, and bursts are rate-limited."""

import logging
import time
from collections import OrderedDict
from dataclasses import dataclass

from city_operator.api.names import API_VERSION
from city_operator.api.scalars import format_time
from city_operator.api.stored import Resource
from city_operator.api.vocabulary import EventReason
from city_operator.core.model.decisions import KubeEvent
from city_operator.core.text import tidy
from city_operator.kube.client import MERGE_PATCH, USER_AGENT, ApiError, Client
from city_operator.kube.resources import EVENTS

NORMAL = frozenset(
    {EventReason.STARTED, EventReason.DRAINING, EventReason.STOPPED, EventReason.COMPLETED, EventReason.SCALED}
)
BURST, PER_SECOND = 50, 2.0
SERIES_KEPT = 512

log = logging.getLogger(__name__)


class TokenBucket:
    """Allows BURST Events at once, and PER_SECOND after that."""

    def __init__(self) -> None:
        self._tokens, self._at = float(BURST), 0.0

    def take(self, now: float) -> bool:
        self._tokens, self._at = min(BURST, self._tokens + (now - self._at) * PER_SECOND), now
        granted = self._tokens >= 1
        self._tokens -= granted
        return granted


@dataclass
class Series:
    """The repeats of one reason on one object, which share one Event."""

    about: Resource
    latest: KubeEvent
    name: str
    count: int = 0
    posted: bool = False


class Recorder:
    def __init__(self, client: Client, normal_events: TokenBucket) -> None:
        """All Cities share the limit on Normal Events. Each has its own for Warnings, so none is crowded out."""
        self._client = client
        self._series: OrderedDict[tuple[str, EventReason], Series] = OrderedDict()
        self._due: dict[str, Series] = {}
        self._buckets = {True: normal_events, False: TokenBucket()}

    def add(self, about: Resource, kube_event: KubeEvent) -> None:
        """Record an Event for the next `flush`. Over the rate limit it only raises the count that a later one posts."""
        key = about.uid, kube_event.reason
        series = self._series.pop(key, None) or Series(about, kube_event, f"{about.name}.{time.time_ns():x}")
        self._series[key] = series
        series.latest, series.count = kube_event, series.count + 1
        if len(self._series) > SERIES_KEPT:
            self._series.popitem(last=False)
        if series.name not in self._due and self._buckets[kube_event.reason in NORMAL].take(time.monotonic()):
            self._due[series.name] = series

    async def flush(self) -> None:
        while self._due:
            series = self._due.pop(next(iter(self._due)))
            try:
                await self._post(series)
            except ApiError as error:  # Events are best effort, and a namespace that is being deleted accepts none.
                log.info("event not posted", extra={"namespace": series.about.namespace, "detail": error.message})

    async def _post(self, series: Series) -> None:
        """Update the Event of a series, or create it if there is none."""
        about, now = series.about, format_time(int(time.time()))
        update = {"count": series.count, "message": tidy(series.latest.message), "lastTimestamp": now}
        if series.posted:
            try:
                path = EVENTS.path(about.namespace, series.name)
                await self._client.request("PATCH", path, update, content_type=MERGE_PATCH)
            except ApiError as error:
                if error.status != 404:  # it has expired
                    raise
            else:
                return
        subject = {"kind": about.kind.name, "namespace": about.namespace, "name": about.name, "uid": about.uid}
        event = EVENTS.manifest(
            {"name": series.name},
            involvedObject=subject | {"apiVersion": API_VERSION},
            type="Normal" if series.latest.reason in NORMAL else "Warning",
            reason=series.latest.reason.value,
            source={"component": USER_AGENT},
            reportingComponent=USER_AGENT,
            firstTimestamp=now,
            **update,
        )
        series.posted = True
        await self._client.request("POST", EVENTS.path(about.namespace), event)
