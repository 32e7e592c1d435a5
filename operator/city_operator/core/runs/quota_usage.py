"""How much of the quotas a City's runs hold. It is counted from live objects, so no place can leak."""

from collections import Counter

from city_operator.core.model import CityState, RunWorkload
from city_operator.core.runs import quotas


class QuotaUsage:
    """What is taken, including by the admissions of this very reconcile."""

    def __init__(self, city: CityState) -> None:
        self.city = city
        self.concurrent = self.coordinators = 0
        self.fanout: Counter[str | None] = Counter()
        self.tree_sizes: dict[str, int] = {}
        for run in city.runs.admitted.values():
            self.take(run)

    def take(self, run: RunWorkload) -> None:
        self.concurrent += 1
        self.coordinators += run.obj.spec.parent is None and bool(run.spec.spawns)
        self.fanout[run.obj.spec.parent] += 1

    def tree_size(self, root: RunWorkload) -> int:
        """A member's own status may have been stored before the count in the root's was."""
        if root.key not in self.tree_sizes:
            lineages = (each.lineage for each in self.city.runs.admitted.values())
            indexes = (each.tree_index or 1 for each in lineages if each and each.root == root.obj.name)
            self.tree_sizes[root.key] = max((root.lineage and root.lineage.tree_size) or 1, *indexes, 1)
        return self.tree_sizes[root.key]

    def shortage(self, run: RunWorkload) -> str | None:
        """For a run with no parent."""
        own, ceilings = self.city.spec.quotas, self.city.ceilings
        most = min(own.max_concurrent, ceilings.max_concurrent)
        if self.concurrent >= most:
            return f"waits for a place: {quotas.limit_name('max_concurrent', own, ceilings)}"
        if run.spec.spawns and self.coordinators >= max(1, most // 2):
            return f"waits for a place: runs that can spawn hold at most half of the {most}, to leave room for children"
        return None
