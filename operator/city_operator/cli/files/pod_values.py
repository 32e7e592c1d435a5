"""What Kubernetes asks of each field of a pod template by itself, as tables keyed by the name of the field's type.

A rule that only some of the supported versions have is wrapped in `on_some_versions`. `pod_relations.py` has the
rules that look at several fields together.
"""

import re
from collections.abc import Iterator
from typing import Any

from city_operator.cli.files import guesses
from city_operator.cli.files import values as v
from city_operator.cli.files.faults import Check, Fault

REQUIRED = {
    "AppArmorProfile": "type",
    "CSIVolumeSource": "driver",
    "ConfigMapEnvSource": "name",
    "ConfigMapKeySelector": "name key",
    "ConfigMapProjection": "name",
    "ConfigMapVolumeSource": "name",
    "Container": "name image",
    "ContainerPort": "containerPort",
    "DownwardAPIVolumeFile": "path",
    "EnvVar": "name",
    "EphemeralVolumeSource": "volumeClaimTemplate",
    "ExecAction": "command",
    "GRPCAction": "port",
    "HTTPGetAction": "port",
    "HTTPHeader": "name",
    "HostAlias": "ip",
    "HostPathVolumeSource": "path",
    "KeyToPath": "key path",
    "LabelSelectorRequirement": "key operator",
    "NFSVolumeSource": "server path",
    "NodeSelector": "nodeSelectorTerms",
    "NodeSelectorRequirement": "key operator",
    "ObjectFieldSelector": "fieldPath",
    "PersistentVolumeClaimSpec": "accessModes resources",
    "PersistentVolumeClaimTemplate": "spec",
    "PersistentVolumeClaimVolumeSource": "claimName",
    "PodAffinityTerm": "topologyKey",
    "PodDNSConfigOption": "name",
    "PodOS": "name",
    "PodReadinessGate": "conditionType",
    "PodSchedulingGate": "name",
    "PreferredSchedulingTerm": "weight",
    "ResourceFieldSelector": "resource",
    "SeccompProfile": "type",
    "SecretEnvSource": "name",
    "SecretKeySelector": "name key",
    "SecretProjection": "name",
    "SecretVolumeSource": "secretName",
    "ServiceAccountTokenProjection": "path",
    "Sysctl": "name",
    "TCPSocketAction": "port",
    "TopologySpreadConstraint": "maxSkew topologyKey whenUnsatisfiable",
    "Volume": "name",
    "VolumeMount": "name mountPath",
    "VolumeResourceRequirements": "requests",
    "WeightedPodAffinityTerm": "weight podAffinityTerm",
}

# In most fields, Kubernetes takes empty text to mean that the field is not set. In these it does not.
_EMPTY_IS_A_VALUE = {
    *("sizeLimit", "divisor", "runtimeClassName", "preemptionPolicy", "mountPropagation", "volumeMode"),
    *("fsGroupChangePolicy", "nodeAffinityPolicy", "nodeTaintsPolicy"),
}
_RESOURCES = ("cpu", "memory", "ephemeral-storage")
_RESOURCE_NICKNAMES = {"mem": "memory", "ram": "memory", "gpu": "nvidia.com/gpu", "storage": "ephemeral-storage"}
_POD_FIELDS = ("metadata.name", "metadata.namespace", "metadata.uid")
_POD_FIELDS_FOR_VARIABLES = (
    *_POD_FIELDS,
    *("spec.nodeName", "spec.serviceAccountName", "status.hostIP", "status.hostIPs", "status.podIP", "status.podIPs"),
)


def _resource_name(name: str) -> Iterator[Fault]:
    if "/" in name or name.startswith("hugepages-"):
        yield from v.label_key(name)
    elif name not in _RESOURCES:
        meant = _RESOURCE_NICKNAMES.get(name.lower())
        rule = f"must be {', '.join(_RESOURCES)}, hugepages-SIZE, or have a prefix as in nvidia.com/gpu"
        yield Fault(rule, fixes=(meant,) if meant else guesses.closest(name, _RESOURCES))


def _resource_of_container(name: str) -> Iterator[Fault]:
    if not re.match(r"(limits|requests)\.hugepages-", name):
        yield from v.one_of(*(f"{side}.{each}" for side in ("limits", "requests") for each in _RESOURCES))(name)


def _field_of_pod(*allowed: str) -> Check:
    """Checks a fieldRef. A variable and a file may each show different fields of the pod."""

    def check(selector: dict[str, str]) -> Iterator[Fault]:
        path = selector.get("fieldPath", "")
        if found := re.fullmatch(r"metadata\.(labels|annotations)\['(.*)'\]", path):
            if any(v.label_key(found[2] if found[1] == "labels" else found[2].lower())):
                yield Fault("must have a valid key between the brackets", ("fieldPath",))
        elif found := re.fullmatch(r"(metadata\.(?:labels|annotations))[.\[]\"?(.+?)\"?\]?", path[:400]):
            yield Fault("must have the key in ['...']", ("fieldPath",), fixes=(f"{found[1]}['{found[2]}']",))
        elif path and not (path == "spec.host" and "spec.nodeName" in allowed):  # an old name that still works
            yield from (fault.under("fieldPath") for fault in v.one_of(*allowed)(path))

    return check


def _source_name(name: str) -> Iterator[Fault]:
    """The API server checks the names in envFrom as if they were prefixes, so they may end in a dash."""
    return v.object_name(re.sub(".-$", "a", name))


def _file_path(path: str) -> Iterator[Fault]:
    yield from v.relative_path(path)
    if path.startswith(".."):
        yield Fault("must not begin with '..'")


def _pod_resources(resources: dict[str, Any]) -> Iterator[Fault]:
    """A version that drops the resources of a whole pod still has to parse them first."""
    for side in ("limits", "requests"):
        for name, written in resources.get(side, {}).items():
            yield from (fault.under(side, name) for fault in v.readable_quantity(written))


def _medium(medium: str) -> Iterator[Fault]:
    if not re.fullmatch("Memory|HugePages(-.+)?", medium):
        fixes = guesses.closest(medium, ["Memory"])
        yield Fault("is not Memory or HugePages, so the pod cannot start", fixes=fixes, severity="warning")


def _toleration_operator(operator: str) -> Iterator[Fault]:
    check = v.one_of("Equal", "Exists")
    yield from (v.on_some_versions(check) if operator in ("Lt", "Gt") else check)(operator)


_ID, _NOT_NEGATIVE, _WEIGHT = v.between(0), v.between(0), v.between(1, 100)
_KEY = v.matching(r"(?!\.$|\.\.)[-._a-zA-Z0-9]+", "a key of letters, digits, '-', '_' and '.'")
_SEARCH_DOMAIN = v.matching("[-_.a-z0-9]+", "a domain in lower case", 254)
_PROFILE = v.one_of("RuntimeDefault", "Localhost", "Unconfined")
_AMOUNTS = v.entries(_resource_name, v.quantity)
_HOST_PATH_TYPES = ("DirectoryOrCreate", "Directory", "FileOrCreate", "File", "Socket", "CharDevice", "BlockDevice")
_PROBE_NUMBERS = ("initialDelaySeconds", "timeoutSeconds", "periodSeconds", "successThreshold", "failureThreshold")

CHECKS: dict[str, dict[str, Check]] = {
    "ObjectMeta": {
        "namespace": v.dns_label,
        "labels": v.labels,
        "annotations": v.annotations,
        "finalizers": v.each(v.label_key),
    },
    "PodSpec": {
        **dict.fromkeys(("serviceAccountName", "nodeName", "priorityClassName", "runtimeClassName"), v.object_name),
        **dict.fromkeys(("hostname", "subdomain"), v.dns_label),
        "activeDeadlineSeconds": v.between(1),
        "dnsPolicy": v.one_of("ClusterFirst", "ClusterFirstWithHostNet", "Default", "None"),
        "nodeSelector": v.labels,
        "overhead": _AMOUNTS,
        "resources": _pod_resources,
        "preemptionPolicy": v.one_of("PreemptLowerPriority", "Never"),
    },
    "PodOS": {"name": v.one_of("linux", "windows")},
    "PodDNSConfig": {"nameservers": v.each(v.ip_address), "searches": v.each(_SEARCH_DOMAIN)},
    "HostAlias": {"ip": v.ip_address, "hostnames": v.each(v.object_name)},
    "PodReadinessGate": {"conditionType": v.label_key},
    "PodSchedulingGate": {"name": v.label_key},
    # Containers
    "Container": {
        "name": v.dns_label,
        "image": v.image,
        "imagePullPolicy": v.one_of("Always", "IfNotPresent", "Never"),
        "terminationMessagePolicy": v.one_of("File", "FallbackToLogsOnError"),
    },
    "ContainerPort": {
        "name": v.port_name,
        "containerPort": v.port_number,
        "hostPort": v.between(0, 65535),
        "protocol": v.one_of("TCP", "UDP", "SCTP"),
    },
    # The operator's pods have restartPolicy Never, which rules out RestartContainer.
    "ContainerResizePolicy": {"restartPolicy": v.on_some_versions(v.one_of("NotRequired"))},
    "ResourceRequirements": {"limits": _AMOUNTS, "requests": _AMOUNTS},
    # Variables
    "EnvVar": {"name": v.variable_name},
    "EnvVarSource": {"fieldRef": _field_of_pod(*_POD_FIELDS_FOR_VARIABLES)},
    "EnvFromSource": {"prefix": v.variable_name},
    "ObjectFieldSelector": {"apiVersion": v.one_of("v1")},
    "ResourceFieldSelector": {"resource": _resource_of_container, "divisor": v.quantity},
    **{f"{kind}KeySelector": {"name": v.object_name, "key": _KEY} for kind in ("ConfigMap", "Secret")},
    **{f"{kind}EnvSource": {"name": _source_name} for kind in ("ConfigMap", "Secret")},
    # Probes and hooks
    "Probe": {
        **dict.fromkeys(_PROBE_NUMBERS, _NOT_NEGATIVE),
        "terminationGracePeriodSeconds": v.between(1, v.MAX_INT64),
    },
    "HTTPGetAction": {"port": v.port, "scheme": v.one_of("HTTP", "HTTPS")},
    "HTTPHeader": {"name": v.matching("[-A-Za-z0-9]+", "a header's name of letters, digits and '-'", 10_000)},
    "TCPSocketAction": {"port": v.port},
    "GRPCAction": {"port": v.port_number},
    "SleepAction": {"seconds": _NOT_NEGATIVE},
    # Volumes
    "Volume": {"name": v.dns_label},
    "VolumeMount": {
        "name": v.dns_label,
        "subPath": v.relative_path,
        "subPathExpr": v.relative_path,
        "mountPropagation": v.one_of("None", "HostToContainer", "Bidirectional"),
        "recursiveReadOnly": v.on_some_versions(v.one_of("Disabled", "IfPossible", "Enabled")),
    },
    **{
        f"{kind}VolumeSource": {"defaultMode": v.file_mode}
        for kind in ("ConfigMap", "Secret", "DownwardAPI", "Projected")
    },
    "KeyToPath": {"path": _file_path, "mode": v.file_mode},
    "DownwardAPIVolumeFile": {
        "path": _file_path,
        "mode": v.file_mode,
        "fieldRef": _field_of_pod(*_POD_FIELDS, "metadata.labels", "metadata.annotations"),
    },
    "EmptyDirVolumeSource": {"sizeLimit": v.quantity, "medium": _medium},
    "HostPathVolumeSource": {"path": v.no_parent_steps, "type": v.one_of(*_HOST_PATH_TYPES)},
    "NFSVolumeSource": {"path": v.matching("/.*", "an absolute path", 10_000)},
    "ServiceAccountTokenProjection": {"expirationSeconds": v.between(600, 2**32), "path": _file_path},
    "PersistentVolumeClaimSpec": {
        "accessModes": v.each(v.one_of("ReadWriteOnce", "ReadOnlyMany", "ReadWriteMany", "ReadWriteOncePod")),
        "storageClassName": v.object_name,
        "volumeMode": v.one_of("Filesystem", "Block"),
    },
    "VolumeResourceRequirements": {"requests": v.entries(lambda _: (), v.quantity)},
    # Scheduling
    "Toleration": {
        "key": v.label_key,
        "operator": _toleration_operator,
        "value": v.label_value,
        "effect": v.one_of("NoSchedule", "PreferNoSchedule", "NoExecute"),
    },
    "NodeSelectorRequirement": {
        "key": v.label_key,
        "operator": v.one_of("In", "NotIn", "Exists", "DoesNotExist", "Gt", "Lt"),
        "values": v.on_some_versions(v.each(v.label_value)),
    },
    "LabelSelector": {"matchLabels": v.labels},
    "LabelSelectorRequirement": {
        "key": v.label_key,
        "operator": v.one_of("In", "NotIn", "Exists", "DoesNotExist"),
        "values": v.each(v.label_value),
    },
    "PodAffinityTerm": {
        "topologyKey": v.label_key,
        "namespaces": v.each(v.dns_label),
        **dict.fromkeys(("matchLabelKeys", "mismatchLabelKeys"), v.on_some_versions(v.each(v.label_key))),
    },
    "PreferredSchedulingTerm": {"weight": _WEIGHT},
    "WeightedPodAffinityTerm": {"weight": _WEIGHT},
    "TopologySpreadConstraint": {
        **dict.fromkeys(("maxSkew", "minDomains"), v.between(1)),
        **dict.fromkeys(("nodeAffinityPolicy", "nodeTaintsPolicy"), v.one_of("Honor", "Ignore")),
        "whenUnsatisfiable": v.one_of("DoNotSchedule", "ScheduleAnyway"),
    },
    # Security
    "PodSecurityContext": {
        **dict.fromkeys(("runAsUser", "runAsGroup", "fsGroup"), _ID),
        "supplementalGroups": v.each(_ID),
        "fsGroupChangePolicy": v.one_of("OnRootMismatch", "Always"),
        "supplementalGroupsPolicy": v.on_some_versions(v.one_of("Merge", "Strict")),
        "seLinuxChangePolicy": v.on_some_versions(v.one_of("MountOption", "Recursive")),
    },
    "SecurityContext": {
        **dict.fromkeys(("runAsUser", "runAsGroup"), _ID),
        "procMount": v.on_some_versions(v.one_of("Default", "Unmasked")),
    },
    "SeccompProfile": {"type": _PROFILE, "localhostProfile": v.relative_path},
    "AppArmorProfile": {"type": _PROFILE},
    "Sysctl": {
        "name": v.matching(r"([a-z0-9]([-_a-z0-9]*[a-z0-9])?([./](?!$)|$))+", "a name such as net.core.somaxconn")
    },
}


def check(type_name: str, part: dict[str, Any]) -> Iterator[Fault]:
    for field in REQUIRED.get(type_name, "").split():
        if part.get(field, "") in ("", [], {}):
            yield Fault("is required", (field,))
    for field, check_field in CHECKS.get(type_name, {}).items():
        if field in part and (part[field] != "" or field in _EMPTY_IS_A_VALUE):
            yield from (fault.under(field) for fault in check_field(part[field]))
