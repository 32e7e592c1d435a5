"""`city-agent`, installed alone and outside the checkout."""

import subprocess

from mcp import Client, StdioServerParameters

from e2e.harness.cluster import ROOT
from e2e.harness.packages import git_url, installed, run, wheel


def test_the_wheel_needs_nothing_else(parent, tmp_path):
    programs = installed(lambda directory: wheel(directory, ROOT / "sdk"), tmp_path)
    parent.start()

    assert [each.name for each in programs.parent.glob("lib/*/site-packages/*.dist-info")] == [
        "city_agent-0.1.0.dist-info"
    ]
    assert list(programs.parent.glob("lib/*/site-packages/city_agent/py.typed"))
    assert run(programs / "city-agent", "run", "shell", "--input", "printf hello", cwd=tmp_path) == "hello"
    served = subprocess.run([programs / "city-agent", "mcp"], input="", capture_output=True, text=True, check=False)
    assert served.returncode == 5
    assert "needs the extra, city-agent[mcp]" in served.stderr


async def test_a_git_url_gives_the_mcp_server_and_nothing_of_the_operator(tmp_path):
    programs = installed(lambda at: f"city-agent[mcp] @ {git_url(at)}#subdirectory=sdk", tmp_path, lock="agent")

    packages = {each.name for each in programs.parent.glob("lib/*/site-packages/*")}
    assert "city_agent" in packages
    assert not packages & {"city_operator", "aiohttp", "kopf", "kubernetes"}
    server = StdioServerParameters(
        command=str(programs / "city-agent"), args=["mcp"], env={"CITY_AGENT_ROOT": str(tmp_path)}
    )
    async with Client(server) as client:
        reply = await client.call_tool("list_agents")
    assert reply.is_error
    assert "this is not a session of a City" in reply.content[0].text
