"""Builds the kubectl commands to which the plugin hands streams and terminals."""

import shutil

from city_operator.cli.cluster.client import Client
from city_operator.cli.errors import CliError


def command(client: Client, verb: str, pod: str, container: str) -> list[str]:
    """The start of a command about one container, which reaches the same cluster and namespace as the same user."""
    if (program := shutil.which("kubectl")) is None:
        raise CliError(f"{verb} needs kubectl, which is not on the PATH")
    where = [f"--namespace={client.namespace}", *client.overrides.arguments()]
    return [program, verb, f"pod/{pod}", f"--container={container}", *where]
