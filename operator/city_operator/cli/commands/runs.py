"""The commands that start and stop AgentRuns: `run`, `cancel` and `fire`."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated

from typer import Argument, BadParameter, Exit, Option

from city_operator.api.agent import Mode
from city_operator.api.kinds import AGENT, ORDER, RUN
from city_operator.api.names import RUN_AT
from city_operator.api.run import MAX_INPUT_BYTES
from city_operator.api.scalars import format_time
from city_operator.api.status import Session
from city_operator.api.stored import AgentRun
from city_operator.api.vocabulary import Reason, State
from city_operator.cli import options, structured, targets, terminal
from city_operator.cli.cluster import outputs
from city_operator.cli.cluster.client import Client
from city_operator.cli.cluster.watch import Deadline, snapshots
from city_operator.cli.errors import ApiError, CliError
from city_operator.cli.files import text
from city_operator.cli.options import Format
from city_operator.cli.snapshot import Body, Snapshot, read
from city_operator.cli.views import reported
from city_operator.core.model.transitions import FINISHED
from city_operator.kube.kubeconfig.overrides import NO_OVERRIDES, Overrides

WaitForOutput = Annotated[bool, Option("--wait", help="Print the run's output, and exit with its result.")]


def _input(given: str | None, file: str | None) -> str:
    if given is not None and file is not None:
        raise BadParameter("give --input or --input-file, not both")
    if file == "":  # as from a variable that is not set
        raise BadParameter("--input-file has an empty path; name a file, or - for standard input")
    data = text.read_bytes(file, MAX_INPUT_BYTES) if file else os.fsencode(given or "")
    if len(data) > MAX_INPUT_BYTES:
        raise CliError("the input is larger than 64 KiB; store it elsewhere, and pass a reference")
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        raise CliError(f"the input is not UTF-8 at byte {error.start}; encode it, as with base64") from error


@contextmanager
def _if_allowed() -> Iterator[None]:
    """Skip a check that RBAC forbids. A pod may create runs without reading Agents, and the operator checks anyway."""
    try:
        yield
    except ApiError as error:
        if error.code != 403:
            raise


def _announce(body: Body, done: str, output: Format) -> None:
    if output is Format.TEXT:
        terminal.say(f"{body['kind'].lower()}/{body['metadata']['name']} {done}")
    else:
        structured.dump(body, output)


def _ending(client: Client, name: str, deadline: Deadline) -> Session:
    told = None
    for snapshot in snapshots(client, [RUN], deadline, name=name):
        if (found := snapshot.find(RUN, client.namespace, name)) is None:
            raise CliError(f"agentrun/{name} was deleted before it ended")
        session: Session | None = found.status.session
        if session and session.state in FINISHED:
            return session
        news = "waits for the operator"
        if session:
            news = session.state if session.state is State.RUNNING else f"{session.state}  {session.message}"
        if told != (told := news):
            terminal.say_on_stderr((f"agentrun/{name}  {news}", terminal.QUIET))
    see_why = client.see_why(f"run/{name}")
    raise CliError(f"agentrun/{name} has not ended after {deadline.timeout}, and goes on; {see_why}")


def _follow(client: Client, name: str, deadline: Deadline, output: Format) -> None:
    session = _ending(client, name, deadline)
    if output is not Format.TEXT:
        structured.dump(client.body(RUN, name), output)
    elif result := outputs.result(client, RUN, client.namespace, session):
        terminal.write(result)
        if "\ufffd" in (session.output or ""):
            cause = "which Kubernetes puts in a termination message for bytes that are not UTF-8"
            terminal.say_on_stderr(f"warning: the result has U+FFFD, {cause}; a frame keeps them")
    elif session.state is State.COMPLETED:
        how = "to return what it prints, give its Agent task.outputFrom: Log"
        terminal.say_on_stderr(f"agentrun/{name} completed, and returned no result; {how}")
    if session.state is not State.COMPLETED:
        lines = session.last_log or ()
        if session.saved_log and session.saved_log.incarnation == session.incarnation:
            with suppress(CliError):
                lines = outputs.last_lines(outputs.log(client, RUN, client.namespace, session))
        terminal.show((terminal.line("  ", each) for each in lines), sys.stderr)
        terminal.say_on_stderr(("error: ", terminal.BAD), f"agentrun/{name}: {session.message}")
        is_own_exit = session.state is State.PARKED and session.reason is Reason.CRASHED
        raise Exit(session.exit_code if is_own_exit and session.exit_code and 0 < session.exit_code < 256 else 1)


def _request_of(client: Client, word: str) -> Body:
    """The spec of a run to repeat. The word names the run, its session, or an Agent for its latest run."""
    found = client.find(RUN, targets.bare(word, "run"))
    if found is None:
        snapshot = client.snapshot(RUN)
        with _if_allowed():
            snapshot = Snapshot([*snapshot.all(RUN), *map(read, client.bodies(AGENT))])
        found = targets.resolve(client, snapshot, [word], ("run", "session", "agent")).obj
        if found.kind is AGENT:
            its_runs = [each for each in snapshot.all(RUN) if each.spec.agent == found.name]
            if not its_runs:
                raise CliError(f"agent/{found.name} has no run to repeat")
            found = max(its_runs, key=lambda each: (each.created_at, _admitted_at(each)))
    spec = client.body(RUN, found.name)["spec"]
    return {key: spec.get(key) for key in ("agent", "input", "timeout")}


def _admitted_at(run: AgentRun) -> float:
    """Tells apart runs that were created in the same second."""
    return (run.status.lineage and run.status.lineage.admitted_at) or 0


def run(
    agent: Annotated[str | None, Argument(metavar="AGENT", help="An OnDemand Agent.", show_default=False)] = None,
    again: Annotated[str | None, Option("--again", metavar="RUN", help="Repeat this run, with its input.")] = None,
    given: Annotated[str | None, Option("--input", metavar="TEXT", help="What /run/city/input holds.")] = None,
    file: Annotated[str | None, Option("--input-file", metavar="PATH", help="The same from a file, or -.")] = None,
    name: Annotated[str | None, Option("--name", metavar="NAME", help="Instead of a generated name.")] = None,
    limit: Annotated[
        str | None,
        Option("--run-timeout", metavar="DURATION", callback=options.duration, help="Replaces task.timeout."),
    ] = None,
    wait: WaitForOutput = False,
    timeout: options.Timeout = "0",
    namespace: options.Namespace = None,
    overrides: Overrides = NO_OVERRIDES,
    output: options.Output = Format.TEXT,
) -> None:
    """Start a run. Inside a session's pod, it is that pod's child."""
    if bool(agent) == bool(again):
        raise BadParameter("name an Agent to run, or else a run to repeat with --again")
    if again and (given, file) != (None, None):
        raise BadParameter("--again keeps the run's input; to give another, name the Agent instead")
    spec: Body = {"agent": targets.bare(agent or "", "agent"), "input": _input(given, file)}
    client = Client(overrides, namespace)
    if again:
        spec = _request_of(client, again)
    spec |= {"parent": os.environ.get("CITY_SESSION"), "timeout": limit or spec.get("timeout")}
    agent = str(spec["agent"])
    with _if_allowed():
        if (mode := client.get(AGENT, agent).spec.mode) is not Mode.ON_DEMAND:
            raise CliError(f"Agent {agent} has mode {mode}; only an OnDemand one takes runs")
    metadata = {"name": name} if name else {"generateName": f"{agent}-"}
    body = client.create(RUN, metadata, {key: value for key, value in spec.items() if value})
    if wait:
        _follow(client, body["metadata"]["name"], Deadline(timeout), output)
    else:
        _announce(body, "created", output)


def cancel(
    name: Annotated[str, Argument(metavar="RUN", help="The run's name.")],
    wait: options.Wait = False,
    timeout: options.Timeout = "10m",
    namespace: options.Namespace = None,
    overrides: Overrides = NO_OVERRIDES,
    output: options.Output = Format.TEXT,
) -> None:
    """Stop a run and everything under it."""
    client = Client(overrides, namespace)
    found = client.get(RUN, targets.bare(name, "run"))
    session = found.status.session
    if not (session and session.state in FINISHED):
        client.patch(found, {"spec": {"cancelled": True}})
        session = _ending(client, found.name, Deadline(timeout)) if wait else None
    done = "cancelled" if session is None or session.state is State.CANCELLED else f"had ended: {session.state}"
    _announce(client.body(RUN, found.name), done, output)


def fire(
    name: Annotated[str, Argument(metavar="ORDER", help="The Order's name.")],
    wait: WaitForOutput = False,
    timeout: options.Timeout = "0",
    namespace: options.Namespace = None,
    overrides: Overrides = NO_OVERRIDES,
    output: options.Output = Format.TEXT,
) -> None:
    """Fire an Order now, whatever its trigger."""
    client = Client(overrides, namespace)
    order, stamp = client.get(ORDER, targets.bare(name, "order")), format_time(time.time())
    see_why = client.see_why(f"order/{order.name}")
    if reported.reason(order) == Reason.ORDER_STUCK:
        terminal.say_on_stderr(f"order/{order.name} is {order.status.message}")
    elif reported.reason(order) not in (Reason.READY, reported.UNSEEN):
        raise CliError(f"order/{order.name} cannot fire: {order.status.message}; {see_why}")
    body = client.patch(order, {"metadata": {"annotations": {RUN_AT: stamp}}})
    if not wait:
        _announce(body, "asked to fire", output)
        return
    deadline = Deadline(timeout)
    for snapshot in snapshots(client, [ORDER], deadline, name=order.name):
        if (found := snapshot.find(ORDER, client.namespace, order.name)) is None:
            raise CliError(f"order/{order.name} was deleted before it fired")
        firing = found.status.firing
        # Someone else's later request takes the place of ours: the two fire once.
        if firing and firing.run_at in (stamp, found.annotations.get(RUN_AT, stamp)) and not firing.run_is_owed:
            _follow(client, firing.last_run, deadline, output)
            return
    raise CliError(f"order/{order.name} has not fired after {timeout}; {see_why}")
