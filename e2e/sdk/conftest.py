from concurrent.futures import ThreadPoolExecutor

import pytest

from city_agent import _waiting
from e2e.harness.parent import parent_session


@pytest.fixture
def parent(ns, operator, tmp_path):
    with parent_session(ns, tmp_path / "pod") as session:
        yield session


@pytest.fixture
def background(parent):
    """Starts a blocking call in a thread, and returns its Future. A call that outlives the test is interrupted."""
    interrupt = _waiting.Interrupt()
    with ThreadPoolExecutor(initializer=_waiting.interrupt.set, initargs=(interrupt,)) as threads:
        yield threads.submit
        interrupt.set()
