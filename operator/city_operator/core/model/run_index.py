"""Indexes a City's runs, so that a lookup need not scan the finished ones, of which there may be many."""

from city_operator.core.model.keys import RUN_PREFIX
from city_operator.core.model.workload import RunWorkload

DENIED_KEPT = 200  # per parent

ByParent = dict[str, dict[str, RunWorkload]]  # by the parent's session, then by key


class RunIndex:
    def __init__(self) -> None:
        self.all: dict[str, RunWorkload] = {}  # by key
        self.live: dict[str, RunWorkload] = {}  # unfinished, or with a pod that still runs
        self.admitted: dict[str, RunWorkload] = {}  # the live runs that were admitted
        self.children: ByParent = {}
        self.unadmitted: ByParent = {}  # children that ended without being admitted, which no quota limits
        self.over_limit: set[str] = set()  # parents with too many of those
        # Ended runs that still have a pod, in trees that an Order began. Each is paired with its tree's top-level run.
        self.with_kept_pod: dict[str, tuple[RunWorkload, RunWorkload]] = {}

    def add(self, run: RunWorkload) -> None:
        self.all[run.key] = run
        self.file(run, live=True)  # until it is reconciled
        _file_child(self.children, run, belongs=True)

    def remove(self, run: RunWorkload) -> None:
        for index in (self.all, self.live, self.admitted, self.with_kept_pod):
            index.pop(run.key, None)
        _file_child(self.children, run, belongs=False)
        self._file_unadmitted(run, belongs=False)

    def file(self, run: RunWorkload, *, live: bool) -> None:
        """Puts the run into the indexes that match its state, and takes it out of the others."""
        for index, belongs in ((self.live, live), (self.admitted, live and run.is_admitted)):
            if belongs:
                index[run.key] = run
            else:
                index.pop(run.key, None)
        self._file_unadmitted(run, belongs=not (live or run.is_admitted or run.obj.deleting))
        root = self.all.get(f"{RUN_PREFIX}{run.lineage.root}") if run.lineage else None
        if root and root.orders and run.pods and not live:
            self.with_kept_pod[run.key] = run, root
        else:
            self.with_kept_pod.pop(run.key, None)

    def of_agent(self, name: str) -> list[RunWorkload]:
        return [run for run in self.live.values() if run.agent_name == name]

    def _file_unadmitted(self, run: RunWorkload, *, belongs: bool) -> None:
        _file_child(self.unadmitted, run, belongs=belongs)
        parent = run.obj.spec.parent or ""
        if len(self.unadmitted.get(parent, ())) > DENIED_KEPT:
            self.over_limit.add(parent)
        else:
            self.over_limit.discard(parent)


def _file_child(index: ByParent, run: RunWorkload, *, belongs: bool) -> None:
    if (parent := run.obj.spec.parent) is None:
        return
    if belongs:
        index.setdefault(parent, {})[run.key] = run
    elif parent in index:
        index[parent].pop(run.key, None)
        if not index[parent]:
            del index[parent]
