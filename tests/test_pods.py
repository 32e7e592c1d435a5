"""The pods that are built, and what is read from them."""

from copy import deepcopy
from dataclasses import replace

import pytest

from city_operator.api import names, stored
from city_operator.api.kinds import AGENT
from city_operator.core.model.actions import CreatePod, EnsureService, RunCheck
from city_operator.core.model.owned import Exit, Port, Waiting
from city_operator.core.model.revision import TemplateRevision
from city_operator.kube import manifests, pod_manifests, views
from tests.simulation import agent, city

NOON = "2026-01-01T12:00:00Z"
TEMPLATE = {
    "metadata": {"labels": {"app": "db", names.CITY_LABEL: "forged"}, "annotations": {"a": "b", names.RELEASED: "x"}},
    "spec": {
        "restartPolicy": "Always",
        "initContainers": [
            {"name": "init", "image": "v1"},
            {"name": "proxy", "image": "v1", "restartPolicy": "Always"},
        ],
        "containers": [
            {"name": "main", "image": "v1", "env": [{"name": "CITY_NAME", "value": "mine"}], "args": ["serve"]},
            {"name": "second", "image": "v1", "ports": [{"containerPort": 80}, {"containerPort": 80, "name": "again"}]},
        ],
    },
}


@pytest.fixture
def order(sim):
    """The Agent `db`, and the call that makes `db-1`."""
    sim.apply(city(), agent("db", template=deepcopy(TEMPLATE), replicas=2, workspace={}))
    sim.run(1)
    return stored.read(AGENT, sim.body("db")), sim.calls(CreatePod)[1]


@pytest.fixture
def body(order):
    owner, action = order
    built = pod_manifests.for_session(owner, "town", "db", action)
    assert owner.spec.template == action.revision.template == TEMPLATE
    built["metadata"] |= {"uid": "pod", "creationTimestamp": NOON}
    return built


def test_a_pod_has_our_labels_two_owners_and_no_restarts(body):
    metadata = body["metadata"]
    ours = {names.CITY_LABEL: "town", names.AGENT_LABEL: "db", names.SESSION_LABEL: "db-1"}
    assert (metadata["name"], metadata["labels"]) == ("db-1", {"app": "db"} | ours)
    assert metadata["annotations"]["a"] == "b"
    assert [each["kind"] for each in metadata["ownerReferences"]] == ["Agent", "ControllerRevision"]
    assert body["spec"]["restartPolicy"] == "Never"


@pytest.mark.parametrize(
    "spec", [None, {}, {"containers": []}, {"containers": ["main"]}, {"containers": [{}]}, {"volumes": 1}]
)
def test_a_malformed_template_gives_one_kind_of_error(order, spec):
    owner, action = order
    malformed = replace(action, revision=TemplateRevision("hash", {"spec": spec}))

    with pytest.raises(pod_manifests.MalformedTemplateError):
        pod_manifests.for_session(owner, "town", "db", malformed)


def test_until_the_cluster_is_asked_only_a_sidecar_has_a_restart_policy():
    rules = {"restartPolicyRules": [{"action": "RestartAllContainers"}]}
    spec = {
        "initContainers": [{"restartPolicy": "OnFailure"}, {"restartPolicy": "Always", **rules}],
        "containers": [{"restartPolicy": "Always"}, {"restartPolicy": "Never", **rules}],
    }
    built = pod_manifests.bare(TemplateRevision("hash", {"spec": spec}), "town", "db", "db-0")["spec"]

    containers = [*built["initContainers"], *built["containers"]]
    assert [each.get("restartPolicy") for each in containers] == [None, "Always", None, None]
    assert not any("restartPolicyRules" in each for each in containers)


def test_every_container_gets_the_variables_and_mounts_and_the_template_has_the_last_word(body):
    spec = body["spec"]
    for container in (*spec["initContainers"], *spec["containers"]):
        env = {each["name"]: each["value"] for each in container["env"]}
        town = "mine" if container["name"] == "main" else "town"
        assert env == {"CITY_NAME": town, "CITY_AGENT": "db", "CITY_SESSION": "db-1", "CITY_INDEX": "1"}
        assert [each["mountPath"] for each in container["volumeMounts"]] == ["/run/city", "/workspace"]
    assert spec["volumes"][-1]["persistentVolumeClaim"] == {"claimName": "workspace-db-1"}


def test_a_pod_carries_all_that_a_new_operator_needs(order, body):
    (owner, action), pod = order, views.pod(body)
    assert (pod.owner_key, pod.owner_uid, pod.anchor_uid) == ("db", owner.uid, action.anchor.uid)
    assert (pod.incarnation, pod.tick, pod.wave, pod.template_hash) == (1, 1, 1, action.revision.hash)
    assert pod.dispatched_at == pytest.approx(action.session.last.dispatched_at, abs=1e-6)
    assert (pod.container, pod.released) == ("main", False)


def test_a_check_pod_gets_no_traffic_no_claim_and_its_command_as_typed(order):
    owner, action = order
    body = pod_manifests.for_check(owner, "town", "db", RunCheck(("echo", "$(HOME)"), 5, action.revision))
    (container,) = body["spec"]["containers"]

    assert container["command"] == ["echo", "$$(HOME)"]
    assert "args" not in container
    assert names.AGENT_LABEL not in body["metadata"]["labels"]
    assert not any("persistentVolumeClaim" in each for each in body["spec"]["volumes"])
    assert views.pod(body) is None


def test_a_service_has_each_port_once_and_reads_back(order):
    owner, action = order
    body = manifests.service(owner, "town", EnsureService(action.revision.ports, action.anchor))
    body["metadata"]["uid"] = "service"
    assert views.service(body).ports == action.revision.ports == (Port("tcp-80", 80, "TCP"),)


@pytest.mark.parametrize(
    "change",
    [
        lambda metadata: metadata.update(name="a-copy"),
        lambda metadata: metadata.pop("annotations"),
        lambda metadata: metadata["annotations"].pop(names.OWNER_UID),
        lambda metadata: metadata["annotations"].update({names.INCARNATION: "many"}),
        lambda metadata: metadata["annotations"].update({names.DISPATCHED_AT: "yesterday"}),
    ],
)
def test_what_only_looks_like_ours_is_not(body, change):
    change(body["metadata"])
    assert views.pod(body) is None


def test_a_deletion_is_timed_from_its_request(body):
    body["metadata"] |= {"deletionTimestamp": "1970-01-01T00:01:40Z", "deletionGracePeriodSeconds": 30}
    assert views.pod(body).deleted_at == 70


def ended(name, code, at=NOON, **more):
    return {"name": name, "state": {"terminated": {"exitCode": code, "finishedAt": at, **more}}}


def waiting(reason):
    return {"name": "main", "state": {"waiting": {"reason": reason, "message": "why"}}}


def failed(reason, message=""):
    return {"phase": "Failed", "reason": reason, "message": message}


RUNNING = {"name": "main", "state": {"running": {}}}
DOOMED = {"type": "DisruptionTarget", "status": "True", "reason": "Preempted"}
STATUSES = {
    "ready": ({"conditions": [{"type": "Ready", "status": "True"}], "containerStatuses": [RUNNING]}, {"ready": True}),
    "routine wait": ({"containerStatuses": [waiting("ContainerCreating")]}, {"waiting": None, "running": False}),
    "no image": ({"containerStatuses": [waiting("ErrImagePull")]}, {"waiting": Waiting("ErrImagePull", "why")}),
    "no node": (
        {"conditions": [{"type": "PodScheduled", "status": "False"}]},
        {"waiting": Waiting("Unschedulable", "")},
    ),
    "one of two exits": (
        {"containerStatuses": [RUNNING, ended("second", 0)]},
        {"exit": Exit("second", 0), "finishing": False},
    ),
    "the phase lags": ({"phase": "Running", "containerStatuses": [ended("main", 1)]}, {"finishing": True}),
    "the first exit counts": (
        {"containerStatuses": [ended("main", 1, "2026-01-01T12:00:05Z"), ended("second", 2)]},
        {"exit": Exit("second", 2)},
    ),
    "init fails": ({"initContainerStatuses": [ended("init", 3)]}, {"exit": Exit("init", 3)}),
    "init passes, sidecar restarts": ({"initContainerStatuses": [ended("init", 0), ended("proxy", 1)]}, {"exit": None}),
    "crash": ({"phase": "Failed", "containerStatuses": [ended("main", 1)]}, {"finished": True, "disruption": None}),
    "evicted": ({"phase": "Failed", "reason": "Evicted", "message": "disk"}, {"disruption": "Evicted: disk"}),
    "evicted in time": ({"phase": "Failed", "reason": "Evicted"}, {"hit_deadline": False}),
    "past its deadline": ({"phase": "Failed", "reason": "DeadlineExceeded"}, {"hit_deadline": True}),
    "only marked": ({"conditions": [DOOMED], "containerStatuses": [RUNNING]}, {"disruption": None, "disrupted": False}),
    "rebooted": (
        {"phase": "Failed", "containerStatuses": [ended("main", 255, reason="Unknown")]},
        {"disruption": "its node lost track of it", "disrupted": True},
    ),
    "node short of disk": (failed("Evicted", "The node was low on resource: ephemeral-storage."), {"disrupted": True}),
    "node shut down": (failed("Terminated", "Pod was terminated in response to imminent node"), {"disrupted": True}),
    "node shutting down": (failed("NodeShutdown"), {"disrupted": True}),
    "node full": (failed("OutOfcpu"), {"disrupted": True}),
    "forbidden sysctl": (failed("SysctlForbidden"), {"disrupted": False}),
    "over the pod's limit": (
        failed("Evicted", "Pod ephemeral local storage usage exceeds the total limit of containers 1Mi. "),
        {"disrupted": False},
    ),
    "over a container's limit, and marked": (
        failed("Evicted", 'Container main exceeded its local ephemeral storage limit "1Mi". ')
        | {"conditions": [DOOMED]},
        {"disrupted": False},
    ),
    "over a volume's limit": (
        failed("Evicted", 'Usage of EmptyDir volume "tmp" exceeds the limit "1Mi". '),
        {"disrupted": False},
    ),
    "preempted": (
        {"conditions": [DOOMED], "containerStatuses": [ended("main", 143)]},
        {"disruption": "Preempted", "disrupted": True},
    ),
}


@pytest.mark.parametrize(("status", "expected"), STATUSES.values(), ids=STATUSES)
def test_what_is_read_from_a_pods_status(body, status, expected):
    pod = views.pod(body | {"status": status})
    assert {name: getattr(pod, name) for name in expected} == expected
