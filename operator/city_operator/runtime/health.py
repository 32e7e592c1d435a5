"""Decides what /healthz and /readyz answer. They are served on the event loop, so a blocked loop fails them too."""

from collections.abc import Iterator

from city_operator.kube.list_watch import WATCH_SECONDS
from city_operator.runtime.leader import Leader
from city_operator.runtime.namespace_watches import NamespaceWatches

# Even an idle watch gets an answer every WATCH_SECONDS, and one that hangs is closed and opened again.
WATCH_SILENCE = 3 * WATCH_SECONDS
PASS_DELAY = 60  # how long a City may wait for a reconcile that is due


class Health:
    def __init__(self) -> None:
        self.ready = False  # a standby is ready too, or a rollout of the operator could never finish
        self.leader: Leader | None = None

    def problems(self, now: float) -> Iterator[str]:
        """Yield each reason why this replica should be restarted. A standby has none."""
        if self.leader is None:
            return
        # Fail only if no namespace is served. A restart would disturb the served ones, and not bring back the rest.
        if (since := self.leader.idle_since) is not None and now - since > WATCH_SILENCE:
            yield f"no namespace has been served for {now - since:.0f}s"
        for served in self.leader.served.values():
            yield from _problems_of(served, now)


def _problems_of(served: NamespaceWatches, now: float) -> Iterator[str]:
    for watch in served.watches:
        if (silence := now - watch.heard_at) > WATCH_SILENCE:
            where = watch.namespace or "all namespaces"
            yield f"the watch of {watch.route.plural} in {where} has been silent for {silence:.0f}s"
    for (namespace, name), loop in served.cities.loops.items():
        if loop.due_since is not None and (delay := now - loop.due_since) > PASS_DELAY:
            yield f"the loop of City {namespace}/{name} has owed a pass for {delay:.0f}s"
