"""Metrics against what really happened, and the dashboard and the alerts in a real Prometheus."""

import json
import re
from collections import Counter
from pathlib import Path

import pytest
import yaml

from e2e.harness.cluster import ROOT
from e2e.harness.edits import UNTIL_CRASH, crash, restart
from e2e.harness.finite import on_demand
from e2e.harness.helm import CHART
from e2e.harness.manifests import DIAMOND, agent, agents, city, order, real, run, simulated
from e2e.harness.prometheus import ALERTS, Scrape, await_metric, promtool, scraping
from e2e.harness.waiting import eventually

ALERT_TESTS = Path(__file__).with_name("alerts.yaml")
RULES = [rule for group in yaml.safe_load(ALERTS.read_text())["groups"] for rule in group["rules"]]
DASHBOARD = json.loads((CHART / "files/dashboard.json").read_text())
QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel.get("targets", ())]


def test_gauges_follow_a_start_and_counters_agree_with_the_log_and_the_audit(ns, pods, audit, operator):
    ns.apply(*agents(DIAMOND, simulated(gated=True)), agent("stray", dependsOn=["nobody"]))
    ns.apply(city(start={"maxParallel": 1, "wakeBudget": 3}, stop={"maxParallel": 5}, patrolInterval="1h"))
    await_metric(operator, "city_sessions", "state", {"Starting": 1, "Blocked": 4})
    await_metric(operator, "city_blocked_sessions", "reason", {"DependencyNotReady": 3, "DependencyMissing": 1})
    await_metric(operator, "city_operations_in_flight", "operation", {"start": 1})
    await_metric(operator, "city_parallelism_limit", "operation", {"start": 1, "interrupt": 5, "stop": 5})

    ns.set_ready("db-0")
    await_metric(operator, "city_deferred_sessions", "by", {"concurrency": 1})
    ns.set_ready("api-0")
    ns.set_ready("audit-0")
    await_metric(operator, "city_deferred_sessions", "by", {"wake_budget": 1})
    ns.patch("city/town", spec={"start": {"wakeBudget": 0}})
    ns.set_ready("worker-0")
    ns.delete("agent/stray")
    await_metric(operator, "city_sessions", "state", {"Running": 4})
    ns.patch("city/town", spec={"suspended": True})
    ticks = ns.wait("city/town", sessions={"Stopped": 4})["ticks"]

    await_metric(operator, "city_wave_duration_seconds_count", "operation", {"start": 3, "stop": 3})
    await_metric(operator, "city_operation_duration_seconds_count", "outcome", {"started": 4, "stopped": 4})
    logged = Counter(f"{line['operation']} {line['outcome']}" for line in operator.lines("outcome"))
    await_metric(operator, "city_outcomes_total", "operation outcome", logged)
    await_metric(
        operator, "city_transition_noops_total", "reason", Counter(x["reason"] for x in operator.lines("no-op"))
    )
    scrape = Scrape(operator)
    in_status = sum(wave["seconds"] for tick in ticks for wave in tick["waves"])
    assert scrape.by("city_wave_duration_seconds_sum") == {"": pytest.approx(in_status)}
    assert scrape.by("city_sessions", "namespace", "city") == {f"{ns.name} town": 4}
    assert not scrape.by("city_restarts_total")

    def writes_agree():
        counted, audited = Scrape(operator).by("city_operator_api_requests_total", "verb"), audit.writes()
        return all(counted[verb] == sum(each.startswith(verb) for each in audited) for verb in ("patch", "delete"))

    eventually(writes_agree, "the count of requests to match the audit log")

    ns.delete("city/town")
    eventually(lambda: not any("city" in each.labels for each in Scrape(operator).samples), "its metrics to go")
    assert len(ns.list("agent")) == 4


def test_restarts_and_survivors_are_counted(ns, pods, operator):
    crashing = real(f"{UNTIL_CRASH}; exit 3")
    stuck = simulated(pod={"terminationGracePeriodSeconds": 1})
    ns.apply(agent("deaf", crashing, interrupt={"command": ["true"]}), agent("lost"), agent("stuck", stuck))
    ns.apply(city(stop={"interruptGrace": "1s"}))
    ns.wait_condition("city/town")
    ns.set_finalizers("pod/stuck-0", ("example.com/hold",))
    ns.patch("agent/stuck", spec={"suspended": True})
    await_metric(operator, "city_operations_in_flight", "operation", {"stop": 1})

    ns.delete("pod/lost-0")
    crash(ns, "deaf-0")
    operator.wait_outcome("deaf-0", "started", incarnation=2)
    ns.patch("agent/deaf", spec={"suspended": True})
    operator.wait_outcome("deaf-0", "stopped")
    ns.patch("agent/deaf", spec={"suspended": False})
    operator.wait_outcome("deaf-0", "started", incarnation=3)
    operator.wait_outcome("lost-0", "started", incarnation=2)
    restart(ns, "agent/lost")

    await_metric(operator, "city_restarts_total", "reason", {"Crashed": 1, "PodLost": 1, "Restarted": 1})
    await_metric(operator, "city_stop_survivors_total", "phase", {"interrupt": 1, "stop": 1})


def test_runs_cascades_sweeps_and_firings_are_counted(ns, operator):
    ns.apply(on_demand("boss", spawns=["mid"]), on_demand("mid", spawns=["leaf"]), on_demand("leaf"))
    ns.apply(on_demand("quick", real("true")), agent("doomed"), city())
    ns.wait_condition("city/town")
    operator.stop()
    ns.set_finalizers("agent/doomed", ())
    ns.delete("agent/doomed")
    operator.start()

    ns.apply(order("hourly", agent="quick", trigger={"cooldown": "1h"}), run("slow", agent="leaf", timeout="1s"))
    ns.apply(run("top", agent="boss"))
    ns.wait("agentrun/top", state="Running")
    for name, of, parent in (("a", "mid", "top-run"), ("b", "mid", "top-run"), ("c", "leaf", "a-run")):
        ns.apply(run(name, agent=of, parent=parent))
        ns.wait(f"agentrun/{name}", state="Running")
    ns.apply(run("unlisted", agent="leaf", parent="top-run"))
    ns.wait("agentrun/unlisted", state="Denied")
    ns.patch("agentrun/top", spec={"cancelled": True})

    await_metric(operator, "city_runs_total", "state", {"Completed": 1, "Parked": 1, "Denied": 1, "Cancelled": 4})
    ns.patch("city/town", spec={"runTTL": "1ms"})
    await_metric(operator, "city_sweeps_total", "kind", {"orphan": 1, "timeout": 1, "expired": 5})
    eventually(lambda: len(ns.list("agentrun")) == 2, "only the runs that a person named to be left")
    scrape = Scrape(operator)
    assert scrape.by("city_run_denials_total", "reason") == {"NotInSpawns": 1}
    assert scrape.by("city_cascades_total") == {"": 1}
    assert scrape.by("city_order_firings_total", "trigger") == {"cooldown": 1}
    assert scrape.by("city_run_duration_seconds_count") == {"": 6}
    assert scrape.by("city_run_duration_seconds_sum")[""] >= 1


def test_prometheus_scrapes_it_and_every_query_finds_data(ns, operator, tmp_path):
    with scraping(operator, tmp_path) as prometheus:
        ns.apply(agent("db"), agent("stray", dependsOn=["nobody"]), city(), city("other"))
        ns.wait_condition("agent/db")
        scrape = Scrape(operator)
        promtool("check", "metrics", stdin=scrape.text)

        for query in QUERIES:
            filled = query.replace("$namespace", ns.name).replace("$city", ".+").replace("$__rate_interval", "1m")
            eventually(lambda filled=filled: prometheus.query(filled), f"data for {filled}")
        alert = f'ALERTS{{alertname="CitySessionsBlocked", namespace="{ns.name}", reason="DependencyMissing"}}'
        eventually(lambda: prometheus.query(alert), "an alert to be pending")

    exported = set(re.findall(r"^# TYPE (city_\w+)", scrape.text, re.M))
    documented = set(re.findall(r"^\| `(city_\w+)", (ROOT / "docs/how-to/monitoring.md").read_text(), re.M))
    assert metrics_in(QUERIES) == documented == exported
    assert metrics_in(rule["expr"] for rule in RULES) <= exported


def metrics_in(queries):
    return {re.sub("_(bucket|count|sum)$", "", name) for query in queries for name in re.findall(r"city_\w+", query)}


def test_every_alert_fires_when_it_should_and_says_what_to_do():
    promtool("check", "rules", ALERTS)
    promtool("test", "rules", ALERT_TESTS)

    assert set(re.findall(r'alertname="(\w+)"', ALERT_TESTS.read_text())) == {rule["alert"] for rule in RULES}
    assert all(rule["annotations"].keys() == {"summary", "action"} for rule in RULES)
