"""The commands that install the operator without a checkout: `install`, `crds` and `version`."""

from importlib import metadata
from typing import Annotated

from typer import BadParameter, Option

from city_operator.api.crds import definitions
from city_operator.cli import options, structured, terminal
from city_operator.cli.cluster.client import Client
from city_operator.cli.cluster.watch import Deadline
from city_operator.cli.errors import CliError
from city_operator.cli.files import values
from city_operator.cli.install import apply, conflicts, manifests
from city_operator.cli.snapshot import Body
from city_operator.kube.kubeconfig.overrides import NO_OVERRIDES, Overrides


def _image(text: str | None) -> str | None:
    """The API server takes any text as an image, so a mistake would otherwise show only as a pod that never starts."""
    if text is not None and any(values.image(text)):
        raise BadParameter(f"{text!r} is not an image such as registry.example.com/city-operator:0.2.0")
    return text


Image = Annotated[
    str | None,
    Option("--image", metavar="IMAGE", callback=_image, help="The operator's image, of the plugin's own version."),
]
Print = Annotated[bool, Option("--print", help="Print the manifests instead of applying them. Needs no cluster.")]


def _print(objects: list[Body]) -> None:
    for manifest in objects:
        structured.dump(manifest, "yaml")


def version() -> None:
    """Print the plugin's version."""
    terminal.say(metadata.version("city-operator"))


def crds() -> None:
    """Print the CRDs, to pipe to `kubectl apply -f -`."""
    _print(definitions())


def install(
    image: Image = None,
    print_only: Print = False,
    wait: options.Wait = False,
    timeout: options.Timeout = "5m",
    namespace: options.Namespace = None,
    overrides: Overrides = NO_OVERRIDES,
) -> None:
    """Install or upgrade the operator and its CRDs.

    The operator runs in the namespace city-system unless --namespace names another. It serves every namespace.
    """
    namespace = namespace or manifests.DEFAULT_NAMESPACE
    objects = manifests.installation(namespace, image)
    if print_only:
        _print(objects)
        return
    if not image:
        raise CliError("no image of the operator is published; build the Dockerfile, push it, and name it with --image")

    client = Client(overrides, namespace)
    try:
        apply.check(client, objects)
    except CliError as error:
        raise CliError(f"nothing was changed: {error}") from error
    for manifest in objects:
        apply.apply(client, manifest)
        terminal.say(f"{apply.name_of(manifest)} applied")

    deployment = manifests.deployment(objects)
    if not wait:
        terminal.say("To see it start: " + client.command(f"kubectl rollout status {apply.name_of(deployment)}"))
        return
    terminal.say("Waiting for the operator to start.")
    if not apply.wait_for_rollout(client, deployment, Deadline(timeout)):
        describe = client.command(f"kubectl describe pods -l {conflicts.SELECTOR}")
        raise CliError(f"timed out waiting for the operator; see `{describe}`")
    terminal.say((f"The operator is running in namespace {namespace}.", terminal.GOOD))
