"""Reads kubeconfig files as kubectl does, for the operator and for the plugin. The library differs in small ways."""

import os
import ssl
from pathlib import Path

from kubernetes.client import Configuration
from kubernetes.config import ConfigException
from kubernetes.config.kube_config import KubeConfigLoader, KubeConfigMerger

DEFAULT = "~/.kube/config"
# The cluster's CA may be an intermediate, or lack the extensions that Python's strict mode asks for.
VERIFY_FLAGS = ssl.VERIFY_X509_TRUSTED_FIRST | ssl.VERIFY_X509_PARTIAL_CHAIN


def files(paths: str) -> list[Path]:
    """Those that exist and hold anything."""
    named = (Path(each).expanduser() for each in paths.split(os.pathsep) if each)
    return [each for each in named if each.exists() and not (each.is_file() and each.stat().st_size == 0)]


def load(paths: str, context: str | None = None) -> tuple[Configuration, str]:
    """Also returns the context's namespace."""
    if not (found := files(paths)):
        raise ConfigException(f"there is no kubeconfig at {paths}")
    merger = KubeConfigMerger(os.pathsep.join(map(str, found)))
    # The library would take the last file's, and so perhaps another cluster than kubectl shows.
    current = next(filter(None, (each.get("current-context") for each in merger.config_files.values())), None)
    loader = KubeConfigLoader(merger.config, active_context=context or current, config_base_path=None)
    loader.load_and_set(settings := Configuration())
    return settings, loader.current_context["context"].get("namespace") or "default"
