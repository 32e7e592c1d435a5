"""A storm makes moves. The calm after it undoes what is still broken, and the City must then become whole."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from random import Random
from time import monotonic, sleep

from e2e.chaos import moves
from e2e.chaos.fleet import ORDERS, Fleet
from e2e.chaos.moves import CITY, Done, Stage, Undo
from e2e.harness.namespace import Namespace
from e2e.harness.operator import Operator
from e2e.harness.proxy import Proxy
from e2e.harness.waiting import eventually
from e2e.judge import Judge

MOVES_PER_SECOND = 1.0
LAG = 15.0  # faults may follow each other, and the operator backs off between them
SETTLE_WITHIN = 300.0
LAST_FOLLOW_UP = 10.0  # seconds after the storm's end


class Chaos:
    def __init__(self, stage: Stage, judge: Judge, record: Callable[[str], object]) -> None:
        self.stage, self.judge, self._record = stage, judge, record
        self.made: Counter[str] = Counter()

    def storm(self, seconds: float, *, kills: bool, pace: float = MOVES_PER_SECOND) -> None:
        random, began = self.stage.random, monotonic()
        weights = {move: weight for move, weight in moves.WEIGHTS.items() if kills or move is not moves.kill}
        self._hold_orders(held=False)
        at, undos = 0.0, list[tuple[float, str, Undo]]()
        while (at := at + random.expovariate(pace)) < seconds or undos:
            while undos and undos[0][0] <= at:
                due, what, undo = heapq.heappop(undos)
                sleep(max(0, began + due - monotonic()))
                self._record(f"follow up {what}")
                undo()
            if at < seconds:
                sleep(max(0, began + at - monotonic()))
                (move,) = random.choices(list(weights), list(weights.values()))
                done = self.make(move)
                if done.undo:
                    delay = random.uniform(0, min(done.within, seconds - at + LAST_FOLLOW_UP))
                    heapq.heappush(undos, (at + delay, done.what, done.undo))

    def make(self, move: Callable[[Stage], Done]) -> Done:
        done = move(self.stage)
        self.made[move.__name__] += 1
        self._record(f"{move.__name__} {done.what}")
        return done

    def calm(self) -> None:
        ns, wanted = self.stage.ns, self.stage.fleet.wanted
        self._record("calm")
        self._hold_orders(held=True)

        def is_whole() -> bool:
            present = {f"agent/{each['metadata']['name']}": each["metadata"] for each in ns.list("agent")}
            missing = [target for target in wanted if target.startswith("agent/") and target not in present]
            ns.apply(*(wanted[target] for target in missing))
            assert not missing, missing
            assert not any("deletionTimestamp" in each for each in present.values()), "an Agent is being deleted"
            status = ns.get(CITY)["status"]
            assert status.get("readyAgents") == len(present), status.get("message")
            assert not (reasons := self.judge.unsettled()), reasons
            return True

        eventually(is_whole, "the City to settle", SETTLE_WITHIN)

    def problems(self) -> list[str]:
        process = self.stage.operator.process
        death = [] if process and process.poll() is None else ["the operator has exited"]
        return [*death, *map(str, self.judge.violations()), *self.stage.operator.unexpected_errors()]

    def struck(self) -> Counter[str]:
        """How many calls and watches each kind of fault has really hit."""
        return Counter(str(each.fault) for each in self.stage.injections for _ in each.hits)

    def _hold_orders(self, *, held: bool) -> None:
        for name in ORDERS:
            self.stage.edit(f"order/{name}", suspended=held)


@contextmanager
def staged(ns: Namespace, judge: Judge, directory: Path, seed: int, sessions: int) -> Iterator[Chaos]:
    """A settled City. `directory` gets the operator's log, and the moves with their times."""
    random = Random(seed)
    judge.allow_lag(LAG)
    with ExitStack() as stack:
        record = stack.enter_context((directory / "moves.log").open("w", buffering=1))
        operator = Operator(ns.cluster, ns.name, directory)
        operator.proxy = proxy = stack.enter_context(closing(Proxy(ns.cluster)))
        stack.callback(operator.kill)
        operator.start()
        stage = Stage(ns, operator, proxy, Fleet(random, sessions), random)
        chaos = Chaos(stage, judge, lambda text: print(f"{datetime.now(UTC):%T.%f} {text}", file=record))
        ns.apply(*stage.fleet.wanted.values())
        chaos.calm()
        yield chaos
