"""Picks the cluster, the user and the namespace: from the kubeconfig files and the flags, or else from the pod."""

import os
from dataclasses import dataclass
from pathlib import Path

from city_operator.kube.kubeconfig import KubeconfigError
from city_operator.kube.kubeconfig.model import Cluster, Context, Kubeconfig, User
from city_operator.kube.kubeconfig.overrides import Overrides

SERVICE_ACCOUNT = Path("/var/run/secrets/kubernetes.io/serviceaccount")
_SEE_CONTEXTS = "see `kubectl config get-contexts`"


@dataclass(frozen=True)
class Selection:
    cluster: Cluster
    user: User
    namespace: str
    context: str | None = None
    """The context's name, if one was used."""


def load(overrides: Overrides, *, may_use_pod: bool = True) -> Selection:
    paths = _paths(overrides)
    # A file that KUBECONFIG lists may be missing, but not the one that --kubeconfig names.
    files = [Kubeconfig.read(path) for path in paths if overrides.kubeconfig or os.access(path, os.F_OK)]
    # The first file that has a name wins, with its whole entry.
    contexts = {each.name: each.context for file in reversed(files) for each in file.contexts}
    clusters = {each.name: each.cluster for file in reversed(files) for each in file.clusters}
    users = {each.name: each.user for file in reversed(files) for each in file.users}

    name = overrides.context or next((file.current_context for file in files if file.current_context), None)
    if not (name or overrides.cluster):
        if may_use_pod and _is_in_pod() and not overrides.user:
            return _from_pod(overrides)
        why = f"no current-context is set in {os.pathsep.join(paths)}" if files else f"there is no {' or '.join(paths)}"
        raise KubeconfigError(f"found no cluster, as {why}; set KUBECONFIG, or run `kubectl config use-context`")
    if name and name not in contexts:
        raise KubeconfigError(f"the kubeconfig has no context {name}; {_SEE_CONTEXTS}")
    context = contexts[name] if name else Context()

    cluster_name, user_name = overrides.cluster or context.cluster, overrides.user or context.user
    if cluster_name not in clusters:
        raise KubeconfigError(f"the kubeconfig has no cluster {cluster_name or f'for context {name}'}; {_SEE_CONTEXTS}")
    if overrides.user and user_name not in users:
        raise KubeconfigError(f"the kubeconfig has no user {user_name}; see `kubectl config get-users`")
    if fault := clusters[cluster_name].fault():
        raise KubeconfigError(f"cluster {cluster_name} {fault}")
    user = _overridden(users.get(user_name) or User(), user_name, overrides)
    return Selection(clusters[cluster_name], user, context.namespace or _default_namespace(), name)


def _paths(overrides: Overrides) -> list[str]:
    if overrides.kubeconfig:
        return [overrides.kubeconfig]
    if listed := os.environ.get("KUBECONFIG"):
        return list(dict.fromkeys(filter(None, listed.split(os.pathsep))))
    return [os.path.expanduser("~/.kube/config")]  # noqa: PTH111 - Path's raises if the user has no home


def _overridden(user: User, name: str, overrides: Overrides) -> User:
    """The user with the --as flags applied. Each flag replaces only its own field."""
    extra: dict[str, list[str]] = {}
    for pair in overrides.as_user_extra or ():
        key, equals, value = pair.partition("=")
        if not equals:
            raise KubeconfigError(f"--as-user-extra takes KEY=VALUE, not {pair}")
        extra.setdefault(key, []).append(value)
    changes = {
        "as_": overrides.as_ or user.as_,
        "as_uid": overrides.as_uid or user.as_uid,
        "as_groups": list(overrides.as_group or user.as_groups),
        "as_user_extra": user.as_user_extra | extra,
    }
    user = user.model_copy(update=changes)
    if fault := user.fault():
        raise KubeconfigError(f"user {name} {fault}")
    return user


def _is_in_pod() -> bool:
    has_address = all(os.environ.get(f"KUBERNETES_SERVICE_{part}") for part in ("HOST", "PORT"))
    return has_address and (SERVICE_ACCOUNT / "token").is_file()


def _from_pod(overrides: Overrides) -> Selection:
    # Imported here because that is slow, and the plugin seldom runs in a pod.
    from kubernetes.client import Configuration
    from kubernetes.config import ConfigException
    from kubernetes.config.incluster_config import InClusterConfigLoader

    token, authority = str(SERVICE_ACCOUNT / "token"), str(SERVICE_ACCOUNT / "ca.crt")
    try:
        InClusterConfigLoader(token, authority).load_and_set(settings := Configuration())
    except (ConfigException, OSError) as error:
        raise KubeconfigError(f"cannot use the pod's service account: {error}") from None
    cluster = Cluster.model_validate({"server": settings.host, "certificate-authority": authority})
    return Selection(cluster, _overridden(User(tokenFile=token), "of the pod", overrides), _default_namespace())


def _default_namespace() -> str:
    """In a pod this is the pod's own, even if a kubeconfig is used."""
    if not _is_in_pod():
        return "default"
    file = SERVICE_ACCOUNT / "namespace"
    return os.environ.get("POD_NAMESPACE") or (file.read_text().strip() if file.exists() else "") or "default"
