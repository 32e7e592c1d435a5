"""Finds runs without looking at the finished ones, of which a City may hold many."""

from city_operator.core.model.workload import RunWorkload

DENIED_KEPT = 200  # per parent


class RunIndex:
    def __init__(self) -> None:
        self.live: dict[str, RunWorkload] = {}  # unfinished, or with a pod that still runs
        self.placed: dict[str, RunWorkload] = {}  # those of them that were admitted
        self.children: dict[str, dict[str, RunWorkload]] = {}  # by the parent's session
        self.crowded: set[str] = set()  # parents that may have too many denied children

    def add(self, run: RunWorkload) -> None:
        self.file(run, live=True)  # until a review has looked
        if parent := run.obj.spec.parent:
            self.children.setdefault(parent, {})[run.key] = run
            if len(self.children[parent]) > DENIED_KEPT:
                self.crowded.add(parent)

    def remove(self, run: RunWorkload) -> None:
        self.file(run, live=False)
        if parent := run.obj.spec.parent:
            del self.children[parent][run.key]
            if len(self.children[parent]) <= DENIED_KEPT:
                self.crowded.discard(parent)
            if not self.children[parent]:
                del self.children[parent]

    def file(self, run: RunWorkload, *, live: bool) -> None:
        for index, belongs in ((self.live, live), (self.placed, live and run.is_admitted)):
            if belongs:
                index[run.key] = run
            else:
                index.pop(run.key, None)

    def of_agent(self, name: str) -> list[RunWorkload]:
        return [run for run in self.live.values() if run.agent_name == name]
