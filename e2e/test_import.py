"""What `kubectl city import` prints is accepted by the API server, and runs."""

import json

from e2e.harness.cluster import ROOT
from e2e.harness.plugin import Plugin
from e2e.harness.waiting import eventually

CITIES = ROOT / "tests/cli/cities"


def imported(ns, city):
    return Plugin(ns)("import", CITIES / city, "--image", "busybox:1.37").stdout


def test_every_manifest_and_every_pod_is_accepted(ns):
    for city in ("newer", "packs", "providers", "working"):
        items = Plugin(ns).data("import", CITIES / city, "--image", "busybox:1.37")["items"]
        pods = [
            {"apiVersion": "v1", "kind": "Pod", **each["spec"]["template"], "metadata": each["metadata"]}
            for each in items
            if each["kind"] == "Agent"
        ]
        everything = json.dumps({"apiVersion": "v1", "kind": "List", "items": items + pods})

        answer = ns.kubectl("create", "--dry-run=server", "-f", "-", stdin=everything)

        assert len(answer.splitlines()) == len(items + pods)


def test_a_city_with_a_prompt_a_provider_and_a_script_of_a_pack_runs(ns, operator):
    prompt = json.loads((CITIES / "working/gascity.json").read_text())["agents"]["aviary/keepers.feeder"]["prompt"]
    said = [
        "/city/work/aviary/feeder",
        "fed by aviary/keepers.feeder",
        "working's bin:0",
        *(f"<{each}>" for each in ("--voice", "it's $HOME", "--say", prompt)),
    ]

    ns.kubectl("apply", "-f", "-", stdin=imported(ns, "working"))

    ns.wait_condition("city/working")
    eventually(
        lambda: ns.kubectl("logs", "aviary-keepers-feeder-0").splitlines() == "\n".join(said).splitlines(),
        "the provider to print its folder, its variable and its prompt",
    )
    ns.wait("order/count", lastState="Completed")
    assert [each["status"]["output"] for each in ns.list("agentrun")] == ["2 birds\n"]
    assert ns.find("pod/keepers-vet-0") is None


def test_a_city_in_the_older_layout_runs(ns, pods, operator):
    ns.kubectl("apply", "-f", "-", stdin=imported(ns, "older"))

    pods.assert_started_in_waves(["ledger-0"], ["harbour-master-0"], ["docks-porter-0"])
    ns.wait("agent/docks-porter", readyReplicas=2)
    ns.wait("order/sweep", lastState="Completed")
    eventually(
        lambda: ns.kubectl("logs", "ledger-0") == "open $(CITY_NAME) costs $$5\n", "its command to run as written"
    )
