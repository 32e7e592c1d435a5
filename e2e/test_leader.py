"""One replica acts at a time, however the last one ended. `make bench` times the takeovers."""

import signal
from datetime import datetime

import pytest

from e2e.harness import rbac
from e2e.harness.judged import await_no_debts
from e2e.harness.manifests import DIAMOND, START_WAVES, agent, agents, city, simulated
from e2e.harness.prometheus import Scrape
from e2e.harness.replicas import leader_and_standby
from e2e.harness.waiting import Containing, eventually

LEASE = "lease/city-operator"
CROWD = 20


def holder(ns):
    return ns.get(LEASE)["spec"]["holderIdentity"]


def identity(operator):
    return operator.lines("leading")[0]["identity"]


def times_of_writes(audit, operator):
    entries = [each for each in audit.entries() if each["user"]["username"] == rbac.user(operator.account)]
    return [datetime.fromisoformat(each["requestReceivedTimestamp"]) for each in entries]


@pytest.mark.parametrize(
    ("ending", "lease_duration"),
    # After SIGTERM, only a release can let the standby in before the test times out.
    [(signal.SIGTERM, 3600), (signal.SIGKILL, 15), (signal.SIGSTOP, 15)],
    ids=["stopped", "killed", "frozen"],
)
def test_the_standby_finishes_a_start_and_the_old_leader_writes_no_more(
    ns, pods, judge, audit, tmp_path, ending, lease_duration
):
    with leader_and_standby(ns, tmp_path, f"--lease-duration={lease_duration}") as (old, new):
        assert [each.get("/readyz").status for each in (old, new)] == [200, 200]
        assert [Scrape(each).by("city_operator_leader") for each in (old, new)] == [{"": 1}, {}]
        crowd = agent("crowd", dependsOn=["db"], replicas=CROWD)  # so that requests are under way at the end
        ns.apply(*agents(DIAMOND, api=simulated(gated=True)), crowd, city(start={"maxParallel": 4}))
        pods.wait("created", "api-0")
        assert not times_of_writes(audit, new)

        old.process.send_signal(ending)
        if ending is signal.SIGTERM:
            assert old.process.wait(60) == 0
        ns.set_ready("api-0")  # A frozen leader finds this news waiting, and would start the worker.
        eventually(lambda: new.lines("ready"), "the standby to take over")
        if ending is signal.SIGSTOP:
            old.process.send_signal(signal.SIGCONT)
            assert old.process.wait(60) == 1
            assert old.lines()[-1]["message"] == Containing("could not renew the Lease")

        pods.assert_started_in_waves(*START_WAVES)
        ns.wait_condition("city/town")
        assert len(pods.names("created")) == len(DIAMOND) + CROWD
        assert not pods.names("deleting")
        assert max(times_of_writes(audit, old)) < min(times_of_writes(audit, new))
        assert holder(ns) == identity(new)
        await_no_debts(judge)
        assert not new.unexpected_errors()


def test_a_leader_that_cannot_renew_ends_before_the_standby_begins(ns, audit, tmp_path):
    with leader_and_standby(ns, tmp_path) as (old, new):
        ns.apply(agent("db"), city())
        ns.wait_condition("city/town")
        role = f"role/city-test-{old.account}"

        ns.patch(role, rules=[rule for rule in ns.get(role)["rules"] if rule["resources"] != ["leases"]])

        eventually(lambda: new.lines("leading"), "the standby to take over")
        assert old.process.poll() == 1
        assert old.lines("lease not renewed", detail=Containing("forbidden"))
        creates = [each for each in audit.entries() if each["user"]["username"] == rbac.user(old.account)]
        (db,) = (each for each in creates if each["objectRef"].get("name") == "db-0")
        assert 5 < float(db["requestURI"].partition("timeout=")[2].removesuffix("s")) <= 15


def test_a_deleted_lease_is_made_again_by_its_holder_and_a_taken_one_ends_it(ns, tmp_path):
    with leader_and_standby(ns, tmp_path) as (old, new):
        ns.delete(LEASE)
        eventually(lambda: ns.find(LEASE), "the Lease to be made again")
        assert holder(ns) == identity(old)

        ns.patch(LEASE, spec={"holderIdentity": "someone-else", "leaseDurationSeconds": 3600})

        assert old.process.wait(60) == 1
        assert old.lines()[-1]["message"] == Containing("lost the Lease", "someone-else")
        new.stop()
        assert holder(ns) == "someone-else"
        assert not new.lines("leading")
