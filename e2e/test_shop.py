"""The shop example as shipped, on real containers that call each other by name."""

import re
import subprocess
import sys

import pytest

from e2e.demo import SHOP
from e2e.harness.cluster import ROOT
from e2e.harness.manifests import START_WAVES, STOP_WAVES
from e2e.harness.waiting import Containing, eventually


@pytest.mark.usefixtures("operator")
def test_the_shop_starts_and_stops_in_order_with_no_restart(ns, pods):
    ns.kubectl("label", "namespace", ns.name, "pod-security.kubernetes.io/enforce=restricted")
    ns.kubectl("apply", "-f", str(SHOP))

    pods.assert_started_in_waves(*START_WAVES)
    ns.wait_condition("city/shop")
    for name in ("worker-0", "audit-0"):
        eventually(lambda name=name: "12 teapots" in ns.kubectl("logs", name), f"db's answer to reach {name}")
    assert ns.kubectl("apply", "-f", str(SHOP)).count("unchanged") == 5

    ns.kubectl("delete", "-f", str(SHOP), "--timeout=90s")

    pods.assert_stopped_in_waves(*STOP_WAVES)
    assert len(pods.events("created")) == 4


@pytest.mark.usefixtures("operator")
def test_a_shop_service_started_out_of_order_exits(ns):
    ns.kubectl("apply", "-f", str(SHOP / "city.yaml"), "-f", str(SHOP / "api.yaml"))
    ns.patch("agent/api", spec={"dependsOn": None})

    ns.wait("agent/api", history=Containing({"outcome": "failed", "result": "provider_error"}))


def test_the_demo_shows_the_waves(ns):
    demo = [sys.executable, "-m", "e2e.demo", "--namespace", ns.name]
    try:
        output = subprocess.run(demo, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True).stdout
    finally:
        subprocess.run([*demo, "--stop"], cwd=ROOT, check=True)

    charted = {name: wave for wave, name in re.findall(r"^(\d)[ *]+(\w+)-0 ", output, re.MULTILINE)}
    assert charted == {"db": "1", "api": "2", "audit": "2", "worker": "3"}
    # In the watch's first table, after its wave, or in a later line, after the time.
    assert set(re.findall(r"^ *(?:\d|[\d.]+s) +(\w+) +Running", output, re.MULTILINE)) == charted.keys()
    assert output == Containing("with 0 restarts", "make clean")
