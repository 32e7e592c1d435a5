"""Whether this replica is fit. The probes are answered on the event loop, so a blocked loop fails them too."""

from collections.abc import Iterator

from city_operator.kube.watch import WATCH_SECONDS
from city_operator.runtime.leader import Leader

# Even an idle watch is heard from every WATCH_SECONDS, and one that hangs is cut off and opened again.
WATCH_SILENCE = 3 * WATCH_SECONDS
PASS_DELAY = 60


class Health:
    def __init__(self) -> None:
        self.ready = False  # a standby is ready too, or no rollout could finish
        self.leader: Leader | None = None

    def problems(self, now: float) -> Iterator[str]:
        if not (self.leader and self.leader.acting):
            return
        for watch in self.leader.watches:
            if (silence := now - watch.heard_at) > WATCH_SILENCE:
                where = watch.namespace or "all namespaces"
                yield f"the watch of {watch.route.plural} in {where} has been silent for {silence:.0f}s"
        for (namespace, name), loop in self.leader.cities.loops.items():
            if loop.due_since is not None and (delay := now - loop.due_since) > PASS_DELAY:
                yield f"the loop of City {namespace}/{name} has owed a pass for {delay:.0f}s"
