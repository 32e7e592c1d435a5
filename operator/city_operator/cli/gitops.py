"""Tells from an object's metadata whether a tool applies it, and so would overwrite a change made by hand."""

from city_operator.cli.snapshot import Body

# Each tool's labels, annotations and field managers. Helm is last, because the others can install charts.
_MARKS = {
    "Flux": {
        "kustomize.toolkit.fluxcd.io/name",
        "helm.toolkit.fluxcd.io/name",
        "kustomize-controller",
        "helm-controller",
    },
    "Argo CD": {"argocd.argoproj.io/tracking-id", "argocd.argoproj.io/instance", "argocd-controller"},
    "Config Sync": {"configmanagement.gke.io/managed"},
    "Helm": {"meta.helm.sh/release-name"},
}


def owner(metadata: Body) -> str | None:
    managers = (each.get("manager") for each in metadata.get("managedFields", ()))
    found = {*metadata.get("labels", ()), *metadata.get("annotations", ()), *managers}
    return next((tool for tool, marks in _MARKS.items() if marks & found), None)
