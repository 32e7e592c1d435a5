"""Checks the rules that span several fields of a pod template, such as that each mount has a volume.

`RULES` lists them by the name of the type that they look at. `pod_values.py` has the rules for single fields.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from city_operator.api import names
from city_operator.api.quantities import amount
from city_operator.cli.files import guesses, values
from city_operator.cli.files.faults import Check, Fault, FieldPath, as_yaml
from city_operator.cli.snapshot import Body

_PROBES = ("livenessProbe", "readinessProbe", "startupProbe")
_DEFAULT_GRACE_SECONDS = 30


def _exactly_one_of(*fields: str) -> Check:
    def check(part: Body) -> Iterator[Fault]:
        if sum(field in part for field in fields) != 1:
            yield Fault(f"set exactly one of {', '.join(fields)}")

    return check


def _repeats(found: Iterable[tuple[FieldPath, Any]], what: str, severity: str = "error") -> Iterator[Fault]:
    seen = set()
    for path, value in found:
        if value and value in seen:
            yield Fault(f"is also the {what}", path, severity=severity)
        seen.add(value)


def _unique(section: str, field: str, noun: str, severity: str = "error") -> Check:
    def check(part: Body) -> Iterator[Fault]:
        found = (((section, index, field), item.get(field)) for index, item in enumerate(part.get(section, ())))
        return _repeats(found, f"{field} of an earlier {noun}", severity)

    return check


def _containers(pod: Body) -> Iterator[tuple[FieldPath, Body]]:
    for section in ("initContainers", "containers"):
        yield from (((section, index), container) for index, container in enumerate(pod.get(section, ())))


def _container_names(pod: Body) -> Iterator[Fault]:
    yield from _repeats(
        (((*path, "name"), each.get("name")) for path, each in _containers(pod)), "name of another container"
    )
    if pod.get("ephemeralContainers"):
        yield Fault("cannot be set on a new pod; `kubectl debug` adds them", ("ephemeralContainers",))


def _init_containers(pod: Body) -> Iterator[Fault]:
    for index, container in enumerate(pod.get("initContainers", ())):
        for field in (*_PROBES, "lifecycle"):
            if field in container and container.get("restartPolicy") != "Always":
                message = "is allowed only in a sidecar, which is an init container with restartPolicy Always"
                yield Fault(message, ("initContainers", index, field))


def _host_ports(pod: Body) -> Iterator[Fault]:
    taken = []
    for index, container in enumerate(pod.get("containers", ())):
        for number, port in enumerate(container.get("ports", ())):
            path = ("containers", index, "ports", number)
            container_port, host_port = port.get("containerPort"), port.get("hostPort")
            if pod.get("hostNetwork") and container_port and host_port and host_port != container_port:
                yield Fault(
                    "must equal containerPort when hostNetwork is true", (*path, "hostPort"), fixes=(container_port,)
                )
            if host_port := host_port or (pod.get("hostNetwork") and container_port):
                taken.append((path, (host_port, port.get("protocol") or "TCP", port.get("hostIP", ""))))
    yield from _repeats(taken, "port on the host of an earlier entry")


def _sleeps(pod: Body) -> Iterator[Fault]:
    grace = pod.get("terminationGracePeriodSeconds", _DEFAULT_GRACE_SECONDS)
    grace = 1 if grace < 0 else grace  # as the API server reads it
    for path, container in _containers(pod):
        for hook in ("postStart", "preStop"):
            if (sleep := container.get("lifecycle", {}).get(hook, {}).get("sleep")) is not None:
                check = values.between(0, grace) if sleep.get("seconds") else values.on_some_versions(values.between(1))
                for fault in check(sleep.get("seconds", 0)):
                    message = fault.message + ", as terminationGracePeriodSeconds limits it" * bool(
                        sleep.get("seconds")
                    )
                    yield replace(fault, message=message).under(*path, "lifecycle", hook, "sleep", "seconds")


def _pod_settings(pod: Body) -> Iterator[Fault]:
    servers = pod.get("dnsConfig", {}).get("nameservers", ())
    if pod.get("dnsPolicy") == "None" and not servers:
        yield Fault("is required when dnsPolicy is None", ("dnsConfig", "nameservers"))
    if len(servers) > 3:
        yield Fault("must have at most 3 items", ("dnsConfig", "nameservers"))
    if pod.get("shareProcessNamespace") and pod.get("hostPID"):
        yield Fault("cannot be true together with hostPID", ("shareProcessNamespace",))
    if pod.get("nodeName") and pod.get("schedulingGates"):
        yield Fault("cannot be set together with schedulingGates", ("nodeName",))
    spreads = enumerate(pod.get("topologySpreadConstraints", ()))
    keys = ((("topologySpreadConstraints", n), (s.get("topologyKey"), s.get("whenUnsatisfiable"))) for n, s in spreads)
    yield from _repeats(keys, "topologyKey and whenUnsatisfiable of an earlier constraint")


def _probes(container: Body) -> Iterator[Fault]:
    port_names = [port["name"] for port in container.get("ports", ()) if port.get("name")]
    for kind in _PROBES:
        probe = container.get(kind, {})
        if kind != "readinessProbe" and probe.get("successThreshold", 1) > 1:
            yield Fault("can be more than 1 only in a readinessProbe", (kind, "successThreshold"), fixes=(1,))
        if kind == "readinessProbe" and "terminationGracePeriodSeconds" in probe:
            yield Fault("cannot be set in a readinessProbe; remove it", (kind, "terminationGracePeriodSeconds"))
        for action in ("httpGet", "tcpSocket"):
            if isinstance(port := probe.get(action, {}).get("port"), str) and port not in port_names:
                message = "names no port of this container, so the probe cannot pass"
                yield Fault(message, (kind, action, "port"), guesses.closest(port, port_names), severity="warning")


def _mount_options(container: Body) -> Iterator[Fault]:
    for index, mount in enumerate(container.get("volumeMounts", ())):
        if mount.get("subPath") and mount.get("subPathExpr"):
            yield Fault("set subPath or subPathExpr, not both", ("volumeMounts", index))
        if mount.get("mountPropagation") == "Bidirectional" and not container.get("securityContext", {}).get(
            "privileged"
        ):
            yield Fault(
                "can be Bidirectional only in a privileged container", ("volumeMounts", index, "mountPropagation")
            )


def _requests_and_limits(resources: Body) -> Iterator[Fault]:
    limits = resources.get("limits", {})
    for name, written in resources.get("requests", {}).items():
        request, limit, path = amount(written), amount(limits.get(name, "")), ("requests", name)
        if (_is_device(name) or name.startswith("hugepages-")) and name not in limits:
            yield Fault("needs an equal limit, as this resource cannot be shared", path)
        elif request is None or limit is None or limit < 0:
            continue
        elif (_is_device(name) or name.startswith("hugepages-")) and request != limit:
            yield Fault("must equal its limit, as this resource cannot be shared", path, fixes=(limits[name],))
        elif request > limit:
            yield Fault(f"is above its limit of {as_yaml(limits[name])}; lower the request, or raise the limit", path)


def _is_device(resource: str) -> bool:
    return "/" in resource and "kubernetes.io/" not in resource


def _units(resources: Body) -> Iterator[Fault]:
    for side in ("limits", "requests"):
        for name, written in resources.get(side, {}).items():
            if _is_device(name) and (number := amount(written)) and number != number.to_integral_value():
                yield Fault("must be a whole number", (side, name))
            elif name == "cpu" and (found := re.fullmatch("([0-9]{1,5})Mi?", str(written))):
                yield Fault(f"{written} is millions of cores", (side, name), (f"{found[1]}m",), severity="warning")
            elif name in ("memory", "ephemeral-storage") and (
                found := re.fullmatch("([1-9][0-9]{0,4})m?", str(written))
            ):
                message = (
                    f"{written} is a number of {'bytes' if written != found[1] + 'm' else 'thousandths of a byte'}"
                )
                yield Fault(message, (side, name), fixes=(f"{found[1]}Mi",), severity="warning")


def _variable(variable: Body) -> Iterator[Fault]:
    if variable.get("value") and "valueFrom" in variable:
        yield Fault("set value or valueFrom, not both")
    elif variable.keys() == {"name"} and "=" in variable["name"][1:]:
        yield Fault("the name cannot hold '='", fixes=guesses.mapping(variable["name"], {"valueFrom": None}))


def _variable_source(source: Body) -> Iterator[Fault]:
    if "fileKeyRef" not in source:  # only newer Kubernetes knows this source, so the check is skipped for it
        yield from _exactly_one_of("fieldRef", "resourceFieldRef", "configMapKeyRef", "secretKeyRef")(source)


def _volume_source(volume: Body) -> Iterator[Fault]:
    """A volume with no source is an emptyDir. Some versions drop an `image` source, so it is not counted."""
    if len(sources := [field for field in volume if field not in ("name", "image")]) > 1:
        yield Fault(f"has {' and '.join(sources)}, but a volume has one source; make a volume for each")


def _projection_source(source: Body) -> Iterator[Fault]:
    if len(source.keys() & {"secret", "configMap", "downwardAPI", "serviceAccountToken"}) > 1:
        yield Fault("has more than one source; begin each with `- `")


def _toleration(toleration: Body) -> Iterator[Fault]:
    operator = toleration.get("operator") or "Equal"
    if not toleration.get("key") and operator == "Equal":
        yield Fault("needs a key, unless its operator is Exists")
    if toleration.get("value") and operator == "Exists":
        yield Fault("cannot be Exists when there is a value", ("operator",), fixes=("Equal",))
    if "tolerationSeconds" in toleration and toleration.get("effect") != "NoExecute":
        yield Fault("is allowed only with effect NoExecute; remove it", ("tolerationSeconds",))


def _selector_values(requirement: Body) -> Iterator[Fault]:
    operator, count = requirement.get("operator"), len(requirement.get("values", ()))
    if operator in ("In", "NotIn") and not count:
        yield Fault(f"is required with operator {operator}", ("values",))
    elif operator in ("Exists", "DoesNotExist") and count:
        yield Fault(f"cannot be set with operator {operator}; remove it", ("values",))
    elif operator in ("Gt", "Lt") and count != 1:
        yield Fault(f"must have exactly one item with operator {operator}", ("values",))


def _min_domains(constraint: Body) -> Iterator[Fault]:
    if "minDomains" in constraint and constraint.get("whenUnsatisfiable") == "ScheduleAnyway":
        yield Fault("is allowed only with whenUnsatisfiable DoNotSchedule; remove it", ("minDomains",))


def _privileges(context: Body) -> Iterator[Fault]:
    is_privileged = context.get("privileged") or "CAP_SYS_ADMIN" in context.get("capabilities", {}).get("add", ())
    if is_privileged and context.get("allowPrivilegeEscalation") is False:
        yield Fault("cannot be false with privileged or CAP_SYS_ADMIN", ("allowPrivilegeEscalation",))


def _localhost_profile(profile: Body) -> Iterator[Fault]:
    if profile.get("type") == "Localhost" and "localhostProfile" not in profile:
        yield Fault("is required with type Localhost", ("localhostProfile",))
    elif profile.get("type") in ("RuntimeDefault", "Unconfined") and "localhostProfile" in profile:
        yield Fault("is allowed only with type Localhost; remove it", ("localhostProfile",))


RULES: dict[str, tuple[Check, ...]] = {
    "PodSpec": (
        *(_container_names, _init_containers, _host_ports, _sleeps, _pod_settings),
        _unique("volumes", "name", "volume"),
        _unique("schedulingGates", "name", "gate"),
    ),
    "Container": (
        *(_probes, _mount_options),
        _unique("ports", "name", "port"),
        _unique("volumeMounts", "mountPath", "mount"),
        _unique("env", "name", "variable, and only the last counts", "warning"),
    ),
    "ResourceRequirements": (_requests_and_limits, _units),
    "EnvVar": (_variable,),
    "EnvVarSource": (_variable_source,),
    "EnvFromSource": (_exactly_one_of("configMapRef", "secretRef"),),
    "Probe": (_exactly_one_of("exec", "httpGet", "tcpSocket", "grpc"),),
    "LifecycleHandler": (_exactly_one_of("exec", "httpGet", "tcpSocket", "sleep"),),
    "Volume": (_volume_source,),
    "VolumeProjection": (_projection_source,),
    "DownwardAPIVolumeFile": (_exactly_one_of("fieldRef", "resourceFieldRef"),),
    "Toleration": (_toleration,),
    "NodeSelectorRequirement": (_selector_values,),
    "LabelSelectorRequirement": (_selector_values,),
    "TopologySpreadConstraint": (_min_domains,),
    "PodSecurityContext": (_unique("sysctls", "name", "sysctl"),),
    "SecurityContext": (_privileges,),
    "SeccompProfile": (_localhost_profile,),
    "AppArmorProfile": (_localhost_profile,),
}


def mounts(pod: Body, workspace_path: str | None) -> Iterator[Fault]:
    """Checks that each mount has a volume, and that neither collides with those that the operator adds."""
    added = {names.SIGNALS_PATH: names.SIGNALS_VOLUME} | (
        {workspace_path: names.WORKSPACE_VOLUME} if workspace_path else {}
    )
    own = [volume.get("name", "") for volume in pod.get("volumes", ())]
    for index, name in enumerate(own):
        if name in added.values():
            yield Fault("is the name of a volume that the operator adds; choose another", ("volumes", index, "name"))
    for path, container in _containers(pod):
        for index, mount in enumerate(container.get("volumeMounts", ())):
            here, name = (*path, "volumeMounts", index), mount.get("name")
            if name and name not in (*own, *added.values()):
                fixes = guesses.closest(name, own[:100])
                message = f"no volume has the name {as_yaml(name)[:80]}" + "; add it under volumes" * (not fixes)
                yield Fault(message, (*here, "name"), fixes, advice="did you mean VALUE?")
            if (place := mount.get("mountPath")) in added:
                what = "its own files" if place == names.SIGNALS_PATH else "the workspace"
                yield Fault(f"is where the operator mounts {what}; choose another path", (*here, "mountPath"))
