"""No Secret's value and no token gets into the log, an Event, status or a metric, even at the level `debug`."""

import base64
import json
import secrets

import pytest
import yaml

from e2e.harness.finite import on_demand, task
from e2e.harness.manifests import agent, city, core, order, real
from e2e.harness.namespace import OUR_KINDS
from e2e.harness.operator import Operator
from e2e.harness.outputs import PAUSE
from e2e.harness.waiting import Containing, eventually


@pytest.fixture
def talkative(ns, tmp_path):
    operator = Operator(ns.cluster, ns.name, tmp_path)
    operator.flags += ["--log-level=debug", "--leader-elect"]
    operator.authorize()
    yield operator
    operator.kill()


def token_in(kubeconfig):
    return yaml.safe_load(kubeconfig.read_text())["users"][0]["user"]["token"]


def holding_the_secret(script):
    """Exits with 9, which no wait below expects, unless it has the value in its environment and in a file."""
    return real(
        f'[ -n "$KEY" ] && [ "$KEY" = "$(cat /key/KEY)" ] || exit 9; {script}',
        envFrom=[{"secretRef": {"name": "key"}}],
        volumeMounts=[{"name": "key", "mountPath": "/key"}],
        pod={"volumes": [{"name": "key", "secret": {"secretName": "key"}}]},
    )


def test_whatever_fails_around_a_secret_it_stays_in_its_pod(ns, talkative, tmp_path):
    value, idle = secrets.token_hex(12), "trap 'exit 0' TERM; echo $KEY; sleep 86400 & wait"
    fails = {"command": ["sh", "-c", 'test -z "$KEY"']}
    ns.apply(
        core("Secret", "key", stringData={"KEY": value}),
        agent("db", holding_the_secret(idle), interrupt=fails, busyCheck=fails, idleTimeout="1h"),
        agent("pool", holding_the_secret(idle), pool={"check": fails | {"interval": "1h"}}),
        task("quiet", holding_the_secret("exit 3"), task={"attempts": 1}),
        task("blabs", holding_the_secret(f"echo $KEY; {PAUSE}; exit 4"), task={"attempts": 1}),
        agent("typo", real(env=[{"name": "KEY", "valueFrom": {"secretKeyRef": {"name": "key", "key": "KAY"}}}])),
        on_demand("hand", holding_the_secret("echo $KEY")),
        order("daily", agent="hand", trigger={"cooldown": "1d"}),
        city(stop={"interruptGrace": "2s"}),
    )
    talkative.start()
    ns.wait("agent/db", state="Running")
    ns.wait("agent/pool", message=Containing("check failed", "code 1"))
    ns.wait("agent/quiet", sessions=[{"state": "Parked", "exitCode": 3}])
    ns.wait("agent/blabs", sessions=[{"state": "Parked", "exitCode": 4}])
    ns.wait("agent/typo", message=Containing("KAY"))
    ns.wait("order/daily", lastState="Completed")
    ns.patch("agent/db", spec={"suspended": True})
    ns.wait("agent/db", state="Stopped")
    eventually(lambda: {"Parked", "Stopped"} <= {each["reason"] for each in ns.list("event")}, "our Events")

    ours = [each for kind in OUR_KINDS for each in ns.list(kind)]
    (blabs,) = (each for each in ours if each["metadata"]["name"] == "blabs")
    assert blabs["status"]["sessions"][0].pop("lastLog") == [value]  # what a program prints as it crashes is its own
    made = [each for kind in ("event", "pod", "controllerrevision", "lease") for each in ns.list(kind)]
    said = json.dumps([ours, made]) + talkative.get("/metrics").data.decode()
    talkative.stop()
    said += talkative.log_file.read_text()
    for secret in (value, base64.b64encode(value.encode()).decode(), token_in(tmp_path / "operator.kubeconfig")):
        assert secret not in said


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [("{}x", "Unauthorized"), ('"{}', "neither YAML nor JSON"), ('"{}\\nx"', "line break")],
    ids=["refused", "unparsable", "two lines"],
)
def test_a_token_that_does_not_work_is_not_quoted(talkative, tmp_path, damage, complaint):
    kubeconfig = tmp_path / "operator.kubeconfig"
    token = token_in(kubeconfig)
    kubeconfig.write_text(kubeconfig.read_text().replace(token, damage.format(token)))

    assert talkative.launch().wait(90) == 1

    assert talkative.lines(level="ERROR")[-1]["message"] == Containing(complaint)
    said = talkative.log_file.read_text()
    assert not any(token[start : start + 24] in said for start in range(0, len(token) - 24, 8))
