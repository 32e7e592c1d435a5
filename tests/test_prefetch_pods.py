"""What the operator reads from a prefetch pod's status."""

import pytest

from city_operator.api import names
from city_operator.kube import prefetch_pods

NOT_FOUND = "node n1 cannot pull app:2: not found"


def body(*states, name="web.prefetch.0", **status):
    containers = [{"name": f"image-{index}", "image": "app:2"} for index in range(max(len(states), 1))]
    statuses = [{"name": each["name"], "state": state} for each, state in zip(containers, states, strict=False)]
    marks = {"labels": {names.PREFETCH_LABEL: "web"}, "annotations": {names.PREFETCH_CITY: "town"}}
    return {
        "metadata": {"name": name, "uid": "1", "creationTimestamp": "2026-01-01T00:00:00Z", **marks},
        "spec": {"nodeName": "n1", "containers": [*containers, {"name": "injected", "image": "proxy:1"}]},
        "status": {"containerStatuses": statuses, **status},
    }


def waiting(reason, message=""):
    return {"waiting": {"reason": reason, "message": message}}


def ended(reason):
    return {"terminated": {"reason": reason, "exitCode": 128}}


@pytest.mark.parametrize(
    ("pod", "pulled", "failure", "refusal"),
    [
        (body(), False, None, None),
        (body(ended("StartError"), waiting("ContainerCreating")), False, None, None),
        (body(ended("StartError"), waiting("CreateContainerConfigError")), True, None, None),
        (body(ended("StartError"), waiting("ErrImagePull", "not found")), False, NOT_FOUND, None),
        (
            body(waiting("ImagePullBackOff", 'Back-off pulling image "app:2": ErrImagePull: not found')),
            False,
            NOT_FOUND,
            None,
        ),
        (body(waiting("InvalidImageName")), False, "node n1 cannot pull app:2", None),
        (body(phase="Failed", reason="OutOfpods", message="full"), False, None, "OutOfpods: full"),
        (body(ended("ContainerStatusUnknown"), phase="Failed", reason="Evicted"), False, None, "Evicted"),
    ],
)
def test_how_far_the_pull_has_come(pod, pulled, failure, refusal):
    view = prefetch_pods.view(pod)
    assert (view.pulled, view.failure, view.refusal) == (pulled, failure, refusal)


@pytest.mark.parametrize(("name", "city"), [("web.prefetch.0", "town"), ("web", None), ("web-0", None)])
def test_a_pod_that_merely_has_the_label_is_not_taken_for_one(name, city):
    assert prefetch_pods.city_of(body(name=name)) == city
