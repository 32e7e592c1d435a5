"""`suspend`, `resume` and `restart`, of a City, a rig or an Agent."""

import time
from collections.abc import Callable
from functools import partial
from typing import Annotated

from typer import Argument, Option

from city_operator.api.agent import Mode
from city_operator.api.kinds import AGENT, CITY, ORDER
from city_operator.api.names import RESTARTED_AT, RIG_RESTART_PREFIX
from city_operator.api.scalars import format_time
from city_operator.cli import options, structured, targets, terminal
from city_operator.cli.cluster.client import Client
from city_operator.cli.cluster.watch import Deadline
from city_operator.cli.commands import progress
from city_operator.cli.errors import CliError
from city_operator.cli.options import Format
from city_operator.cli.snapshot import Body
from city_operator.cli.targets import Target
from city_operator.kube.kubeconfig.overrides import NO_OVERRIDES, Overrides

Name = Annotated[list[str], Argument(metavar="NAME", help="As in api, agent/api, rig/web or city/shop.")]
InCity = Annotated[str | None, Option("--city", metavar="NAME", help="The rig's City, if several have that rig.")]
Step = Callable[[Client, Target], tuple[Body, progress.Goal]]


def _set_suspended(suspended: bool, client: Client, target: Target) -> tuple[Body, progress.Goal]:
    change: Body | list[Body] = {"spec": {"suspended": suspended}}
    if target.type == "rig":  # a list is replaced whole, so make sure that it is still the one that was read
        rigs = {rig.name: rig.model_dump(exclude_defaults=True) for rig in target.obj.spec.rigs}
        rigs[target.name] = {"name": target.name} | ({"suspended": True} if suspended else {})
        change = [
            {"op": "test", "path": "/metadata/generation", "value": target.obj.generation},
            {"op": "add", "path": "/spec/rigs", "value": list(rigs.values())},
        ]
    return client.patch(target.obj, change), progress.is_suspended if suspended else progress.is_resumed


def _restart(client: Client, target: Target) -> tuple[Body, progress.Goal]:
    if target.type == "agent" and target.obj.spec.mode is Mode.ON_DEMAND:
        run = client.command(f"kubectl city run {target.name}")
        raise CliError(f"{target} has no sessions of its own to restart; use `{run}`")
    key, stamp = RIG_RESTART_PREFIX + target.name if target.type == "rig" else RESTARTED_AT, format_time(time.time())
    body = client.patch(target.obj, {"metadata": {"annotations": {key: stamp}}})
    return body, progress.Restarted(str(target) if target.type == "rig" else target.type, stamp)


def _command(name: str, summary: str, done: str, step: Step, *more_types: str) -> Callable[..., None]:
    def command(
        words: Name,
        wait: options.Wait = False,
        timeout: options.Timeout = "10m",
        city: InCity = None,
        namespace: options.Namespace = None,
        overrides: Overrides = NO_OVERRIDES,
        output: options.Output = Format.TEXT,
    ) -> None:
        client = Client(overrides, namespace)
        snapshot = client.snapshot(CITY, AGENT, *[ORDER] * bool(more_types))
        target = targets.resolve(client, snapshot, words, ("agent", "rig", "city", *more_types), city)
        body, goal = step(client, target)
        waits = wait and target.type != "order"
        if waits:
            where = snapshot.city_of(target.obj).name
            waiter = progress.Waiter(target, where, body["metadata"]["generation"], goal, done)
            waiter.wait(client, Deadline(timeout), quietly=output is not Format.TEXT)
        if output is Format.TEXT:
            terminal.say(f"{target} {done}")
        else:
            structured.dump(client.connection.request("GET", client.path(target.obj.kind, target.obj.name)), output)

    command.__name__, command.__doc__ = name, summary
    return command


suspend = _command(
    "suspend", "Stop a City, rig or Agent, or hold an Order.", "suspended", partial(_set_suspended, True), "order"
)
resume = _command("resume", "Undo a suspension.", "resumed", partial(_set_suspended, False), "order")
restart = _command("restart", "Replace the pods of a City, rig or Agent, in order.", "restarted", _restart)
