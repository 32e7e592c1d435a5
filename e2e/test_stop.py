"""Order and bounds of stops, judged from a pod watch, for each way in which people stop things."""

import time

import pytest
import yaml

from e2e.harness.manifests import DIAMOND, START_WAVES, STOP_WAVES, agent, agents, city, real, simulated
from e2e.harness.waiting import Containing, eventually

pytestmark = pytest.mark.usefixtures("operator")

LINGERING = simulated(gone_after="500ms")


@pytest.fixture
def diamond(ns):
    """A running City's manifests, dependencies first. Audit outlasts worker, so api must wait for its whole wave."""
    manifests = [*agents(DIAMOND, LINGERING, audit=simulated(gone_after="2s")), city()]
    ns.apply(*manifests)
    ns.wait_condition("city/town")
    return manifests


def test_suspending_the_city_stops_it_in_reverse_and_resuming_starts_it(ns, pods, diamond):
    ns.patch("city/town", spec={"suspended": True})

    pods.assert_stopped_in_waves(*STOP_WAVES)
    ns.wait_condition("city/town", reason=Containing("Suspended"))
    ns.wait_condition("agent/db", reason=Containing("Suspended"))
    ns.wait("agent/db", state="Stopped", outcome="stopped", readyReplicas=0)

    ns.patch("city/town", spec={"suspended": False})
    pods.assert_started_in_waves(*START_WAVES, nth=2)


@pytest.mark.parametrize("cascade", ["background", "foreground"])
def test_deleting_the_city_stops_it_in_reverse_and_leaves_the_agents(ns, pods, diamond, cascade):
    ns.kubectl("delete", "city", "town", f"--cascade={cascade}", "--timeout=90s")

    assert not ns.list("pod")
    pods.assert_stopped_in_waves(*STOP_WAVES)
    for name in DIAMOND:
        ns.wait(f"agent/{name}", readyReplicas=0, message=Containing("town"))
    assert len(pods.events("created")) == 4


@pytest.mark.parametrize("cascade", ["background", "foreground"])
@pytest.mark.parametrize("step", [pytest.param(1, id="dependencies first"), pytest.param(-1, id="city first")])
def test_deleting_the_files_stops_in_reverse(ns, pods, diamond, step, cascade):
    files = yaml.safe_dump_all(diamond[::step])
    ns.kubectl("delete", "-f", "-", f"--cascade={cascade}", "--timeout=90s", stdin=files)

    pods.assert_stopped_in_waves(*STOP_WAVES)
    assert len(pods.events("created")) == 4
    eventually(lambda: _leftovers(ns) == [], "all that the operator made to go")


def _leftovers(ns):
    made = [item for kind in ("pod", "service", "configmap", "controllerrevision") for item in ns.list(kind)]
    return [item["metadata"]["name"] for item in made if item["metadata"]["name"] != "kube-root-ca.crt"]


def test_stops_in_flight_keep_to_max_parallel(ns, pods):
    ns.apply(agent("many", simulated(gone_after="1s"), replicas=7), city(stop={"maxParallel": 3}))
    ns.wait_condition("city/town")

    ns.patch("city/town", spec={"suspended": True})

    pods.wait_count("gone", 7)
    assert pods.most_stopping() == 3


def test_the_interrupt_reaches_every_session_before_any_is_stopped(ns, pods):
    # Each container notes in its termination message when each signal came, by the clock that they all share.
    note = "read now _ </proc/uptime; echo {} $now >>/dev/termination-log"
    template = real(f"trap '{note.format('term')}; exit 0' TERM; sleep 86400 & wait")
    interrupt = {"command": ["sh", "-c", note.format("interrupt")]}
    ns.apply(*(agent(name, template, dependsOn=needs, interrupt=interrupt) for name, needs in DIAMOND.items()))
    ns.apply(city(stop={"interruptGrace": "8s"}))
    ns.wait_condition("city/town")

    ns.patch("city/town", spec={"suspended": True})

    pods.assert_stopped_in_waves(*STOP_WAVES)
    messages = [
        gone.pod["status"]["containerStatuses"][0]["state"]["terminated"]["message"] for gone in pods.events("gone")
    ]
    notes = [line.split() for message in messages for line in message.splitlines()]
    assert [signal for signal, _ in sorted(notes, key=lambda note: float(note[1]))] == ["interrupt"] * 4 + ["term"] * 4


def test_a_session_that_exits_on_its_interrupt_ends_the_grace_early(ns, pods):
    template = real("trap 'exit 0' TERM; until [ -e /tmp/finish ]; do sleep 0.2; done")
    ns.apply(agent("polite", template, interrupt={"command": ["touch", "/tmp/finish"]}))
    ns.apply(city(stop={"interruptGrace": "1h"}))
    ns.wait_condition("city/town")

    ns.patch("city/town", spec={"suspended": True})

    ns.wait("agent/polite", state="Stopped", outcome="stopped")
    assert pods.names("created") == ["polite-0"]


def test_a_subset_stops_in_transitive_order(ns, pods):
    chain = {"db": [], "cache": ["db"], "api": ["cache"]}
    ns.apply(*agents(chain, api=simulated(gone_after="3s")), city(stop={"dependentsTimeout": "0s"}))
    ns.wait_condition("city/town")

    ns.delete("agent/api")
    ns.delete("agent/db")

    pods.assert_stopped_in_waves(["api-0"], ["db-0"])
    assert "cache-0" not in pods.names("deleting")


def test_a_deleted_agent_names_the_dependents_that_it_waits_for(ns, pods):
    ns.apply(*agents({"db": [], "api": ["db"]}, LINGERING), city(stop={"dependentsTimeout": "1h"}))
    ns.wait_condition("city/town")

    ns.delete("agent/db")
    ns.wait("agent/db", message=Containing("api"))
    ns.delete("agent/api")

    pods.assert_stopped_in_waves(["api-0"], ["db-0"])
    ns.wait_gone("agent/db", "agent/api")


def test_a_deleted_agent_waits_for_staying_dependents_only_so_long(ns, pods):
    ns.apply(*agents({"db": [], "api": ["db"]}), city(stop={"dependentsTimeout": "3s"}))
    ns.wait_condition("city/town")

    began = time.monotonic()
    ns.delete("agent/db")

    assert pods.wait("deleting", "db-0").at - began >= 2  # A deletionTimestamp is cut to the second.
    ns.wait_gone("agent/db")
    assert "api-0" not in pods.names("deleting")


def test_suspending_one_agent_stops_it_alone(ns, pods, diamond):
    ns.patch("agent/audit", spec={"suspended": True})

    ns.wait("agent/audit", state="Stopped")
    ns.wait_condition("agent/audit", reason="Suspended")
    ns.patch("agent/audit", spec={"suspended": False})

    pods.wait("ready", "audit-0", nth=2)
    assert pods.names("deleting") == ["audit-0"]


def test_deleting_the_namespace_finishes(ns, operator, diamond):
    operator.use_cluster_role()

    ns.kubectl("delete", "namespace", ns.name, "--wait=false")

    eventually(lambda: not ns.exists(), "the namespace to go")


def test_orphaned_pods_keep_running_and_a_new_agent_takes_them_back(ns, pods, operator):
    ns.apply(agent("db", replicas=2), city(patrolInterval="1s"))
    ns.wait_condition("city/town")

    ns.kubectl("delete", "agent", "db", "--cascade=orphan", "--timeout=90s")
    operator.restart()  # A new operator sweeps, and knows of the release only from the pods.
    ns.apply(agent("witness"))
    ns.wait("agent/witness", state="Running")
    ns.apply(agent("db", replicas=2))

    ns.wait("agent/db", state="Running", readyReplicas=2)
    assert sorted(pods.names("created")) == ["db-0", "db-1", "witness-0"]
    assert not pods.events("deleting")

    ns.delete("agent/db")
    ns.wait_gone("pod/db-0", "pod/db-1", "agent/db")
