"""Whether this replica is fit. The probes are answered on the event loop, so a blocked loop fails them too."""

from collections.abc import Iterator

from city_operator.kube.list_watch import WATCH_SECONDS
from city_operator.runtime.leader import Leader
from city_operator.runtime.namespace_watches import NamespaceWatches

# Even an idle watch is heard from every WATCH_SECONDS, and one that hangs is cut off and opened again.
WATCH_SILENCE = 3 * WATCH_SECONDS
PASS_DELAY = 60


class Health:
    def __init__(self) -> None:
        self.ready = False  # a standby is ready too, or no rollout could finish
        self.leader: Leader | None = None

    def problems(self, now: float) -> Iterator[str]:
        if self.leader is None:
            return
        # While some namespace is served, a restart would only disturb it, and would not bring the others back.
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
