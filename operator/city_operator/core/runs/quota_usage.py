"""Counts how much of the quotas a City's runs use. It recounts the live runs each time, so no place can leak."""

from collections import Counter

from city_operator.core.model import CityState, RunWorkload
from city_operator.core.model.recent_runs import RecentRuns
from city_operator.core.runs import quotas


def recent_runs(city: CityState) -> RecentRuns | None:
    """The City's runs in the last hour, or None if it has no maxRunsPerHour.

    After an operator restart, or when the quota is new, these are the runs in status and any that were admitted since.
    """
    if city.obj is None or city.spec.quotas.max_runs_per_hour is None:
        return None
    if city.recent_runs:
        return city.recent_runs
    recent = stored = RecentRuns(city.obj.status.recent_runs or ())
    lineages = (run.lineage for run in city.runs.all.values())
    for at in sorted(each.admitted_at for each in lineages if each and each.admitted_at):
        if stored.lacks(at, city.now):
            recent = recent.add(at)
    return recent


class QuotaUsage:
    """The places that are taken, including those of the runs that this reconcile has just admitted."""

    def __init__(self, city: CityState, recent: RecentRuns | None) -> None:
        self.city, self.recent = city, recent
        self.concurrent = self.spawners = 0
        self.fanout: Counter[str | None] = Counter()
        self.tree_sizes: dict[str, int] = {}
        for run in city.runs.admitted.values():
            self._take(run)

    def admit(self, run: RunWorkload) -> float:
        """Counts a new run against every quota, and returns the time of its admission."""
        self._take(run)
        if self.recent is None:
            return self.city.now
        at = self.recent.next_time(self.city.now)
        self.recent = self.recent.add(at)
        return at

    @property
    def room_at(self) -> float:
        """From when maxRunsPerHour has room for one more run."""
        limit = self.city.spec.quotas.max_runs_per_hour
        return self.recent.room_at(limit) if self.recent and limit else float("-inf")

    def _take(self, run: RunWorkload) -> None:
        self.concurrent += 1
        self.spawners += run.obj.spec.parent is None and bool(run.spec.spawns)
        self.fanout[run.obj.spec.parent] += 1

    def tree_size(self, root: RunWorkload) -> int:
        """How many runs have been admitted to this root's tree.

        The root's status holds the count. That may be behind, so the indexes of the tree's live runs are checked too.
        """
        if root.key not in self.tree_sizes:
            lineages = (each.lineage for each in self.city.runs.admitted.values())
            indexes = (each.tree_index or 1 for each in lineages if each and each.root == root.obj.name)
            self.tree_sizes[root.key] = max((root.lineage and root.lineage.tree_size) or 1, *indexes, 1)
        return self.tree_sizes[root.key]

    def shortage(self, run: RunWorkload) -> str | None:
        """Why a run with no parent has to wait for a place, as a status message, or None."""
        own, ceilings = self.city.spec.quotas, self.city.ceilings
        if self.room_at > self.city.now:
            limit = quotas.limit_name("max_runs_per_hour", own, ceilings)
            return f"waits for a place: {limit}, and {quotas.room_again(self.room_at)}"
        most = min(own.max_concurrent, ceilings.max_concurrent)
        if self.concurrent >= most:
            return f"waits for a place: {quotas.limit_name('max_concurrent', own, ceilings)}"
        if run.spec.spawns and self.spawners >= max(1, most // 2):
            return (
                f"waits for a place: only half of the {most} places go to runs that spawn, to leave room for children"
            )
        return None
