"""Which of a template's containers Kubernetes may restart in place.

The first container's exit always goes to the operator, which counts it and replaces the pod. Any other container is a
helper, and may have a restart policy of its own.
"""

from collections.abc import Iterator
from typing import Any

Container = dict[str, Any]
POLICY, RULES = "restartPolicy", "restartPolicyRules"


def containers(spec: dict[str, Any]) -> Iterator[tuple[str, int, Container]]:
    """Each container of a pod's spec, with the list that it is in and its index there."""
    for section in ("initContainers", "containers"):
        if isinstance(listed := spec.get(section), list):
            yield from ((section, index, each) for index, each in enumerate(listed) if isinstance(each, dict))


def is_sidecar(section: str, container: Container) -> bool:
    return section == "initContainers" and container.get(POLICY) == "Always"


def restarts_all(container: Container) -> bool:
    """Whether one of the container's rules would restart the whole pod in place, the first container included."""
    return isinstance(container.get(RULES), list) and any(map(_is_for_all, container[RULES]))


def _is_for_all(rule: Any) -> bool:
    return isinstance(rule, dict) and rule.get("action") == "RestartAllContainers"


def of_helpers(spec: dict[str, Any]) -> dict[str, Container]:
    """The fields to give each helper, by its name, where the cluster takes them. A sidecar needs none of these."""
    found = {}
    for section, index, container in containers(spec):
        policy, rules = container.get(POLICY), container.get(RULES)
        if restarts_all(container):
            rules = [each for each in container[RULES] if not _is_for_all(each)]
        is_helper = (section, index) != ("containers", 0) and not is_sidecar(section, container)
        if is_helper and (rules or policy not in (None, "Never")):
            found[str(container.get("name"))] = {POLICY: policy} | ({RULES: rules} if rules else {})
    return found


def restarts(container: Container, exit_code: int) -> bool:
    """Whether the kubelet restarts this container of a pod after such an exit. The pod's own policy is Never."""
    for rule in container.get(RULES) or ():
        codes = rule.get("exitCodes") or {}
        if (exit_code in (codes.get("values") or ())) == (codes.get("operator") == "In"):
            return True
    return container.get(POLICY) == "Always" or (container.get(POLICY) == "OnFailure" and exit_code != 0)
