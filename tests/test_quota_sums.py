"""How pods count against a ResourceQuota. e2e/test_replacements.py compares the sums with the API server's."""

from decimal import Decimal

import pytest

from city_operator.kube import quotas


def container(restart=None, **resources):
    return {"resources": resources, "restartPolicy": restart}


def pod(*containers, **spec):
    return {"spec": {"containers": list(containers) or [{}], **spec}}


def cpu(cores, restart=None):
    return container(restart, requests={"cpu": cores})


@pytest.mark.parametrize(
    ("body", "cores"),
    [
        (pod(cpu(1), cpu("500m")), "1.5"),
        (pod(cpu(1), initContainers=[cpu(3), cpu(2)]), "3"),
        (pod(cpu(1), initContainers=[cpu(2, "Always")]), "3"),
        (pod(cpu(1), initContainers=[cpu(2, "Always"), cpu(4)]), "6"),
        (pod(cpu(1), initContainers=[cpu(4), cpu(2, "Always")]), "4"),
        (pod(cpu(1), overhead={"cpu": "250m"}), "1.25"),
        (pod(cpu(1), resources={"requests": {"cpu": 5}}), "5"),
    ],
)
def test_a_pod_counts_for_the_most_that_it_needs_at_once(body, cores):
    usage = quotas.usage(body)
    assert usage["cpu"] == usage["requests.cpu"] == Decimal(cores)
    assert "limits.cpu" not in usage


def test_defaults_come_from_limits_then_limit_ranges_and_overhead_from_the_old_pod():
    item = {
        "type": "Container",
        "default": {"cpu": "9", "memory": "2Ki"},
        "defaultRequest": {"cpu": 8, "memory": "1Ki"},
    }
    new = pod(container(limits={"cpu": "2", "example.com/gpu": 1}), runtimeClassName="vm")
    old = pod(runtimeClassName="vm", overhead={"cpu": "1"})

    usage = quotas.usage(quotas.with_defaults(new, [{"spec": {"limits": [item]}}], old))

    expected = {"cpu": 3, "limits.cpu": 3, "memory": 1024, "limits.memory": 2048, "requests.example.com/gpu": 1}
    assert {name: usage[name] for name in expected} == expected


HIGH, FAR = pod(priorityClassName="high"), {"requiredDuringSchedulingIgnoredDuringExecution": [{"namespaces": ["b"]}]}


@pytest.mark.parametrize(
    ("scope", "operator", "inside", "outside"),
    [
        ("Terminating", "Exists", pod(activeDeadlineSeconds=5), pod()),
        ("NotTerminating", "Exists", pod(), pod(activeDeadlineSeconds=5)),
        ("BestEffort", "Exists", pod(), pod(initContainers=[cpu(1)])),
        ("NotBestEffort", "Exists", pod(cpu(1)), pod(cpu(0))),
        ("PriorityClass", "In", HIGH, pod(priorityClassName="low")),
        ("PriorityClass", "NotIn", pod(), HIGH),
        ("PriorityClass", "Exists", HIGH, pod()),
        ("PriorityClass", "DoesNotExist", pod(), HIGH),
        ("CrossNamespacePodAffinity", "Exists", pod(affinity={"podAntiAffinity": FAR}), pod()),
    ],
)
def test_a_quota_applies_only_to_the_pods_in_its_scope(scope, operator, inside, outside):
    selector = {"scopeName": scope, "operator": operator, "values": ["high"]}
    quota = {"spec": {"scopeSelector": {"matchExpressions": [selector]}}}
    assert (quotas.applies(quota, inside), quotas.applies(quota, outside)) == (True, False)
