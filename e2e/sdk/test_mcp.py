"""`city-agent mcp` as a process of its own, driven by the official MCP client."""

import hashlib
import json
import sys
from pathlib import Path

import pytest
from mcp import Client, StdioServerParameters

import city_agent
from city_agent import _api, _mcp
from e2e.harness.faults import Fault
from e2e.harness.finite import finish

LONG = "".join(f'{number} "é€"\n' for number in range(1, 9001))
PRINT_LONG = "seq 9000 | sed 's/$/ \"é€\"/'"


def connect(parent, tmp_path, **options):
    environment = parent.environment | {"TMPDIR": str(tmp_path)}
    program = str(Path(sys.executable).with_name("city-agent"))
    return Client(StdioServerParameters(command=program, args=["mcp"], env=environment), **options)


async def answer(client, tool, **arguments):
    reply = await client.call_tool(tool, arguments)
    (content,) = reply.content
    assert not reply.is_error, content.text
    assert len(content.text.encode()) < 9000
    assert json.loads(content.text) == reply.structured_content
    return reply.structured_content


async def error(client, tool, **arguments):
    reply = await client.call_tool(tool, arguments)
    assert reply.is_error
    return reply.content[0].text


async def ending(client, run):
    while not (waited := await answer(client, "wait", run=run))["finished"]:
        pass
    return waited


async def test_a_model_spawns_children_and_reads_their_results_and_failures(parent, tmp_path):
    parent.start()
    async with connect(parent, tmp_path) as client:
        assert await answer(client, "list_agents") == {"agents": ["helper", "shell"]}
        long = (await answer(client, "spawn", agent="shell", input=PRINT_LONG))["run"]
        failing = (await answer(client, "spawn", agent="shell", input="seq 9000; echo no luck; exit 3"))["run"]

        page = await ending(client, long)
        text = page["result"]
        assert (page["state"], page["size"]) == ("Completed", len(LONG.encode()))
        while page["next_offset"] is not None:
            page = await answer(client, "read_result", run=long, offset=page["next_offset"])
            text += page["result"]
        assert text == LONG
        saved = await answer(client, "save_result", run=long)
        failure = await ending(client, failing)
        assert "is Parked (Crashed)" in await error(client, "read_result", run=failing)

    assert (tmp_path / Path(saved["path"]).name).read_bytes() == LONG.encode()
    assert saved["sha256"] == hashlib.sha256(LONG.encode()).hexdigest()
    assert (failure["state"], failure["reason"], failure["exit_code"]) == ("Parked", "Crashed", 3)
    assert failure["log"].endswith("9000\nno luck\n")


@pytest.mark.parametrize("mode", ["auto", "legacy"])
async def test_a_model_is_told_what_still_runs_and_what_it_may_not_do(ns, parent, tmp_path, mode):
    parent.start(maxFanout=1)
    async with connect(parent, tmp_path, mode=mode) as client:
        tools = {tool.name: tool for tool in (await client.list_tools()).tools}
        assert list(tools) == ["list_agents", "spawn", "wait", "read_result", "save_result", "cancel"]
        assert tools["spawn"].input_schema["required"] == ["agent"]

        as_json = '{"files": ["a.py"]}'
        run = (await answer(client, "spawn", agent="helper", input=as_json))["run"]
        assert ns.wait(f"agentrun/{run}", state="Running")
        assert ns.get(f"agentrun/{run}")["spec"]["input"] == as_json
        waited = await answer(client, "wait", run=run, seconds=0.2)
        assert (waited["finished"], waited["state"]) == (False, "Running")
        assert "still running" in waited["message"]
        assert "is still Running" in await error(client, "read_result", run=run)

        assert "would be 2, and quotas.maxFanout is 1" in await error(client, "spawn", agent="helper")
        assert "NotInSpawns" in await error(client, "spawn", agent="stranger")
        assert "the most is 65536" in await error(client, "spawn", agent="helper", input="x" * 65537)
        assert "cannot be the name of a run" in await error(client, "wait", run="../agents/mayor")

        await answer(client, "cancel", run=run)
        assert (await ending(client, run))["state"] == "Cancelled"


async def test_every_tool_answers_in_time_whatever_it_is_asked_or_waits_for(parent, operator, monkeypatch):
    """The server runs in this process here, so that its time limits can be made short."""
    parent.start()
    run = city_agent.spawn("helper")
    parent.await_children("Running", 1)
    monkeypatch.setattr(_mcp, "WAIT_SECONDS", 0.5)
    async with Client(_mcp.server()) as client:
        assert not (await answer(client, "wait", run=run, seconds=86400))["finished"]

        monkeypatch.setattr(_mcp, "CALL_SECONDS", 3)
        operator.stop()
        assert "did not answer in time" in await error(client, "spawn", agent="helper")

    assert [each["spec"].get("cancelled") for each in parent.children() if "admittedAt" not in each["status"]] == [True]


async def test_an_api_error_costs_a_model_neither_the_child_nor_its_result(ns, parent, monkeypatch):
    parent.start()
    run = city_agent.spawn("helper")
    async with Client(_mcp.server()) as client:
        with monkeypatch.context() as patch:
            patch.setattr(_api, "OUTAGE_SECONDS", 1)
            parent.proxy.inject(Fault.UNAVAILABLE, "^list", times=None)
            assert "answered 503" in await error(client, "wait", run=run)
        parent.proxy.heal()

        assert not ns.get(f"agentrun/{run}")["spec"].get("cancelled")
        finish(ns, f"{run}-run")
        assert (await ending(client, run))["state"] == "Completed"
