"""restartOnConfigChange: a change to a ConfigMap or a Secret is a rollout."""

import base64
import hashlib
import json
import secrets

import pytest
import yaml

from e2e.harness import plugin, rbac
from e2e.harness.api import ApiError
from e2e.harness.crashes import dying_after_each_write
from e2e.harness.manifests import agent, city, core, real, simulated
from e2e.harness.waiting import Containing, eventually

HASHES, KEY_SECRET = "cityoperator.dev/config-hashes", "secret/city-operator-hmac-key"
FROM_SETTINGS = [{"configMapRef": {"name": "settings"}}]
FROM_TOKEN = [{"name": "TOKEN", "valueFrom": {"secretKeyRef": {"name": "token", "key": "token"}}}]
IN_ORDER = [(step, pod) for pod in ("db-1", "db-0", "api-0") for step in ("deleting", "ready")]


def settings(metadata=None, **data):
    return core("ConfigMap", "settings", metadata, data=data)


def token(**data):
    return core("Secret", "token", data={key: base64.b64encode(value.encode()).decode() for key, value in data.items()})


def pair(template, **spec):
    spec = {"restartOnConfigChange": True} | spec
    return agent("db", template, replicas=2, **spec), agent("api", template, dependsOn=["db"], **spec)


def replacements(pods):
    """What has happened since all three pods were first Ready."""
    return [(each.step, each.name) for each in pods.events() if each.step in ("deleting", "ready")][3:]


def await_rollout(ns, pods, nth=2):
    pods.wait("ready", "api-0", nth)
    ns.wait("agent/api", state="Running")
    ns.wait_condition("agent/api")


def hashes(ns, pod):
    return json.loads(ns.get(f"pod/{pod}")["metadata"]["annotations"].get(HASHES, "{}"))


def allow_secrets(ns, operator):
    rbac.grant_secrets(ns.cluster, operator.account, ns.name)


def test_a_changed_config_map_rolls_two_agents_in_order_and_cuts_off_no_work(ns, pods, operator):
    template = real(envFrom=FROM_SETTINGS)
    ns.apply(settings(LEVEL="info"), *pair(template, busyCheck={"command": ["test", "-e", "/tmp/busy"]}), city())
    ns.wait_condition("city/town")
    ns.kubectl("exec", "api-0", "--", "touch", "/tmp/busy")

    ns.apply(settings(LEVEL="debug"))

    ns.wait("agent/api", state="Draining", message=Containing("because its configuration changed; it is busy"))
    assert replacements(pods) == IN_ORDER[:4]
    show = "exec", "api-0", "--", "sh", "-c", "echo $LEVEL $(cat /run/city/drain)"
    eventually(lambda: ns.kubectl(*show).split() == ["info", "ConfigChanged"], "the old pod to have its notice")

    ns.kubectl("exec", "api-0", "--", "rm", "/tmp/busy")

    await_rollout(ns, pods)
    assert replacements(pods) == IN_ORDER
    assert {ns.kubectl("exec", pod, "--", "sh", "-c", "echo $LEVEL").strip() for _, pod in IN_ORDER} == {"debug"}


def test_what_no_pod_would_see_causes_no_write_and_a_change_in_the_dark_is_found(ns, pods, operator, audit):
    volume = {"name": "settings", "projected": {"sources": [{"configMap": {"name": "settings"}}]}}
    mount = {"name": "settings", "mountPath": "/etc/logo", "subPath": "logo"}
    template = simulated(volumeMounts=[mount], pod={"volumes": [volume]})
    ns.apply(settings(unused="a") | {"binaryData": {"logo": "AP8="}}, *pair(template), city())
    ns.wait_condition("city/town")
    operator.stop()
    operator.start()
    before = len(audit.writes())

    ns.apply(settings({"labels": {"team": "a"}}, unused="b") | {"binaryData": {"logo": "AP8="}})
    operator.stop()
    operator.start()
    ns.apply(agent("witness"))
    ns.wait_condition("agent/witness")

    assert not [each for each in audit.writes()[before:] if "/db" in each or "/api" in each]
    operator.stop()

    ns.apply(settings(unused="b") | {"binaryData": {"logo": "AAA="}})
    operator.start()

    await_rollout(ns, pods)
    assert [each for each in replacements(pods) if each in IN_ORDER] == IN_ORDER


def test_an_edit_of_both_gives_one_rollout_which_waits_for_a_missing_key(ns, pods, operator):
    ns.apply(settings(LEVEL="info"), *pair(simulated(envFrom=FROM_SETTINGS)), city(rolloutDelay="10s"))
    ns.wait_condition("city/town")
    needs_mode = [{"name": "MODE", "valueFrom": {"configMapKeyRef": {"name": "settings", "key": "MODE"}}}]

    ns.apply(settings(LEVEL="debug"), *pair(simulated(envFrom=FROM_SETTINGS, env=needs_mode)))

    lacks = Containing("a new pod needs the key MODE, which ConfigMap settings lacks")
    ns.wait_condition("agent/db", status="False", reason="ConfigMissing", message=lacks)
    ns.apply(city(rolloutDelay="0s"))
    ns.wait("city/town", message=lacks)
    assert not replacements(pods)

    ns.apply(settings(LEVEL="debug", MODE="fast"))

    await_rollout(ns, pods)
    assert replacements(pods) == IN_ORDER


def test_secrets_need_a_permission_leave_no_trace_and_survive_a_lost_key(ns, pods, operator):
    old, new = secrets.token_hex(8), secrets.token_hex(8)
    operator.flags.append("--log-level=debug")
    operator.restart()
    ns.apply(token(token=old), *pair(simulated(env=FROM_TOKEN)), city())
    ns.wait("agent/db", message=Containing("rbac.secrets=true"))
    ns.wait_condition("city/town")
    assert not ns.find(KEY_SECRET)

    allow_secrets(ns, operator)
    first = eventually(lambda: all(hashes(ns, pod) for _, pod in IN_ORDER) and hashes(ns, "db-0"), "the pods' hashes")
    key = ns.get(KEY_SECRET)["data"]

    operator.stop()
    ns.apply(token(token=new))
    operator.start()
    await_rollout(ns, pods)
    assert ns.get(KEY_SECRET)["data"] == key

    operator.stop()
    before = {pod: hashes(ns, pod) for _, pod in IN_ORDER}
    ns.delete(KEY_SECRET)
    operator.start()
    eventually(lambda: all(hashes(ns, pod) != had for pod, had in before.items()), "hashes made with the new key")
    ns.wait_condition("city/town")
    assert replacements(pods) == IN_ORDER
    assert first != before["db-0"]

    everything = operator.log_file.read_text() + json.dumps([ns.list(kind) for kind in ("agent", "pod", "event")])
    forms = [each for value in (old, new) for each in (value, base64.b64encode(value.encode()).decode())]
    digests = [hashlib.sha256(each.encode()).hexdigest()[:12] for each in forms]
    assert not [each for each in (*forms, *digests, key["key"]) if each in everything]


def test_only_what_is_used_is_watched_and_a_bad_name_harms_no_other_agent(ns, pods, proxy, operator):
    ns.apply(settings(LEVEL="info"), *pair(simulated(envFrom=FROM_SETTINGS), restartOnConfigChange=False), city())
    ns.wait_condition("city/town")
    proxy.await_watches()
    without = proxy.watches
    volume = {"name": "odd", "configMap": {"name": "x,metadata.name!=y"}}
    odd = simulated(volumeMounts=[{"name": "odd", "mountPath": "/odd"}], pod={"volumes": [volume]})

    ns.apply(*pair(simulated(envFrom=FROM_SETTINGS)), agent("odd", odd, replicas=0, restartOnConfigChange=True))

    ns.wait("agent/odd", message=Containing("which does not exist"))
    ns.wait_condition("agent/db")
    ns.wait_condition("agent/api")
    eventually(lambda: proxy.watches == without + 1, "one more watch")
    assert not replacements(pods)

    ns.apply(*pair(simulated(envFrom=FROM_SETTINGS), restartOnConfigChange=False))

    eventually(lambda: proxy.watches == without and not hashes(ns, "db-0"), "the watch and the hashes to go")


def test_the_plan_foretells_what_applying_a_config_map_and_a_secret_does(ns, operator):
    def plan(*manifests):
        found = plugin.Plugin(ns).data("plan", "--diff", "-f", "-", stdin=yaml.safe_dump_all(manifests))["items"]
        return {each["agent"]: (each["action"], each["detail"]) for city in found for each in city["changes"]}

    allow_secrets(ns, operator)
    db, _ = pair(simulated(envFrom=FROM_SETTINGS))
    _, api = pair(simulated(env=FROM_TOKEN))
    ns.apply(settings(LEVEL="info"), token(token="old"), db, api, city())
    ns.wait_condition("city/town")

    assert plan(settings(LEVEL="info"), token(token="old", unused="new")) == {}
    assert plan(settings(LEVEL="info"), core("Secret", "token", stringData={"token": "new"})) == {
        "db": ("keep", ""),
        "api": ("replace", "its configuration changed (Secret/token)"),
    }


def test_a_role_for_one_secret_is_enough(ns, operator):
    rules = [
        {"apiGroups": [""], "resources": ["secrets"], "verbs": ["list", "watch"], "resourceNames": ["token"]},
        {"apiGroups": [""], "resources": ["secrets"], "verbs": ["get"], "resourceNames": ["city-operator-hmac-key"]},
        {"apiGroups": [""], "resources": ["secrets"], "verbs": ["create"]},
    ]
    rbac.bind(ns.cluster, operator.account, "one-secret", rules, [ns.name], {"verb": "create", "resource": "secrets"})
    template = simulated(env=FROM_TOKEN, envFrom=[{"secretRef": {"name": "other"}}])

    ns.apply(token(token="old"), agent("db", template, restartOnConfigChange=True), city())

    ns.wait_condition("agent/db", message=Containing("cannot see Secret other"))
    assert list(eventually(lambda: hashes(ns, "db-0"), "the pod's hashes")) == ["Secret/token"]


def test_a_damaged_key_and_too_many_sources_are_named_in_status(ns, operator):
    allow_secrets(ns, operator)
    many = simulated(envFrom=[{"configMapRef": {"name": f"part-{each}", "optional": True}} for each in range(201)])
    ns.apply(core("Secret", "city-operator-hmac-key", stringData={"key": "short"}), token(token="old"))

    ns.apply(agent("db", simulated(env=FROM_TOKEN), restartOnConfigChange=True), city())
    ns.wait_condition("agent/db", message=Containing("holds no HMAC key: delete it"))
    ns.delete(KEY_SECRET)
    eventually(lambda: hashes(ns, "db-0"), "a hash made with a new key")

    ns.apply(agent("many", many, restartOnConfigChange=True))
    ns.wait_condition("agent/many", message=Containing("watches at most 200"))
    eventually(lambda: len(hashes(ns, "many-0")) == 199, "a hash for each watch that is left")


def test_only_a_service_can_have_it(ns):
    with pytest.raises(ApiError, match="restartOnConfigChange needs mode: Service"):
        ns.apply(agent("migrate", mode="Task", restartOnConfigChange=True))


@pytest.mark.timeout(600)
def test_the_operator_dies_after_each_write(ns, pods, proxy, operator):
    template = simulated(env=FROM_TOKEN)
    allow_secrets(ns, operator)
    ns.apply(token(token="old"), *pair(template, restartOnConfigChange=False), city())
    ns.wait_condition("city/town")
    with dying_after_each_write(operator, proxy) as fatal:
        ns.apply(*pair(template))
        ns.wait_condition("agent/db")
        ns.wait_condition("agent/api")
        ns.apply(token(token="new"))
        await_rollout(ns, pods)

    assert replacements(pods) == IN_ORDER
    assert {call.kind for call in fatal} >= {"create secrets", "patch pods", "delete pods", "create pods"}
