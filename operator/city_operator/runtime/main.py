"""The `city-operator` command: parses the flags, sets up logging, and runs the operator."""

import asyncio
import gc
import logging
import re
import signal
import sys
from functools import partial
from pathlib import Path
from typing import Any

import click

from city_operator.api.city import CEILINGS
from city_operator.api.scalars import DNS_LABEL
from city_operator.runtime import logs
from city_operator.runtime.settings import HMAC_KEY_NAME, Settings, StartupError

OWN_NAMESPACE = Path("/var/run/secrets/kubernetes.io/serviceaccount/namespace")
QUOTA = click.IntRange(1, 1_000_000)
PORT = click.IntRange(0, 65535)

log = logging.getLogger(__name__)
option = partial(click.option, show_envvar=True)


def _name(_: click.Context, __: click.Parameter, value: str | None) -> str | None:
    if value is not None and not (re.fullmatch(DNS_LABEL, value) and len(value) <= 63):
        raise click.BadParameter(f"{value!r} is not a DNS label (at most 63 lower-case letters, digits and '-')")
    return value


def _names(context: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> tuple[str, ...]:
    """Validate the values of --namespace, each of which may be a comma-separated list."""
    names = sorted({name for each in values for name in each.split(",") if name})
    # An unset shell variable must not widen the operator to the whole cluster.
    for name in names or values:
        _name(context, parameter, name)
    return tuple(names)


def _lease_namespace(served: tuple[str, ...]) -> str:
    """Choose the Lease's default namespace, so that operators that serve the same namespaces share one Lease."""
    return served[0] if served else _own_namespace() or "default"


def _own_namespace() -> str | None:
    return OWN_NAMESPACE.read_text().strip() if OWN_NAMESPACE.exists() else None


@click.command(context_settings={"auto_envvar_prefix": "CITY_OPERATOR", "show_default": True})
@option("--namespace", multiple=True, callback=_names, help="Serve only this namespace, not all. Repeatable.")
@option("--leader-elect/--no-leader-elect", default=True, help="Act only while holding a Lease.")
@option("--lease-name", default="city-operator", callback=_name, help="The name of that Lease.")
@option("--lease-namespace", callback=_name, help="By default the first served, else the pod's own, else 'default'.")
@option("--lease-duration", type=click.IntRange(4, 3600), default=15, help="Seconds until a silent leader is replaced.")
@option("--hmac-key-name", default=HMAC_KEY_NAME, callback=_name, help="The Secret with the key for hashing Secrets.")
@option("--bind-address", default="", help="The address of both ports; by default, all.")
@option("--metrics-port", type=PORT, default=8080, help="Serves /metrics. 0 takes a free port, and logs it.")
@option("--health-port", type=PORT, default=8081, help="Serves /healthz and /readyz. 0 takes a free port.")
@option("--max-depth", type=QUOTA, default=CEILINGS.max_depth, help="Caps every City's quotas.maxDepth.")
@option("--max-fanout", type=QUOTA, default=CEILINGS.max_fanout, help="Caps quotas.maxFanout.")
@option("--max-tree-size", type=QUOTA, default=CEILINGS.max_tree_size, help="Caps quotas.maxTreeSize.")
@option("--max-concurrent", type=QUOTA, default=CEILINGS.max_concurrent, help="Caps quotas.maxConcurrent.")
@option("--log-format", type=click.Choice(["json", "text"]), default="json")
@option("--log-level", type=click.Choice(["debug", "info", "warning", "error"], case_sensitive=False), default="info")
@click.version_option(package_name="city-operator")
def main(namespace: tuple[str, ...], log_format: str, log_level: str, **flags: Any) -> None:
    """Start, stop and supervise the Agents of every City, using KUBECONFIG or the pod's own credentials."""
    logs.configure(log_format, log_level)
    flags["lease_namespace"] = flags["lease_namespace"] or _lease_namespace(namespace)
    flags["ceilings"] = CEILINGS.model_copy(update={quota: flags.pop(quota) for quota, limit in CEILINGS if limit})
    flags["hmac_key"] = _own_namespace() or flags["lease_namespace"], flags.pop("hmac_key_name")
    # The imports below take seconds, and a container's first process ignores a signal that it has no handler for.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    gc.set_threshold(50_000, 20, 100)  # modules and caches live long, and little of what we make is cyclic
    from city_operator.kube.client import ApiError
    from city_operator.kube.kubeconfig import KubeconfigError
    from city_operator.kube.lease import LeaseLostError
    from city_operator.runtime import operator

    try:
        asyncio.run(operator.run(Settings(namespaces=namespace, **flags)))
    except (KubeconfigError, StartupError, ApiError) as error:
        log.error("cannot start: %s", error)
        sys.exit(1)
    except LeaseLostError as error:
        log.error("%s", error)
        sys.exit(1)
    except Exception:
        log.exception("the operator failed")
        sys.exit(1)
