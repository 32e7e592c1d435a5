"""The manifests that the package carries: the chart's defaults, with a namespace and an image of the user's choice."""

from importlib.resources import files

import yaml

from city_operator.api import crds
from city_operator.cli.snapshot import Body

DEFAULT_NAMESPACE = "city-system"
"""The namespace for which `make manifests` renders the chart into operator.yaml."""


def installation(namespace: str, image: str | None) -> list[Body]:
    """Everything to apply, in an order that works. With no `image`, the chart's default stays."""
    rendered = files(__package__).joinpath("operator.yaml").read_text(encoding="utf-8")
    # The namespace is also part of the names of cluster-scoped objects. Where it stands alone, the chart quotes it.
    objects: list[Body] = list(yaml.safe_load_all(rendered.replace(DEFAULT_NAMESPACE, namespace)))
    if image:
        deployment(objects)["spec"]["template"]["spec"]["containers"][0]["image"] = image
    return [{"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": namespace}}, *crds.definitions(), *objects]


def deployment(objects: list[Body]) -> Body:
    return next(each for each in objects if each["kind"] == "Deployment")
