"""`city-agent` as its image has it, in real pods, with the token that the kubelet mounts."""

import json

import pytest

from e2e.harness.finite import on_demand, task
from e2e.harness.images import agent_image
from e2e.harness.manifests import agent, city, real
from e2e.harness.spawning import spawning
from e2e.harness.waiting import eventually

# Returns its input eight times, so the longest input gives the longest result. Its standard output is captured.
REPEATER = """
[ -s /run/city/input ] || { printf 'no \\033[2Jinput\\n'; sleep 1; exit 4; }
captured=$(for _ in 1 2 3 4 5 6 7 8; do cat /run/city/input; done | city-agent set-result)
"""

SCRIPT = """
set -e
city-agent whoami
seq 20000 | head -c 65536 >/tmp/longest
city-agent run repeater --input-file /tmp/longest >/tmp/result
for _ in 1 2 3 4 5 6 7 8; do cat /tmp/longest; done | cmp - /tmp/result
printf 'a\\n\\n' | city-agent map repeater || echo "map $?"
city-agent run repeater 2>&1 || echo "run $?"
held=$(city-agent spawn helper)
city-agent wait "$held" --timeout 0 2>/dev/null || echo "wait $?"
city-agent cancel "$held"
city-agent wait "$held" 2>/dev/null || echo "wait $?"
city-agent spawn script 2>/dev/null || echo "spawn $?"
sleep 1
"""

# The MCP client passes on neither the session's variables nor the API server's address.
HOST = """
import asyncio, json, mcp
from city_agent import aio

async def main():
    async with mcp.Client(mcp.StdioServerParameters(command="city-agent", args=["mcp"])) as client:
        async def call(tool, **arguments):
            return (await client.call_tool(tool, arguments)).structured_content

        listed, spawned = await call("list_agents"), await call("spawn", agent="repeater", input="mcp")
        direct = await aio.run("repeater", "aio")
        while not (waited := await call("wait", **spawned))["finished"]:
            pass
    await aio.set_result(json.dumps([listed["agents"], waited["result"], direct.text]))

asyncio.run(main())
"""

WORKER = """
import os, signal, sys, time
import city_agent

signal.signal(signal.SIGTERM, lambda *_: sys.exit())
def note(text):
    with open("/shared/worker", "a") as notes:
        print(os.environ["VERSION"], text, file=notes)

while True:
    with city_agent.busy():
        note("began")
        while not os.path.exists(f"/shared/finish-{os.environ['VERSION']}"):
            time.sleep(0.1)
        note(f"finished {city_agent.drain_notice()}")
"""


@pytest.fixture(scope="module")
def image():
    return agent_image()


def test_a_script_and_an_mcp_host_spawn_children(ns, image, operator):
    account = {"serviceAccountName": "spawner"}
    host = real(image=image, command=["python3", "-c", HOST], pod=account | {"shareProcessNamespace": True})
    repeater = real(REPEATER, image=image, pod={"automountServiceAccountToken": False})
    once = {"attempts": 1, "outputFrom": "Log"}
    with spawning(ns):
        ns.apply(
            task("script", real(SCRIPT, image=image, pod=account), spawns=["repeater", "helper"], task=once),
            task("host", host, spawns=["repeater"], task={"attempts": 1}),
            on_demand("repeater", repeater),
            on_demand("helper"),
            city(),
        )

        def output(name):
            (session,) = ns.get(f"agent/{name}")["status"]["sessions"]
            return session if session.get("finishedAt") else None

        script, host = (
            eventually(lambda name=name: output(name), f"{name} to end", 240) for name in ("script", "host")
        )

    assert (script["state"], host["state"]) == ("Completed", "Completed")
    assert json.loads(host["output"]) == [["repeater"], "mcp" * 8, "aio" * 8]
    me, repeated, failed, mapped, error, *rest = script["output"].splitlines()
    assert json.loads(me).items() >= {"session": "script-0", "namespace": ns.name, "index": 0}.items()
    assert json.loads(repeated).items() >= {"ok": True, "result": "a" * 8}.items()
    assert json.loads(failed).items() >= {"ok": False, "exit_code": 4, "log": "no \x1b[2Jinput\n"}.items()
    assert "is Parked (Crashed)" in error
    assert [mapped, *rest] == ["map 1", r"  | no \x1b[2Jinput", "run 1", "wait 4", "wait 1", "spawn 3"]


def test_a_busy_worker_finishes_its_job_through_a_rollout_and_takes_no_other(ns, image, disk, operator):
    def worker(version):
        template = disk.template(
            image=image,
            command=["python3", "-c", WORKER],
            env=[{"name": "VERSION", "value": version}],
            securityContext={"runAsUser": 0},  # to write to the disk
        )
        return agent("worker", template, busyCheck={"command": ["test", "-e", "/tmp/busy"]})

    ns.apply(worker("old"), city())
    disk.wait("worker", "old began")
    ns.wait_condition("agent/worker")

    ns.apply(worker("new"))
    eventually(lambda: ns.get("agent/worker")["status"]["sessions"][0].get("reason") == "Busy", "it to be found busy")
    eventually(lambda: ns.kubectl("exec", "worker-0", "--", "cat", "/run/city/drain"), "the notice to arrive")
    disk.write("finish-old", "")

    disk.wait("worker", "new began")
    assert disk.notes("worker") == ["old began", "old finished TemplateChanged", "new began"]
