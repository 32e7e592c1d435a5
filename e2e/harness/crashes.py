"""Kills the operator after each new kind of write, to show that the next one carries on."""

import json
import threading
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from e2e.harness.faults import Call, Fault, first_of_each
from e2e.harness.operator import Operator
from e2e.harness.proxy import Proxy
from e2e.harness.waiting import eventually, renew_patience

Gist = Callable[[Call], Hashable]


def gist(call: Call) -> str:
    """What a write does, without its times and counts.

    An attempt is stored before its pod is made, so no pod ever would be if even its repeats were fatal.
    """
    if call.verb != "patch":
        return str(call)
    if isinstance(patch := json.loads(call.body), dict):
        return f"{call} {patch}"
    value = patch[-1]["value"]
    if not call.target.endswith("/status"):
        return f"{call} {value}"
    return f"{call} {[value[key] for key in ('state', 'runIsOwed', 'lastState') if key in value]}"


class _Reaper:
    """Kills the operator as each new write lands, before it has the reply or lands another, and starts the next."""

    def __init__(self, operator: Operator, proxy: Proxy, gist: Gist) -> None:
        self.fatal: list[Call] = []
        self._is_done, self._striking = False, threading.Lock()
        self._operator, self._proxy, self._killed = operator, proxy, threading.Event()
        self._is_new = first_of_each(gist)
        proxy.one_write_at_a_time, proxy.after_write = True, self._strike

    def _strike(self, call: Call) -> None:
        with self._striking:
            if not self._is_done and not call.target.startswith("events") and self._is_new(call):
                self._proxy.inject(Fault.HUNG, times=None)
                self._operator.kill()
                self.fatal.append(call)
                renew_patience()  # one step of the life takes a dozen operators
                self._killed.set()

    def retire(self) -> None:
        with self._striking:
            self._is_done = True

    def revive(self) -> None:
        while not self._is_done:
            if self._killed.wait(0.1):
                self._killed.clear()
                eventually(lambda: not self._proxy.connections, "the dead operator's requests to end")
                self._proxy.heal()
                self._operator.launch()


@contextmanager
def dying_after_each_write(operator: Operator, proxy: Proxy, gist: Gist = gist) -> Iterator[list[Call]]:
    """Yields the list of the writes that were fatal. Of those with the same `gist`, only the first is."""
    reaper = _Reaper(operator, proxy, gist)
    with ThreadPoolExecutor(1) as thread:
        reviving = thread.submit(reaper.revive)
        try:
            yield reaper.fatal
        finally:
            reaper.retire()
            reviving.result()
    operator.kill()
    proxy.heal()
    operator.start()  # one that lives, and so must leave a true status and nothing behind
