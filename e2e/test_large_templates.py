"""A template that the API server can store also runs, whatever script its text is in."""

from e2e.harness.manifests import agent, city, simulated


def test_a_large_template_in_cyrillic_runs_and_survives_a_bad_edit(ns, operator):
    prompts = [{"name": f"PROMPT_{number}", "value": "ж" * 30_000} for number in range(8)]  # 480 KB
    ns.apply(agent("poet", simulated(env=prompts)), city())
    ns.wait_condition("agent/poet")

    ns.apply(agent("poet", simulated(imagePullPolicy="Sometimes")))
    ns.wait_condition("agent/poet", "Stalled", reason="InvalidTemplate")
    operator.stop()
    ns.delete("pod/poet-0")
    ns.wait_gone("pod/poet-0")
    operator.start()  # a new process has only the ControllerRevision to go by

    ns.wait("agent/poet", sessions=[{"incarnation": 2, "state": "Running"}])
    assert ns.get("pod/poet-0")["spec"]["containers"][0]["env"][-8:] == prompts
