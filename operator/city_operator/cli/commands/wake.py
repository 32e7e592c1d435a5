"""`wake`, of an Agent that sleeps or is a pool at zero."""

import time
from functools import partial
from typing import Annotated

from typer import Argument

from city_operator.api.agent import Mode
from city_operator.api.kinds import AGENT, CITY
from city_operator.api.names import WOKEN_AT
from city_operator.api.scalars import format_time
from city_operator.api.stored import Agent
from city_operator.cli import options, structured, targets, terminal
from city_operator.cli.cluster.client import Client
from city_operator.cli.cluster.watch import Deadline
from city_operator.cli.commands import progress
from city_operator.cli.errors import CliError
from city_operator.cli.options import Format
from city_operator.cli.snapshot import CitySnapshot
from city_operator.core.desired import restarts
from city_operator.core.model import CityState, Workload, intake
from city_operator.core.stop import causes
from city_operator.kube.kubeconfig.overrides import NO_OVERRIDES, Overrides


def why_not(city: CitySnapshot, agent: Agent) -> str | None:
    """Why a wake would give the Agent no pod, or None."""
    if agent.spec.mode is not Mode.SERVICE:
        command = "run" if agent.spec.mode is Mode.ON_DEMAND else "restart"
        return f"it has mode {agent.spec.mode}, and only a Service sleeps; use `kubectl city {command}`"
    city_state = CityState(city.namespace, city.name)
    intake.put_city(city_state, city.obj)
    if cause := causes.asked_for(city_state, Workload(agent)):
        return causes.explain(cause) + "; use `kubectl city resume`" * causes.of(cause).suspension
    field, most = ("pool.max", agent.spec.pool.max) if agent.spec.pool else ("replicas", agent.spec.replicas)
    return None if most else f"its {field} is 0"


def _has_woken(stamp: str, city: CitySnapshot, agent: Agent) -> bool:
    """Whether the operator has acted on our request, or on a later one that replaced it."""
    return agent.status.observed.wake_request == restarts.shortened(agent.annotations.get(WOKEN_AT, stamp))


def wake(
    words: Annotated[list[str], Argument(metavar="NAME", help="As in api or agent/api.")],
    wait: options.Wait = False,
    timeout: options.Timeout = "10m",
    namespace: options.Namespace = None,
    overrides: Overrides = NO_OVERRIDES,
    output: options.Output = Format.TEXT,
) -> None:
    """Wake an Agent that sleeps, or a pool at zero."""
    client = Client(overrides, namespace)
    snapshot = client.snapshot(CITY, AGENT)
    target = targets.resolve(client, snapshot, words, ("agent",))
    city = snapshot.city_of(target.obj)
    if why := why_not(city, target.obj):
        raise CliError(f"cannot wake {target}: {why}")
    stamp = format_time(time.time())
    body = client.patch(target.obj, {"metadata": {"annotations": {WOKEN_AT: stamp}}})
    if wait:
        waiter = progress.Waiter(target, city.name, body["metadata"]["generation"], partial(_has_woken, stamp), "awake")
        waiter.wait(client, Deadline(timeout), quietly=output is not Format.TEXT)
    if output is Format.TEXT:
        terminal.say(f"{target} woken")
    else:
        structured.dump(client.body(AGENT, target.name), output)
