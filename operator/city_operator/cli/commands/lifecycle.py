"""`suspend`, `resume` and `restart`, of a City, a rig or an Agent."""

import time
from collections.abc import Callable
from functools import partial
from typing import Annotated

from typer import Argument

from city_operator.api.agent import Mode
from city_operator.api.kinds import AGENT, CITY, ORDER
from city_operator.api.names import RESTARTED_AT, RIG_RESTART_PREFIX
from city_operator.api.scalars import format_time
from city_operator.api.stored import Agent
from city_operator.cli import options, structured, targets, terminal
from city_operator.cli.cluster.client import Client
from city_operator.cli.cluster.watch import Deadline
from city_operator.cli.commands import progress
from city_operator.cli.errors import CliError
from city_operator.cli.options import Format
from city_operator.cli.snapshot import Body, CitySnapshot
from city_operator.cli.targets import Target
from city_operator.cli.views import reported
from city_operator.kube.kubeconfig.overrides import NO_OVERRIDES, Overrides

Name = Annotated[list[str], Argument(metavar="NAME", help="As in api, agent/api, rig/web or city/shop.")]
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


def _why_no_pod_starts(goal: progress.Goal, target: Target, city: CitySnapshot, agents: list[Agent]) -> str | None:
    """What to say in place of "restarted" or "resumed", if the command starts no pod."""
    if goal is progress.is_suspended:
        return None
    is_at_zero = bool(agents) and all(each.status.observed.size == 0 for each in agents)
    if isinstance(goal, progress.Restarted):
        if is_at_zero:
            return "is scaled to zero and has no pods, so nothing was restarted"
        has_none = all(reported.holds(each, "Ready") and not each.status.replicas for each in agents)
        return "has no pods to replace, so nothing was restarted" if has_none else None
    if target.type != "city" and city.obj:
        if city.obj.spec.suspended:
            return f"resumed, but stays stopped because City {city.name} is suspended"
        rig = target.obj.spec.rig if target.type == "agent" else None
        if any(each.suspended and each.name == rig for each in city.obj.spec.rigs):
            return f"resumed, but stays stopped because its rig {rig} is suspended"
    return "resumed, but is scaled to zero, so no pod was started" if is_at_zero else None


def _command(name: str, summary: str, done: str, step: Step, *more_types: str) -> Callable[..., None]:
    def command(
        words: Name,
        wait: options.Wait = False,
        timeout: options.Timeout = "10m",
        city_name: options.InCity = None,
        namespace: options.Namespace = None,
        overrides: Overrides = NO_OVERRIDES,
        output: options.Output = Format.TEXT,
    ) -> None:
        client = Client(overrides, namespace)
        snapshot = client.snapshot(CITY, AGENT, *[ORDER] * bool(more_types))
        target = targets.resolve(client, snapshot, words, ("agent", "rig", "city", *more_types), city_name)
        body, goal = step(client, target)
        city, caveat = snapshot.city_of(target.obj), None
        if target.type != "order":
            waiter = progress.Waiter(target, city.name, body["metadata"]["generation"], goal, done)
            if wait:
                city = waiter.wait(client, Deadline(timeout), quietly=output is not Format.TEXT)
            caveat = _why_no_pod_starts(goal, target, city, list(waiter.agents_in(city).values()))
        if output is Format.TEXT:
            terminal.say(f"{target} {caveat or done}")
            return
        if caveat:
            terminal.say_on_stderr(f"{target} {caveat}")
        structured.dump(client.body(target.obj.kind, target.obj.name), output)

    command.__name__, command.__doc__ = name, summary
    return command


suspend = _command(
    "suspend", "Stop a City, rig or Agent, or hold an Order.", "suspended", partial(_set_suspended, True), "order"
)
resume = _command("resume", "Undo a suspension.", "resumed", partial(_set_suspended, False), "order")
restart = _command("restart", "Replace the pods of a City, rig or Agent, in order.", "restarted", _restart)
