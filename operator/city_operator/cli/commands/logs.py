"""`logs`, of a session, a run, an Agent, a rig or a City."""

import signal
import sys
from contextlib import closing
from typing import Annotated

from typer import Argument, BadParameter, Exit, Option

from city_operator.api.kinds import AGENT, CITY, RUN
from city_operator.cli import options, sessions, targets
from city_operator.cli.cluster.client import Client
from city_operator.cli.errors import CliError
from city_operator.cli.logs import merge
from city_operator.cli.logs.follow import Follower
from city_operator.cli.logs.printer import Printer
from city_operator.cli.logs.reader import Reader, Selection
from city_operator.kube.kubeconfig.overrides import NO_OVERRIDES, Overrides
from city_operator.kube.resources import PODS


def logs(
    words: Annotated[list[str], Argument(metavar="NAME", help="An Agent, session, run, rig or City.")],
    follow: Annotated[bool, Option("--follow", "-f", help="Keep printing, also through restarts.")] = False,
    previous: Annotated[bool, Option("--previous", "-p", help="Print the log of the latest failure.")] = False,
    container: options.Container = None,
    tail: Annotated[int, Option("--tail", metavar="N", min=-1, help="Each session's last lines; -1 is all.")] = -1,
    since: Annotated[
        str | None, Option("--since", metavar="DURATION", callback=options.duration, help="Only newer lines.")
    ] = None,
    timestamps: Annotated[bool, Option("--timestamps", help="Begin each line with its time.")] = False,
    limit: Annotated[
        int, Option("--max-log-requests", metavar="N", min=1, help="How many sessions to follow at once.")
    ] = 50,
    city_name: options.InCity = None,
    namespace: options.Namespace = None,
    overrides: Overrides = NO_OVERRIDES,
) -> None:
    """Print the logs of sessions, merged and labelled.

    If a session's pod is gone, this prints the log that the operator saved.
    """
    if follow and previous:
        raise BadParameter("give --follow or --previous, not both")
    client = Client(overrides, namespace)
    snapshot = client.snapshot(CITY, AGENT, RUN)
    target = targets.resolve(client, snapshot, words, ("agent", "session", "run", "rig", "city"), city_name)
    printer = Printer(labels=target.type not in ("session", "run"), timestamps=timestamps)
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that no kubectl is left behind
    with closing(Reader(client, Selection(container, tail, since))) as reader:
        if follow:
            Follower(client, reader, printer, limit).run(target)
            return
        pods = map(sessions.read_pod, client.bodies(PODS, labelSelector=sessions.pod_selector(target)))
        if not (found := sessions.find(target, snapshot, pods)):
            explained = f"city/{target.obj.name}" if target.type == "rig" else str(target)
            raise CliError(f"{target} has no sessions; {client.see_why(explained)}")
        if not merge.show(reader, printer, found, previous=previous):
            raise Exit(1)
