"""Decides whether an operator that is already on the cluster stands in the way of an installation."""

import re

from city_operator.cli.snapshot import Body

SELECTOR = "app.kubernetes.io/name=city-operator"
"""Finds the operator's Deployment, however it was installed."""

# The label or annotation that each tool leaves on the objects that it manages.
_MANAGERS = {
    "kustomize.toolkit.fluxcd.io/name": "Flux",
    "helm.toolkit.fluxcd.io/name": "Flux",
    "argocd.argoproj.io/tracking-id": "Argo CD",
    "meta.helm.sh/release-name": "Helm",
}


def conflict(existing: Body, wanted: Body) -> str | None:
    """Why the Deployment `wanted` must not be applied beside or over `existing`. None means that it is an upgrade."""
    theirs, ours = existing["metadata"], wanted["metadata"]
    found = f"the operator is already installed as deployment/{theirs['name']} in namespace {theirs['namespace']}"
    marks = theirs.get("labels", {}) | theirs.get("annotations", {})
    if manager := next((tool for mark, tool in _MANAGERS.items() if mark in marks), None):
        return f"{found}, and {manager} manages it; upgrade it with {manager}, or uninstall it first"
    if theirs["name"] != ours["name"]:
        return f"{found}, and two operators would act on the same Agents; uninstall it first"
    if theirs["namespace"] != ours["namespace"]:
        advice = f"upgrade it with --namespace {theirs['namespace']}, or uninstall it first"
        return f"{found}, and two operators would act on the same Agents; {advice}"
    if _version(theirs) > _version(ours):
        return f"{found}, and is newer than this plugin, whose CRDs could drop fields; upgrade the plugin first"
    return None


def _version(metadata: Body) -> list[int]:
    label = metadata.get("labels", {}).get("app.kubernetes.io/version", "")
    return [int(number) for number in re.findall("[0-9]+", label)[:3]]
