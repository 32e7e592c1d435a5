"""The one set of watches that feeds every tab."""

from collections.abc import Callable

from city_operator.api.kinds import AGENT, CITY, ORDER, RUN
from city_operator.cli.cluster.client import Client
from city_operator.cli.cluster.watch import Informer, snapshot_of
from city_operator.cli.errors import ApiError
from city_operator.cli.snapshot import Snapshot


class Feed:
    """Holds the latest objects. After each change, its threads call every function in `listeners`."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self.listeners: set[Callable[[], object]] = set()
        self._snapshot, self._has_changed = Snapshot(()), True
        self._informers: list[Informer] = []
        for kind in (CITY, AGENT, RUN, ORDER):
            try:
                self._informers.append(Informer(client, kind, "", self._note_change, retry_forever=True))
            except ApiError as error:
                if error.code != 403 or kind in (CITY, AGENT):  # the page does without runs and Orders
                    raise

    def _note_change(self, _: Exception | None) -> None:
        self._has_changed = True
        for listener in self.listeners.copy():
            listener()

    def snapshot(self) -> Snapshot:
        """Return the latest objects. It is the same Snapshot for as long as nothing changes."""
        if self._has_changed:
            self._has_changed = False
            self._snapshot = snapshot_of(self._informers)
        return self._snapshot

    def why_stale(self) -> str:
        """Say why the objects are out of date, or nothing if they are not."""
        return next((str(error) or repr(error) for each in self._informers if (error := each.error)), "")
