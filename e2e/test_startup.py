"""What the operator says when it cannot work as it should."""

import json
import os
import socket
import subprocess
import time
from dataclasses import replace

import aiohttp
import pytest
import yaml
from prometheus_client import CollectorRegistry

from city_operator.api.city import CEILINGS, CitySpec
from city_operator.api.kinds import CITY, KINDS
from city_operator.kube import preflight
from city_operator.kube.client import ApiError, Client
from city_operator.kube.credentials import Credentials
from city_operator.kube.lease import Lease
from city_operator.kube.pod_exec import execute
from city_operator.kube.resources import PODS
from city_operator.runtime.cities import Cities
from city_operator.runtime.endpoints import serving
from city_operator.runtime.fencing import fence
from city_operator.runtime.health import PASS_DELAY, WATCH_SILENCE, Health
from city_operator.runtime.leader import Leader
from city_operator.runtime.namespace_watches import NamespaceWatches
from e2e.harness import rbac
from e2e.harness.faults import Fault
from e2e.harness.judged import await_no_debts, judged_namespace
from e2e.harness.manifests import agent, city, real
from e2e.harness.operator import FLAGS, PROGRAM, Operator
from e2e.harness.prometheus import Scrape, await_metric
from e2e.harness.waiting import Containing, eventually


@pytest.fixture
def credentials(cluster, monkeypatch):
    monkeypatch.setenv("KUBECONFIG", str(cluster.kubeconfig))
    return Credentials()


@pytest.fixture
async def client(credentials):
    made = Client(credentials)
    yield made
    await made.close()


def refusal(kubeconfig, *flags, **variables):
    """The one error with which the operator exits."""
    environment = {**os.environ, "KUBECONFIG": str(kubeconfig), **variables}
    done = subprocess.run([PROGRAM, *FLAGS, *flags], env=environment, capture_output=True, text=True, timeout=90)
    (error,) = (line for line in map(json.loads, done.stderr.splitlines()) if line["level"] != "INFO")
    assert done.returncode == 1
    assert "exception" not in error
    return error["message"]


def test_all_missing_permissions_are_named_at_once(ns, tmp_path):
    rbac.write_kubeconfig(ns.cluster, "limited", tmp_path / "kubeconfig")
    rbac.grant(ns.cluster, "limited", [ns.name])
    rules = ns.get("role/city-test-limited")["rules"]
    ns.patch(
        "role/city-test-limited", rules=[each for each in rules if each["resources"][0] not in ("events", "leases")]
    )
    events = {"namespace": ns.name, "resource": "events", "verb": "list"}
    rbac.await_access(ns.cluster, rbac.user("limited"), events, allowed=False)

    message = refusal(tmp_path / "kubeconfig", "--leader-elect", CITY_OPERATOR_NAMESPACE=ns.name)

    assert message == Containing(f"in namespace {ns.name}", "list/create/patch events", "get/update leases")
    assert "pods" not in message


def test_a_missing_kubeconfig_a_dead_server_and_a_taken_port_are_named(cluster, tmp_path):
    assert refusal(tmp_path / "none") == Containing("set KUBECONFIG")

    with socket.create_server(("127.0.0.1", 0)) as taken, socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        settings = yaml.safe_load(cluster.kubeconfig.read_text())
        settings["clusters"][0]["cluster"]["server"] = f"https://127.0.0.1:{deaf.getsockname()[1]}"
        (dead := tmp_path / "dead").write_text(yaml.safe_dump(settings))
        port = taken.getsockname()[1]

        assert refusal(dead) == Containing("connection to the API server failed", deaf.getsockname()[1])
        assert refusal(dead, f"--health-port={port}") == Containing(f"--health-port {port}", "in use")


@pytest.mark.parametrize("namespace", ["", "Shop", "a/b"])
def test_a_bad_namespace_is_refused(namespace, tmp_path):
    environment = {**os.environ, "KUBECONFIG": str(tmp_path / "none")}
    done = subprocess.run([PROGRAM, "--namespace", namespace], env=environment, capture_output=True, text=True)

    assert (done.returncode, done.stderr) == (2, Containing("--namespace", "not a DNS label"))


def test_a_server_that_lacks_our_api_group_is_named(ns, proxy, tmp_path):
    """The cluster's CRDs are shared, so the proxy gives the 404."""
    proxy.write_kubeconfig("early", tmp_path / "kubeconfig")
    rbac.grant(ns.cluster, "early", [ns.name])
    proxy.inject(Fault.NO_ROUTE, "/apis/cityoperator.dev/", times=None)

    message = refusal(tmp_path / "kubeconfig", "--namespace", ns.name)

    assert message == Containing("CRDs are missing", *(kind.plural for kind in KINDS), "kubectl city crds")


async def test_missing_and_outdated_crds_are_named(client):
    """The cluster's CRDs are shared, so here it is the operator that is from the future."""

    class LaterSpec(CitySpec):
        mayor: str = ""

    assert await preflight.crd_problems(client, KINDS) == []
    assert await preflight.crd_problems(client, [replace(CITY, name="Town", plural="towns")]) == [
        Containing("missing (towns.cityoperator.dev)", "kubectl apply")
    ]
    assert await preflight.crd_problems(client, [replace(CITY, spec=LaterSpec)]) == [
        Containing("older than the operator", "lack City.spec.mayor:")
    ]


def test_without_exec_an_agent_that_needs_it_says_so_and_still_stops(ns, pods, tmp_path):
    operator = Operator(ns.cluster, ns.name, tmp_path)
    operator.may_exec = False
    try:
        operator.start()
        ns.apply(
            agent("db", real(), interrupt={"command": ["true"]}), agent("plain"), city(stop={"interruptGrace": "2s"})
        )

        ns.wait("agent/db", state="Running", message=Containing("interrupt cannot run", "pods/exec"))
        assert not ns.wait("agent/plain", state="Running").get("message")
        ns.patch("agent/db", spec={"suspended": True})
        operator.wait_outcome("db-0", "stopped")
        assert operator.lines("outcome", operation="interrupt", outcome="failed")
    finally:
        operator.kill()


async def test_without_the_lease_reads_pass_the_fence_and_writes_and_commands_do_not(ns, client, credentials):
    fenced = Client(credentials, [fence(Lease(client, ns.name, "never-acquired", 15))])
    try:
        assert await fenced.get(PODS.path(ns.name))
        with pytest.raises(ApiError, match="not the leader"):
            await fenced.request("DELETE", PODS.path(ns.name, "db-0"))
        with pytest.raises(ApiError, match="not the leader"):
            await execute(fenced, ns.name, "db-0", "main", ("true",))
    finally:
        await fenced.close()


async def test_healthz_fails_for_a_silent_watch_a_loop_that_does_not_pass_and_nothing_served(ns, client):
    ns.apply(city())
    health = Health()
    health.leader = leader = Leader(client, None, dict.fromkeys([ns.name, "lost"]), CEILINGS, (ns.name, "key"))
    leader.served[ns.name] = served = NamespaceWatches(ns.name, client, Cities)
    leader.unserved["lost"] = long_ago = time.monotonic() - WATCH_SILENCE
    await served.sync()  # but nothing runs its watches or its loop
    (loop,) = served.cities.loops.values()

    async with serving("127.0.0.1", 0, 0, health, CollectorRegistry()) as ports, aiohttp.ClientSession() as session:

        async def healthz():
            async with session.get(f"http://127.0.0.1:{ports['healthPort']}/healthz") as response:
                return response.status, await response.text()

        assert await healthz() == (200, "ok\n")
        loop.due_since -= PASS_DELAY
        assert await healthz() == (503, Containing(f"the loop of City {ns.name}/town"))
        loop.reconcile()
        assert await healthz() == (200, "ok\n")
        served.watches[0].heard_at = long_ago
        assert await healthz() == (503, Containing(f"the watch of cities in {ns.name}"))
        leader.served.clear()
        leader.unserved[ns.name] = long_ago
        assert await healthz() == (503, Containing("no namespace has been served"))


@pytest.fixture
def fickle(cluster):
    with judged_namespace(cluster, "fickle") as both:
        yield both


def test_a_namespace_that_is_lost_harms_no_other_and_is_served_once_it_is_back(ns, pods, fickle, tmp_path, request):
    other, other_judge = fickle
    operator = Operator(ns.cluster, ns.name, tmp_path)
    request.addfinalizer(operator.kill)
    operator.flags.append(f"--namespace={other.name}")  # Spelt this way, the harness grants it nothing there.
    operator.expect_error(f"permissions are missing in namespace {other.name}")

    def assert_served_alone(name, complaints):
        eventually(lambda: len(operator.lines("not serving", level="ERROR")) >= complaints, "a complaint")
        ns.apply(agent(name))
        ns.wait_condition(f"agent/{name}")
        assert operator.get("/healthz").status == 200
        scrape = Scrape(operator)
        assert scrape.by("city_operator_unserved_namespaces") == {"": 1}
        assert scrape.by("city_sessions", "namespace").keys() == {ns.name}

    def assert_served_again(name):
        other.apply(agent(name))
        rbac.grant(ns.cluster, operator.account, [other.name])
        other.wait_condition(f"agent/{name}")
        await_metric(operator, "city_operator_unserved_namespaces", "", {})

    ns.apply(city())
    other.apply(city())
    operator.start()
    assert_served_alone("first", complaints=1)
    assert_served_again("early")
    early, complaints = other.get("pod/early-0"), len(operator.lines("not serving", level="ERROR"))

    other.delete(f"rolebinding/city-test-{operator.account}")
    assert_served_alone("second", complaints + 1)
    assert_served_again("late")

    assert other.get("pod/early-0")["metadata"]["uid"] == early["metadata"]["uid"]
    assert (pods.names("created"), pods.names("deleting")) == (["first-0", "second-0"], [])
    await_no_debts(other_judge)
    operator.stop()
    assert not operator.unexpected_errors()
