"""Orders fire once, one run at a time, unless they are held."""

import time
from collections import Counter
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from e2e.harness.api import ApiError
from e2e.harness.finite import finish, most_running, on_demand, seconds, task, wait_until
from e2e.harness.judged import await_no_debts
from e2e.harness.manifests import agent, city, order, real, run, simulated
from e2e.harness.replicas import leader_and_standby
from e2e.harness.waiting import Containing, eventually
from e2e.harness.watch import Watch

AT_ONCE = {"cooldown": "1h"}


def run_at(ns, name, value):
    ns.patch(f"order/{name}", metadata={"annotations": {"cityoperator.dev/runAt": value}})


def schedule_soon(ns, name, slots, lead=3):
    """Make an Order with this many slots, a second apart, and then none for a year. Returns the time of the last."""
    first = datetime.now(UTC).replace(microsecond=0) + timedelta(seconds=lead)
    first += timedelta(seconds=slots if first.second + slots > 60 else 0)
    schedule = f"{first.second}-{first.second + slots - 1} {first.minute} {first.hour} {first.day} {first.month} *"
    ns.apply(order(name, agent="janitor", trigger={"cron": {"schedule": schedule}}))
    if seconds(ns.get(f"order/{name}")["metadata"]["creationTimestamp"]) < first.timestamp():
        return first.timestamp() + slots - 1
    ns.delete(f"order/{name}")  # The machine was too slow, and the first slot had passed.
    return schedule_soon(ns, name, slots, 2 * lead)


def finish_firing(ns, name, number, code=0):
    finish(ns, ns.wait(f"order/{name}", firings=number)["lastRun"] + "-run", code)


def test_each_trigger_fires_once_across_leader_changes_restarts_and_expiry(ns, judge, tmp_path):
    def fired():
        added = (each.object["metadata"] for each in watch.changes if each.type == "ADDED")
        return Counter(each["labels"]["cityoperator.dev/order"] for each in added)

    triggers = {
        "cooldown": AT_ONCE,
        "condition": {"condition": {"command": ["true"], "interval": "1h"}},
        "event": {"event": {"type": "Started", "agent": "db"}},
        "manual": {"manual": {}},
        "unmet": {"condition": {"command": ["sh", "-c", "echo no such tool; exit 127"], "interval": "1h"}},
    }
    replicas = leader_and_standby(ns, tmp_path, "--lease-duration=3600")
    with closing(Watch(ns.api, "agentrun", ns.name)) as watch, replicas as (old, new):
        ns.apply(on_demand("janitor", real("true")), city())
        ns.apply(*(order(name, agent="janitor", trigger=trigger) for name, trigger in triggers.items()))
        for name in ("event", "manual"):
            ns.wait(f"order/{name}", firings=0)
        ns.apply(agent("db"))
        schedule_soon(ns, "cron", slots=1)
        run_at(ns, "manual", "1")
        eventually(lambda: len(fired()) >= 3, "some Orders to fire")
        old.stop()

        five = ("cooldown", "cron", "condition", "event", "manual")
        for name in five:
            ns.wait(f"order/{name}", firings=1, lastTrigger=name, lastState="Completed")
        ns.wait("order/unmet", firings=0, message=Containing("127", "no such tool"))
        ns.patch("city/town", spec={"runTTL": "1s"})
        eventually(lambda: not ns.list("agentrun"), "the runs to expire")
        new.kill()
        wait_until(schedule_soon(ns, "missed", slots=3))
        new.flags += ["--no-leader-elect"]  # not to wait for the Lease
        new.start()

        next_at = ns.wait("order/missed", firings=1, lastState="Completed")["nextAt"]
        assert seconds(next_at) > time.time() + 86400
        eventually(lambda: not ns.list("agentrun"), "its run to expire")
        assert fired() == dict.fromkeys((*five, "missed"), 1)
        await_no_debts(judge)
        assert not old.unexpected_errors() + new.unexpected_errors()


def test_the_runs_of_an_order_never_overlap(ns, pods, operator):
    eager = order("eager", agent="janitor", trigger={"cron": {"schedule": "* * * * * *"}})
    ns.apply(on_demand("janitor", simulated(gone_after="2s")), city(), eager)
    ns.apply(on_demand("abroad", city="other"), city("other"))
    finish_firing(ns, "eager", 1)
    second = ns.wait("order/eager", firings=2)
    pods.wait("ready", f"{second['lastRun']}-run")

    run_at(ns, "eager", "1")
    ns.patch("order/eager", spec={"agent": "abroad"})
    wait_until(time.time() + 2)
    ns.wait("order/eager", firings=2, lastState=None)
    finish_firing(ns, "eager", 2)
    pods.wait("ready", ns.wait("order/eager", firings=3)["lastRun"] + "-run")
    ns.apply(eager)
    finish_firing(ns, "eager", 3)
    pods.wait("ready", ns.wait("order/eager", firings=4)["lastRun"] + "-run")

    ns.delete("order/eager")
    ns.apply(eager)

    pods.wait_count("ready", 5)
    assert most_running(pods) == 1


def test_suspension_and_skip_hold_an_order_and_max_timeout_caps_it(ns, operator):
    held = {"own": "Suspended", "agents": "Suspended", "rigs": "RigSuspended", "citys": "CitySuspended"}
    held["skipped"] = "Skipped"
    limits = {"skip": ["skipped"], "maxTimeout": "2s"}
    ns.apply(city(rigs=[{"name": "night", "suspended": True}], orders=limits), city("other", suspended=True))
    ns.apply(on_demand("own"), on_demand("skipped"), on_demand("agents", suspended=True))
    ns.apply(on_demand("rigs", rig="night"), on_demand("citys", city="other"))
    ns.wait_condition("city/town")
    ns.wait_condition("agent/citys", reason="CitySuspended")
    ns.apply(*(order(name, agent=name, trigger=AT_ONCE, timeout="1h", suspended=name == "own") for name in held))
    for name, reason in held.items():
        run_at(ns, name, "1")
        ns.wait_condition(f"order/{name}", reason=reason)
    assert not ns.list("agentrun")

    ns.patch("order/own", spec={"suspended": False})
    ns.patch("agent/agents", spec={"suspended": False})
    ns.patch("city/town", spec={"rigs": [], "orders": {"skip": []}})
    ns.patch("city/other", spec={"suspended": False})

    for name in held.keys() - {"citys"}:
        capped = ns.wait(f"order/{name}", firings=1, lastState="Parked")["lastRun"]
        ns.wait(f"agentrun/{capped}", reason="TimedOut", message=Containing("within 2s"))
    assert ns.get("agentrun/" + ns.wait("order/citys", firings=1)["lastRun"])["spec"]["timeout"] == "1h"
    assert len(ns.list("agentrun")) == len(held)


def test_an_event_order_never_fires_on_what_it_led_to(ns, operator):
    def settle(name, firings):
        ns.wait(f"order/{name}", firings=firings, lastState="Completed", pendingEvent=None)

    ns.apply(on_demand("janitor", spawns=["helper"]), on_demand("helper"), agent("db"), city())
    ns.apply(order("tidy", agent="janitor", trigger={"event": {"type": "Completed"}}))
    ns.apply(order("alarm", agent="janitor", trigger={"event": {"type": "Denied"}}))
    ns.wait_condition("order/tidy")
    ns.wait_condition("order/alarm")
    ns.apply(task("job"))
    finish(ns, "job-0")

    # tidy's run has a child that completes, and one that is denied, which fires alarm.
    parent = ns.wait("order/tidy", firings=1)["lastRun"]
    ns.wait(f"agentrun/{parent}", state="Running")
    ns.apply(run("child", agent="helper", parent=f"{parent}-run"), run("bad", agent="db", parent=f"{parent}-run"))
    finish(ns, "child-run")
    ns.wait("agentrun/child", state="Completed")
    finish_firing(ns, "tidy", 1)
    finish_firing(ns, "alarm", 1)
    settle("alarm", 1)
    ns.apply(run("too-late", agent="helper", parent=ns.get("order/alarm")["status"]["lastRun"] + "-run"))
    ns.wait("agentrun/too-late", state="Denied")

    settle("tidy", 1)
    settle("alarm", 1)


def test_a_bad_order_is_refused_or_says_so(ns, operator):
    for trigger, complaint in (
        ({"cooldown": "5m", "manual": {}}, "set exactly one of"),
        ({}, "set exactly one of"),
        ({"cooldown": "5 minutes"}, "must be a duration"),
        ({"cooldown": "0s"}, "must be longer than zero"),
        ({"cron": {"schedule": "every night"}}, "must have five fields"),
        ({"event": {"type": "Exploded"}}, "Unsupported value"),
    ):
        with pytest.raises(ApiError, match=complaint):
            ns.apply(order("bad", agent="janitor", trigger=trigger))

    ns.apply(on_demand("janitor"), agent("db"), city())
    for name, target, trigger, condition, reason, words in (
        ("minute", "janitor", {"cron": {"schedule": "61 * * * *"}}, "Stalled", "InvalidSchedule", "bad minute"),
        ("zone", "janitor", {"cron": {"schedule": "@daily", "timeZone": "Mars"}}, "Stalled", "InvalidSchedule", "Mars"),
        ("service", "db", AT_ONCE, "Stalled", "NotOnDemand", "db has mode Service"),
        ("unknown", "absent", AT_ONCE, "Reconciling", "AgentMissing", "absent does not exist"),
    ):
        ns.apply(order(name, agent=target, trigger=trigger))
        ns.wait_condition(f"order/{name}", condition, reason=reason, message=Containing(words))
    assert not ns.list("agentrun")

    ns.apply(on_demand("absent"))
    ns.wait("agentrun/" + ns.wait("order/unknown", firings=1)["lastRun"], state="Running")
