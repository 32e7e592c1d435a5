"""What the schema refuses at `kubectl apply`, with no operator, and what it fills in. test_limits.py has the sizes."""

import pytest
import yaml

from e2e.harness.api import ApiError
from e2e.harness.cluster import KubectlError
from e2e.harness.manifests import agent, city

REFUSED = {
    "no city": (agent("a", city=None), "spec.city: Required"),
    "no template": ({**agent("a"), "spec": {"city": "town"}}, "spec.template: Required"),
    "no containers": (agent("a", {"spec": {"containers": []}}), "at least one container"),
    "pod spec in place of a template": (agent("a", {"containers": [{"name": "a"}]}), "at least one container"),
    "self-dependency": (agent("a", dependsOn=["a"]), "cannot depend on itself"),
    "self-dependency as in toml": (agent("a", depends_on=["a"]), "cannot depend on itself"),
    "both spellings": (agent("a", dependsOn=["b"], depends_on=["b"]), "dependsOn or depends_on, not both"),
    "dependency that is no name": (agent("a", dependsOn=["My DB"]), "must be a DNS label"),
    "name with a dot": (agent("a.b"), "must be a DNS label"),
    "negative replicas": (agent("a", replicas=-1), "greater than or equal to 0"),
    "unknown mode": (agent("a", mode="Daemon"), 'Unsupported value: "Daemon"'),
    "empty interrupt": (agent("a", interrupt={"command": []}), "at least 1"),
    "duration with no unit": (agent("a", startTimeout="30"), "such as 500ms, 90s"),
    "negative duration": (agent("a", minReady="-1s"), "such as 500ms, 90s"),
    "duration in words": (city(start={"timeout": "5 minutes"}), "such as 500ms, 90s"),
    "zero patrol": (city(patrolInterval="0s"), "longer than zero"),
    "no slots": (city(start={"maxParallel": 0}), "greater than or equal to 1"),
    "negative budget": (city(start={"wakeBudget": -1}), "greater than or equal to 0"),
}
ACCEPTED = {
    "depends_on": agent("a", depends_on=["b"]),
    **{text: city(patrolInterval=text) for text in ("500ms", "90s", "1h30m", "1.5h", "2d")},
}


@pytest.mark.parametrize(("manifest", "message"), REFUSED.values(), ids=REFUSED)
def test_refused(ns, manifest, message):
    with pytest.raises(ApiError) as refusal:
        ns.apply(manifest)

    assert message in str(refusal.value)


@pytest.mark.parametrize("manifest", ACCEPTED.values(), ids=ACCEPTED)
def test_accepted(ns, manifest):
    ns.apply(manifest)

    stored = ns.get(f"{manifest['kind']}/{manifest['metadata']['name']}")
    assert stored["spec"].items() >= manifest["spec"].items()


def test_kubectl_names_a_misspelt_field(ns):
    with pytest.raises(KubectlError, match=r'unknown field "spec\.dependOn"'):
        ns.kubectl("apply", "-f", "-", stdin=yaml.safe_dump(agent("api", dependOn=["db"])))


def test_an_agent_cannot_move_to_another_city(ns):
    ns.apply(agent("api"))

    with pytest.raises(ApiError, match="cannot be changed: delete the Agent"):
        ns.apply(agent("api", city="other"))


def test_kubectl_scale_keeps_to_the_limit(ns):
    ns.apply(agent("api"))

    with pytest.raises(KubectlError, match="less than or equal to 500"):
        ns.kubectl("scale", "agent/api", "--replicas=501")


def test_a_city_needs_no_spec_and_is_not_healthy_until_the_operator_has_seen_it(ns):
    ns.apply({key: value for key, value in city().items() if key != "spec"})

    stored = ns.get("city/town")
    assert stored["status"]["observedGeneration"] == -1
    assert stored["spec"]["patrolInterval"] == "30s"
    start = {"maxParallel": 16, "wakeBudget": 256, "timeout": "5m", "barrierTimeout": "60s", "prefetchImages": False}
    assert stored["spec"]["start"] == start
    assert stored["spec"]["stop"] == {"maxParallel": 16, "interruptGrace": "5s", "dependentsTimeout": "30s"}
