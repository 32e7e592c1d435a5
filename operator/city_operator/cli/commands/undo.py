"""`undo`, which gives an Agent an earlier template from the ControllerRevisions that the operator keeps."""

from collections.abc import Collection, Iterable
from typing import Annotated

from typer import Argument

from city_operator.api.agent import Mode
from city_operator.api.kinds import AGENT, CITY, RUN
from city_operator.api.names import OWNER_UID
from city_operator.api.stored import Agent, AgentRun
from city_operator.api.vocabulary import State
from city_operator.cli import gitops, options, structured, targets, terminal
from city_operator.cli.cluster.client import Client
from city_operator.cli.cluster.watch import Deadline
from city_operator.cli.commands import progress
from city_operator.cli.errors import ApiError, CliError
from city_operator.cli.options import Format
from city_operator.cli.snapshot import Body
from city_operator.core.model.revision import TemplateRevision
from city_operator.kube.kubeconfig.overrides import NO_OVERRIDES, Overrides
from city_operator.kube.resources import REVISIONS


def _stored(client: Client, agent: Agent) -> dict[str, TemplateRevision]:
    """The Agent's stored templates by their hashes, newest first."""
    listed = client.bodies(REVISIONS, labelSelector=f"{OWNER_UID}={agent.uid}")
    found = (TemplateRevision.from_stored(each) for each in sorted(listed, key=lambda each: -each["revision"]))
    return {each.hash: each for each in found}


def choose(agent: Agent, runs: Iterable[AgentRun], stored: Collection[str]) -> tuple[str, bool]:
    """Returns the hash of the template to go back to, and whether it is known to have worked."""
    observed, current = agent.status.observed, TemplateRevision.of(agent.spec).hash
    newest_first = sorted(runs, key=lambda each: each.created_at, reverse=True)
    sessions = [each.status.session for each in newest_first if each.spec.agent == agent.name and each.status.session]
    completed = (each.template_hash for each in sessions if each.state is State.COMPLETED)
    worked = [observed.ready_template_hash, observed.previous_ready_template_hash, *completed]
    earlier = [each for each in worked if each and each != current]
    if found := next((each for each in earlier if each in stored), None):
        return found, True
    if agent.spec.mode is Mode.ON_DEMAND:  # its runs are the only evidence, and they expire
        failed = {each.template_hash for each in sessions if each.failure or each.state is State.PARKED}
        if found := next((each for each in stored if each != current and each not in failed), None):
            return found, False
    if earlier:
        raise CliError(f"the last template of agent/{agent.name} that worked is no longer stored; apply its manifest")
    if current in worked:
        raise CliError(f"agent/{agent.name} has nothing to undo: only its current template is known to have worked")
    raise CliError(f"agent/{agent.name} has nothing to go back to: none of its templates is known to have worked")


def _restore(client: Client, agent: Agent, revision: TemplateRevision) -> Body:
    """Replaces the template whole, so that what the edit added goes too. The rest of the spec stays."""
    changes: Body = {"/spec/template": revision.template}
    if agent.spec.workspace and revision.workspace_path:
        changes["/spec/workspace/mountPath"] = revision.workspace_path
    elif agent.spec.workspace or revision.workspace_path:
        had = f"a workspace at {revision.workspace_path}" if revision.workspace_path else "no workspace"
        if revision.template == agent.spec.template:
            raise CliError(f"agent/{agent.name} had {had} when it last worked, and undo does not add or remove one")
        _warn(f"with that template, agent/{agent.name} had {had}; undo does not add or remove one")
    unchanged = {"/metadata/uid": agent.uid, "/metadata/generation": agent.generation}
    patch = [{"op": "test", "path": path, "value": value} for path, value in unchanged.items()]
    patch += [{"op": "add", "path": path, "value": value} for path, value in changes.items()]
    try:
        return client.patch(agent, patch)
    except ApiError as error:
        now = client.get(AGENT, agent.name) if error.code == 422 else agent
        if (now.uid, now.generation) != (agent.uid, agent.generation):
            raise CliError(f"agent/{agent.name} was edited meanwhile, so nothing was undone; look again") from error
        raise


def _warn(message: str) -> None:
    terminal.say_on_stderr(("warning: ", terminal.BUSY), message)


def undo(
    words: Annotated[list[str], Argument(metavar="NAME", help="An Agent, or one of its sessions or runs.")],
    wait: options.Wait = False,
    timeout: options.Timeout = "10m",
    namespace: options.Namespace = None,
    overrides: Overrides = NO_OVERRIDES,
    output: options.Output = Format.TEXT,
) -> None:
    """Go back to an Agent's last template that worked."""
    client = Client(overrides, namespace)
    snapshot = client.snapshot(CITY, AGENT, RUN)
    agent = targets.resolve(client, snapshot, words, ("agent", "session", "run")).obj
    if agent.kind is RUN:
        agent = client.get(AGENT, agent.spec.agent)
    target, stored = targets.Target("agent", agent.name, agent), _stored(client, agent)
    chosen, has_worked = choose(agent, snapshot.all(RUN), stored)
    body = _restore(client, agent, stored[chosen])
    if not has_worked:
        _warn("no run is left to show that this template worked; it is the last one with which no run has failed")
    if tool := gitops.owner(body["metadata"]):
        _warn(f"{tool} manages {target}, and will put the other template back; revert the change in its source too")
    if wait:
        waiter = progress.Waiter(target, agent.spec.city, body["metadata"]["generation"], lambda *_: True, "back")
        waiter.wait(client, Deadline(timeout), quietly=output is not Format.TEXT)
    if output is Format.TEXT:
        terminal.say(f"{target} went back to template {chosen}")
    else:
        structured.dump(client.body(AGENT, agent.name), output)
