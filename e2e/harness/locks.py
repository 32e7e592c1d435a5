"""A reader/writer lock over the cluster, across every test run and checkout on the machine."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def cluster_lock(directory: Path, *, exclusive: bool) -> Iterator[None]:
    """flock alone lets a stream of readers starve a writer, so whoever waits for the room blocks the door."""
    directory.mkdir(parents=True, exist_ok=True)
    with (directory / "tests.room").open("w") as room:
        with (directory / "tests.door").open("w") as door:
            fcntl.flock(door, fcntl.LOCK_EX)
            fcntl.flock(room, fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH)
        yield
