"""What `validate` and `plan` foretell, against what the API server and the operator then do."""

import random
import re
import subprocess

import yaml

from e2e.harness import plugin
from e2e.harness.manifests import agent, agents, city, simulated
from tests.cli.cases import BAD, GOOD


def test_validate_agrees_with_the_api_server(ns, tmp_path):
    cases = [*GOOD.items(), *((name, text) for name, (text, _) in BAD.items())]
    for number, (_, text) in enumerate(cases):
        (tmp_path / f"case{number}.yaml").write_text(
            text.replace("name: x", f"name: x{number}").replace("[x]", f"[x{number}]")
        )

    def refused_by(*command):
        done = subprocess.run([*command, "-f", tmp_path], env=plugin.environment(), capture_output=True, text=True)
        errors = "\n".join(each for each in done.stderr.splitlines() if ": warning: " not in each)
        return {cases[int(number)][0] for number in re.findall(r"case(\d+)\.yaml", errors)}

    assert refused_by("kubectl", "create", "-n", ns.name, "--dry-run=server") == BAD.keys()
    assert refused_by("kubectl", "city", "validate", "--partial") == BAD.keys()


def test_plan_gives_the_waves_that_the_operator_then_runs(ns, pods, operator):
    cli, chance, graphs = plugin.Plugin(ns), random.Random(7), {}
    for town in ("east", "west", "north"):
        names = chance.sample([f"{town}{index}" for index in range(8)], 8)
        graphs[town] = {name: chance.sample(names[:n], min(n, chance.randint(0, 2))) for n, name in enumerate(names)}
    members = [agent(name, city=town, dependsOn=needs) for town in graphs for name, needs in graphs[town].items()]
    manifests = [*members, *map(city, graphs)]
    plans = cli.data("plan", "-f", "-", stdin=yaml.safe_dump_all(manifests))["items"]
    assert len(plans) == 3

    def assert_ran(operation, state, assert_waves):
        for plan in plans:
            assert_waves(*([f"{name}-0" for name in wave] for wave in plan[operation]))
            for number, wave in enumerate(plan[operation], start=1):
                assert {ns.wait(f"agent/{name}", state=state)["sessions"][0]["last"]["wave"] for name in wave} == {
                    number
                }

    operator.stop()  # so that it finds each City whole
    ns.apply(*manifests)
    operator.start()
    assert_ran("start", "Running", pods.assert_started_in_waves)
    for town in graphs:
        ns.patch(f"city/{town}", spec={"suspended": True})
    assert_ran("stop", "Stopped", pods.assert_stopped_in_waves)


def test_the_diff_names_the_pods_that_an_apply_then_replaces(ns, pods, operator):
    graph = {"db": [], "api": ["db"], "web": ["api"], "old": []}
    ns.kubectl("apply", "-f", "-", stdin=yaml.safe_dump_all([*agents(graph), city()]))
    ns.wait("city/town", readyAgents=4)
    ns.patch("agent/old", spec={"suspended": True})
    ns.wait("agent/old", state="Stopped")
    edited = yaml.safe_dump_all([*agents(graph | {"new": ["web"]}, api=simulated(tty=True)), city()])

    (plan,) = plugin.Plugin(ns).data("plan", "--diff", "-f", "-", stdin=edited)["items"]
    ns.kubectl("apply", "-f", "-", stdin=edited)

    actions = {each["agent"]: each["action"] for each in plan["changes"]}
    assert actions == {"db": "keep", "api": "replace", "web": "keep", "old": "keep", "new": "start"}
    pods.wait("ready", "api-0", nth=2)
    ns.wait("city/town", readyAgents=5)
    assert sorted(pods.names("created")[4:]) == ["api-0", "new-0"]
