"""Counts pods against a ResourceQuota as Kubernetes does."""

from collections.abc import Iterable
from decimal import Decimal

from city_operator.api.quantities import amount
from city_operator.core.model.restart_policies import is_sidecar
from city_operator.kube.resources import Body

Amounts = dict[str, Decimal]  # by the name of a resource

_WITHOUT_PREFIX = ("cpu", "memory", "ephemeral-storage")  # a quota may leave out "requests." for these


def amounts(quantities: Body | None) -> Amounts:
    return {name: amount(value) or Decimal() for name, value in (quantities or {}).items()}


def add(*parts: Amounts) -> Amounts:
    names = {name for each in parts for name in each}
    return {name: Decimal(sum(each.get(name, 0) for each in parts)) for name in names}


def _larger(first: Amounts, second: Amounts) -> Amounts:
    return {name: max(first.get(name, Decimal()), second.get(name, Decimal())) for name in first | second}


def _own(holder: Body, side: str) -> Amounts:
    """The requests or the limits that a container, or a pod's spec, gives for itself."""
    return amounts((holder.get("resources") or {}).get(side))


def _total(spec: Body, side: str) -> Amounts:
    """The pod's requests or limits: the most that it needs at any one time, and its runtime's overhead."""
    sidecars: Amounts = {}
    peak: Amounts = {}
    for container in spec.get("initContainers") or ():
        running = add(sidecars, _own(container, side))
        peak = _larger(peak, running)
        if is_sidecar("initContainers", container):
            sidecars = running
    total = _larger(peak, add(sidecars, *(_own(each, side) for each in spec["containers"]))) | _own(spec, side)
    overhead = amounts(spec.get("overhead"))
    return add(total, {name: value for name, value in overhead.items() if side == "requests" or total.get(name)})


def usage(pod: Body) -> Amounts:
    """What the pod counts for, under every name that a quota can give it."""
    found = {"pods": Decimal(1), "count/pods": Decimal(1)}
    for name, value in _total(pod["spec"], "requests").items():
        found[f"requests.{name}"] = value
        if name in _WITHOUT_PREFIX or name.startswith("hugepages-"):
            found[name] = value
    return found | {f"limits.{name}": value for name, value in _total(pod["spec"], "limits").items()}


def with_defaults(pod: Body, limit_ranges: Iterable[Body], predecessor: Body) -> Body:
    """Estimate what admission would make of a pod, for when a full quota keeps a dry run from showing it.

    The overhead and the default priority class are taken from the pod that it replaces.
    """
    items = [item for each in limit_ranges for item in each["spec"].get("limits") or () if item["type"] == "Container"]

    def defaulted(container: Body) -> Body:
        given = container.get("resources") or {}
        limits = given.get("limits") or {}
        requests = limits | (given.get("requests") or {})
        for item in items:
            limits, requests = (item.get("default") or {}) | limits, (item.get("defaultRequest") or {}) | requests
        return container | {"resources": {"requests": requests, "limits": limits}}

    spec, before = dict(pod["spec"]), predecessor["spec"]
    for key in ("initContainers", "containers"):
        spec[key] = [defaulted(each) for each in spec.get(key) or ()]
    if spec.get("runtimeClassName") == before.get("runtimeClassName"):
        spec["overhead"] = before.get("overhead")
    spec["priorityClassName"] = spec.get("priorityClassName") or before.get("priorityClassName")
    return pod | {"spec": spec}


def applies(quota: Body, pod: Body) -> bool:
    """Whether the pod is in all of the quota's scopes."""
    spec = quota.get("spec") or {}
    selectors = [{"scopeName": name, "operator": "Exists"} for name in spec.get("scopes") or ()]
    selectors += (spec.get("scopeSelector") or {}).get("matchExpressions") or ()
    return all(_is_in_scope(each, pod["spec"]) for each in selectors)


def _is_in_scope(selector: Body, spec: Body) -> bool:
    scope: str = selector["scopeName"]
    match scope:
        case "Terminating" | "NotTerminating":
            return (spec.get("activeDeadlineSeconds") is not None) == (scope == "Terminating")
        case "BestEffort" | "NotBestEffort":
            return _is_best_effort(spec) == (scope == "BestEffort")
        case "PriorityClass":
            name, values = spec.get("priorityClassName"), selector.get("values") or ()
            results = {
                "In": name in values,
                "NotIn": name not in values,
                "Exists": bool(name),
                "DoesNotExist": not name,
            }
            return results[selector["operator"]]
        case "CrossNamespacePodAffinity":
            return any(each.get("namespaces") or each.get("namespaceSelector") is not None for each in _terms(spec))
    return False  # a scope for other objects than pods


def _is_best_effort(spec: Body) -> bool:
    holders = (spec, *spec["containers"], *(spec.get("initContainers") or ()))
    given = (_own(each, side) for each in holders for side in ("requests", "limits"))
    return not any(each.get("cpu") or each.get("memory") for each in given)


def _terms(spec: Body) -> Iterable[Body]:
    """The terms of the pod's affinity and anti-affinity to other pods."""
    for kind in ("podAffinity", "podAntiAffinity"):
        rules = (spec.get("affinity") or {}).get(kind) or {}
        yield from rules.get("requiredDuringSchedulingIgnoredDuringExecution") or ()
        yield from (
            each["podAffinityTerm"] for each in rules.get("preferredDuringSchedulingIgnoredDuringExecution") or ()
        )
