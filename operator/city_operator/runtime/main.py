"""The `city-operator` command."""

import asyncio

import click

from city_operator.kube.client import ApiError
from city_operator.kube.credentials import NoCredentialsError
from city_operator.runtime import logs, operator


@click.command(context_settings={"auto_envvar_prefix": "CITY_OPERATOR", "show_default": True})
@click.option("--namespace", multiple=True, show_envvar=True, help="Serve only this namespace. Repeatable.")
@click.option("--log-format", type=click.Choice(["json", "text"]), default="json", show_envvar=True)
@click.option(
    "--log-level",
    type=click.Choice(["debug", "info", "warning", "error"], case_sensitive=False),
    default="info",
    show_envvar=True,
)
@click.version_option(package_name="city-operator")
def main(namespace: tuple[str, ...], log_format: str, log_level: str) -> None:
    """Start, stop and supervise the Agents of every City, using KUBECONFIG or the pod's own credentials."""
    logs.configure(log_format, log_level)
    namespaces = sorted({name for each in namespace for name in each.split(",") if name})
    try:
        asyncio.run(operator.run(namespaces))
    except (NoCredentialsError, ApiError) as error:
        raise click.ClickException(str(error)) from error
