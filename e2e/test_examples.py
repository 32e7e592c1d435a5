"""The queue and postgres examples, as shipped."""

import pytest

from e2e.harness.cluster import ROOT
from e2e.harness.waiting import Containing

pytestmark = pytest.mark.usefixtures("operator")

WORKERS = [f"worker-{index}" for index in range(4)]


@pytest.fixture(autouse=True)
def restricted(ns):
    ns.kubectl("label", "namespace", ns.name, "pod-security.kubernetes.io/enforce=restricted")


def test_the_queue_goes_from_zero_to_its_maximum_and_back_and_does_each_job_once(ns, pods):
    def redis(*command):
        return ns.kubectl("exec", "queue-0", "--", "redis-cli", "-e", *command).split()

    jobs = [str(number) for number in range(200)]
    ns.kubectl("apply", "-f", str(ROOT / "examples/queue"))
    ns.wait_condition("agent/worker", reason="ScaledToZero")
    assert pods.counts("created") == {"queue-0": 1}

    redis("rpush", "jobs", *jobs)

    assert max(pods.wait("ready", name) for name in WORKERS) < min(pods.wait("deleting", name) for name in WORKERS)
    for name in WORKERS:
        pods.wait("gone", name)
    ns.wait_condition("agent/worker", reason="ScaledToZero")
    assert sorted(redis("lrange", "done", "0", "-1"), key=int) == jobs
    assert sorted(redis("lrange", "begun", "0", "-1"), key=int) == jobs
    assert pods.counts("created") == dict.fromkeys(("queue-0", *WORKERS), 1)


def test_the_agents_start_once_postgres_has_its_schema_and_follow_their_config_map(ns, pods):
    example = ROOT / "examples/postgres"
    ns.kubectl("apply", "-f", str(example / "agents.yaml"))
    ns.wait("agent/writer", blockedBy=["StatefulSet/postgres", "Job/schema"])

    ns.kubectl("apply", "-f", str(example / "database.yaml"))

    ns.wait_condition("city/notes")
    pods.assert_started_in_waves(["postgres-0"], ["writer-0"], ["reader-0"])
    assert pods.counts("created") == {"writer-0": 1, "reader-0": 1}
    query = ("psql", "-h", "/tmp", "--tuples-only", "-c", "select author from notes")
    assert ns.kubectl("exec", "postgres-0", "--", *query).split() == ["writer"]

    ns.kubectl("exec", "reader-0", "--", "touch", "/tmp/busy")
    ns.patch("configmap/notes", data={"AUTHOR": "editor"})

    ns.wait("agent/reader", state="Draining", message=Containing("its configuration changed; it is busy"))
    assert pods.names("deleting") == ["writer-0"]

    ns.kubectl("exec", "reader-0", "--", "rm", "/tmp/busy")

    assert pods.wait("ready", "writer-0", nth=2) < pods.wait("deleting", "reader-0")
    pods.wait("ready", "reader-0", nth=2)
    assert pods.counts("created") == {"writer-0": 2, "reader-0": 2}
    assert ns.kubectl("exec", "postgres-0", "--", *query).split() == ["writer", "editor"]
