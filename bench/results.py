"""Whether results stay in the operator's memory: runs that each return 512 KiB, beside runs that return nothing."""

from collections.abc import Iterator

from bench import contestants
from bench.arena import TIMEOUT, Arena, arena
from bench.table import Row
from e2e.harness import manifests
from e2e.harness.api import Object, if_present
from e2e.harness.cluster import Cluster
from e2e.harness.outputs import framing

RUNS, BATCH = 1000, 20
FULL = 512 * 1024
MOST_GROWTH = 48  # MiB, a tenth of what the results add up to. The eight that can be in flight at once take about 32


def measure(cluster: Cluster, scale: float) -> Iterator[Row]:
    batches = max(1, round(RUNS * scale / BATCH))
    full = _growth(cluster, manifests.real(framing(f"head -c {FULL} /dev/urandom")), FULL, batches)
    empty = _growth(cluster, contestants.template("job", {"simulated/exits": "true"}), None, batches)
    title = f"{batches * BATCH:,} results of 512 KiB: growth of the operator's peak memory"
    yield Row(title, "MiB", [full], "Runs with no result", [empty])
    yield Row(f"{title}, beyond that", "MiB", [full - empty], limit=MOST_GROWTH)


def _growth(cluster: Cluster, template: Object, size: int | None, batches: int) -> float:
    """Counts from after a first batch, which has the operator load and allocate what any run needs."""
    with arena(cluster, with_operator=True) as race:
        race.create([contestants.city(), manifests.agent("job", template, mode="OnDemand", task={"attempts": 3})])
        race.await_agents(1)
        _run_batch(race, 0, size)
        before = race.peak_mebibytes()
        for number in range(1, batches + 1):
            _run_batch(race, number, size)
        return race.peak_mebibytes() - before


def _run_batch(race: Arena, number: int, size: int | None) -> None:
    """The runs stay, so that anything that the operator keeps for them counts. Their pods go, to spare the node."""
    names = [f"job{number}-{index}" for index in range(BATCH)]
    race.create(manifests.run(name, agent="job") for name in names)
    for name in names:
        status = race.ns.wait(f"agentrun/{name}", TIMEOUT, state="Completed")
        assert status.get("savedResult", {}).get("bytes") == size, status
        with if_present():  # the operator removes a pod whose phase is slow to follow its container's exit
            race.ns.delete(f"pod/{name}-run")
