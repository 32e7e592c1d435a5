"""`attach`, which chooses a session's terminal and then becomes `kubectl attach`."""

import os
from typing import Annotated

from typer import Argument

from city_operator.api.agent import Mode
from city_operator.api.kinds import AGENT, RUN
from city_operator.api.vocabulary import Reason, State
from city_operator.cli import options, sessions, targets, terminal
from city_operator.cli.cluster import kubectl
from city_operator.cli.cluster.client import Client
from city_operator.cli.errors import CliError, did_you_mean
from city_operator.cli.sessions import Found, Pod
from city_operator.cli.views import reported
from city_operator.core.text import listing
from city_operator.kube.kubeconfig.overrides import NO_OVERRIDES, Overrides
from city_operator.kube.resources import PODS


def _why_none_is_ready(client: Client, target: targets.Target, found: list[Found]) -> CliError:
    see_why = client.see_why(str(target))
    if target.type == "agent" and target.obj.spec.mode is Mode.ON_DEMAND:
        return CliError(
            f"{target} has no Ready run; start one with `{client.command(f'kubectl city run {target.name}')}`"
        )
    if not found:
        return CliError(f"{target} has no session: {reported.message(target.obj)}; {see_why}")
    first = found[0]
    if first.session.reason is Reason.SLEEPING:
        return CliError(f"{target} is asleep; use `{client.command(f'kubectl city wake {first.owner.name} --wait')}`")
    standing = "not Ready" if first.session.state is State.RUNNING else first.standing
    return CliError(f"{target} has no Ready session, as {first.session.name} is {standing}; {see_why}")


def _container_with_terminal(client: Client, pod: Pod, asked: str | None) -> str:
    if asked and asked not in pod.containers:
        hint = did_you_mean(asked, pod.containers) or f"; it has {listing(pod.containers)}"
        raise CliError(f"{pod.name} has no container {asked}{hint}")
    candidates = [pod.containers[name] for name in ([asked] if asked else [pod.main, *pod.containers])]
    if chosen := next((each for each in candidates if each.has_terminal and not each.has_exited), None):
        return chosen.name
    name = candidates[0].name
    if candidates[0].has_exited:
        raise CliError(f"container {name} of {pod.name} has exited")
    shell = client.command(f"kubectl exec -it {pod.name} -c {name}")
    raise CliError(
        f"container {name} of {pod.name} has no terminal; set `stdin: true` and `tty: true` on it in the Agent's "
        f"template, or open a shell beside it with `{shell} -- sh`"
    )


def attach(
    words: Annotated[list[str], Argument(metavar="NAME", help="An Agent, a session or a run.")],
    container: options.Container = None,
    namespace: options.Namespace = None,
    overrides: Overrides = NO_OVERRIDES,
) -> None:
    """Join the terminal of a Ready session."""
    client = Client(overrides, namespace)
    snapshot = client.snapshot(AGENT, RUN)
    target = targets.resolve(client, snapshot, words, ("agent", "session", "run"))
    pods = map(sessions.read_pod, client.bodies(PODS, labelSelector=sessions.pod_selector(target)))
    found = sessions.find(target, snapshot, pods)
    # A draining session is still at work, so it can be joined, but one that will stay is preferred.
    states = (State.RUNNING, State.DRAINING)
    ready = [
        each.pod for state in states for each in found if each.session.state is state and each.pod and each.pod.is_ready
    ]
    if not ready:
        raise _why_none_is_ready(client, target, found)
    pod, *others = ready
    command = kubectl.command(client, "attach", pod.name, _container_with_terminal(client, pod, container))
    also = f" (also Ready: {listing([each.name for each in others])})" if others else ""
    terminal.say_on_stderr((f"Joining {pod.name}{also}. Ctrl-C goes to its program.", terminal.QUIET))
    os.execv(command[0], [*command, "--stdin", "--tty"])
