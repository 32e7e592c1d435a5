"""What each Action does to the facts, and the value of its answer."""

from dataclasses import replace

from city_operator.api.names import AGENT_LABEL, FINALIZER, ORDER, OWNER_UID
from city_operator.api.outputs import MAX_LOG_BYTES, OutputType
from city_operator.api.scalars import format_duration
from city_operator.api.status import Saved
from city_operator.api.vocabulary import Result
from city_operator.core.model import actions, restart_policies
from city_operator.core.model.budget import BUDGET_SUFFIX, Budget
from city_operator.core.model.owned import Anchor, Pod, Service, Volume
from city_operator.core.model.prefetch import PrefetchPod
from city_operator.core.model.saved_outputs import SavedOutput
from city_operator.core.runs import results
from city_operator.core.runs.frames import ResultReader
from tests.simulation.manifests import CITY_NAME, run

MISSPELT = "misspelt"  # the image of a template that the dry run refuses
OVER_QUOTA = "exceeded quota: memory"
ANSWERS = {}


class CallFailedError(Exception):
    def __init__(self, message, value=None, result=Result.PROVIDER_ERROR, is_outage=False):
        super().__init__(message)
        self.value, self.result, self.is_outage = value, result, is_outage


def answers(*kinds):
    def register(function):
        ANSWERS.update(dict.fromkeys(kinds, function))
        return function

    return register


def memory(revision):
    """What a pod from this template counts against the quota."""
    return revision.containers[0].get("resources", {}).get("requests", {}).get("memory", 1)


def _owned(facts, job, name):
    return {"name": name, "uid": facts.new_uid(), "owner_key": job.target.key, "owner_uid": job.owner.uid}


def _delete(facts, kind, name, uid):
    if found := facts.find(kind, name, uid):
        facts.delete_pod(found) if kind == "Pod" else facts.drop(kind, name)


def _amend(facts, kind, name, uid, **changes):
    if (found := facts.find(kind, name, uid)) is None:
        raise CallFailedError(f"{name} not found")
    facts.put(kind, name, replace(found, **changes))


@answers(actions.AddFinalizer, actions.RemoveFinalizer)
def set_finalizer(facts, job, action):
    kind, name, wanted = job.owner.kind.name, job.owner.name, isinstance(action, actions.AddFinalizer)
    if facts.find(kind, name, action.uid):
        facts.set_metadata(kind, name, finalizers=[FINALIZER] if wanted else [])


@answers(actions.CreateAnchor)
def create_anchor(facts, job, action):
    facts.put("Anchor", CITY_NAME, facts.all["Anchor"].get(CITY_NAME) or Anchor(facts.new_uid()))


@answers(actions.DeleteAnchor)
def delete_anchor(facts, job, action):
    _delete(facts, "Anchor", CITY_NAME, action.anchor.uid)


@answers(actions.CheckTemplate)
def check_template(facts, job, action):
    if action.revision.containers[0].get("image") == MISSPELT:
        raise CallFailedError('unknown field "spec.imag"', value=True)
    if action.keep:
        others = {key for key in facts.templates if key[0] == job.owner.uid and key[1] not in action.keep}
        facts.templates = {key: each for key, each in facts.templates.items() if key not in others}
    if not action.is_stored:
        store_template(facts, job, action)


@answers(actions.StoreTemplate)
def store_template(facts, job, action):
    facts.templates[job.owner.uid, action.revision.hash] = action.revision


@answers(actions.CheckReplacement)
def check_replacement(facts, job, action):
    more = 0
    for each in action.replacements:
        old = sum(facts.memory[facts.pods[name].uid] for name in each.pods if name in facts.pods)
        new = memory(each.revision) * len(each.pods)
        more += (min(old, new) if each.is_follower else new) - old
    if facts.exceeds_quota(more):
        raise CallFailedError(OVER_QUOTA)
    return not any(facts.exceeds_quota(memory(each.revision)) for each in action.replacements)


@answers(actions.LoadTemplate)
def load_template(facts, job, action):
    return facts.templates.get((job.owner.uid, action.hash))


@answers(actions.DropTemplates)
def drop_templates(facts, job, action):
    facts.templates = {key: each for key, each in facts.templates.items() if key[0] != job.owner.uid}


@answers(actions.CreatePod)
def create_pod(facts, job, action):
    name, start = action.subject, action.session.last
    if found := facts.pods.get(name):
        facts.put("Pod", name, found)
        if found.owner_uid != job.owner.uid:
            raise CallFailedError(f"the name {name} is taken")
        return
    if action.checks_template and action.revision.containers[0].get("image") == MISSPELT:
        raise CallFailedError('unknown field "spec.imag"')
    if facts.exceeds_quota(memory(action.revision)):
        raise CallFailedError(OVER_QUOTA)
    pod = Pod(
        **_owned(facts, job, name),
        anchor_uid=action.anchor.uid,
        incarnation=start.incarnation,
        template_hash=action.revision.hash,
        tick=start.tick,
        wave=start.wave,
        queued_at=start.queued_at,
        dispatched_at=start.dispatched_at,
        restart=action.restart,
        config_hashes=action.config_hashes,
        spawn_files=action.spawn_files,
        created_at=int(facts.clock.now),
        container="main",
        images=tuple(each["image"] for _, _, each in restart_policies.containers(action.revision.template["spec"])),
        node=facts.place(),
        labels={AGENT_LABEL: job.target.agent_name},
        restarts_helpers=bool(restart_policies.of_helpers(action.revision.template["spec"])),
    )
    facts.memory[pod.uid] = memory(action.revision)
    facts.create_pod(pod, facts.behaviour(name, action.revision.containers[0]["image"], job.target.agent_name))
    facts.clock.after(action.deadline, lambda: facts.end(pod, 137, disruption="DeadlineExceeded"))


@answers(actions.CreatePrefetchPod)
def create_prefetch_pod(facts, job, action):
    if found := facts.all["Prefetch"].get(action.subject):
        facts.put("Prefetch", found.name, found)
        return
    if facts.exceeds_quota(1):
        raise CallFailedError(OVER_QUOTA)
    pod = PrefetchPod(name=action.subject, uid=facts.new_uid(), created_at=int(facts.clock.now), is_reported=True)
    facts.put("Prefetch", pod.name, pod)
    facts.prefetch(pod, action.node, [image for image, _ in action.images.pulls])


@answers(actions.FindTraces)
def find_traces(facts, job, action):
    return any(step.pod == action.subject and step.at >= action.since for step in facts.steps)


@answers(actions.FindKill)
def find_kill(facts, job, action):
    return facts.kills.get(action.uid)


@answers(actions.CreateRun)
def create_run(facts, job, action):
    if found := facts.all["AgentRun"].get(action.subject):
        facts.put("AgentRun", action.subject, found)
        return
    timeout = action.run_timeout and format_duration(action.run_timeout)
    manifest = run(action.subject, action.agent, input=action.input, timeout=timeout)
    manifest["metadata"]["annotations"] = {ORDER: ",".join(action.orders), OWNER_UID: job.owner.uid}
    facts.apply(manifest)


@answers(actions.DeleteRun)
def delete_run(facts, job, action):
    if facts.find("AgentRun", job.owner.name, action.uid):
        facts.delete("AgentRun", job.owner.name)


@answers(actions.DeletePod, actions.RemovePod)
def delete_pod(facts, job, action):
    for kind in ("Pod", "Prefetch"):
        _delete(facts, kind, action.subject, action.uid)


@answers(actions.RereadPod)
def reread_pod(facts, job, action):
    if found := facts.pods.get(action.subject):
        facts.put("Pod", action.subject, found)


@answers(actions.SetDrainNotice)
def set_drain_notice(facts, job, action):
    _amend(facts, "Pod", action.subject, action.uid, drain_notice=action.notice)


@answers(actions.SetSpawnFiles)
def set_spawn_files(facts, job, action):
    _amend(facts, "Pod", action.subject, action.uid, spawn_files=action.files)


@answers(actions.SetConfigHashes)
def set_config_hashes(facts, job, action):
    before = getattr(facts.pods.get(action.subject), "config_hashes", {})
    _amend(facts, "Pod", action.subject, action.uid, config_hashes=action.hashes)
    facts.trusted |= {(action.uid, source) for source, _ in action.hashes.items() - before.items()}


@answers(actions.ReadEvents, actions.ReadLastOutputTime)
def nothing_to_read(facts, job, action):
    return None


@answers(actions.ReadLog)
def read_log(facts, job, action):
    return facts.scripts[action.uid].log


def _log(facts, action):
    if not facts.find("Pod", action.subject, action.uid):
        raise CallFailedError(f"the log cannot be read: {action.subject} not found", actions.Kept())
    return "".join(f"{line}\n" for line in facts.scripts[action.uid].log).encode()


def _save(facts, job, action, type_, data):
    name, owner = f"{action.subject}.{action.uid}.{type_.lower()}", job.owner
    output = SavedOutput(name=name, type=type_, owner_uid=owner.uid, session=action.subject, bytes=len(data))
    if facts.find(owner.kind.name, owner.name, owner.uid):  # or else the garbage collector takes it at once
        facts.outputs.setdefault(name, (output, data))
    return actions.Kept(saved=Saved(name=name, incarnation=action.session.incarnation, bytes=len(data)))


@answers(actions.SaveLog)
def save_log(facts, job, action):
    return _save(facts, job, action, OutputType.LOG, _log(facts, action)[-MAX_LOG_BYTES:])


@answers(actions.SaveResult)
def save_result(facts, job, action):
    reader = ResultReader(action.termination_message)
    reader.feed(_log(facts, action))
    placed = results.place(reader, action)
    return _save(facts, job, action, OutputType.RESULT, placed) if isinstance(placed, bytes) else placed


@answers(actions.ListOutputs)
def list_outputs(facts, job, action):
    return [output for output, _ in facts.outputs.values()]


@answers(actions.DeleteOutput)
def delete_output(facts, job, action):
    facts.outputs.pop(action.subject, None)


@answers(actions.Interrupt)
def interrupt(facts, job, action):
    return actions.ExecOutput(0)


@answers(actions.BusyCheck)
def free(facts, job, action):
    return actions.ExecOutput(1)


@answers(actions.RunCheck)
def echo(facts, job, action):
    """Every check prints its last argument."""
    return actions.ExecOutput(0, action.command[-1])


@answers(actions.EnsureService)
def ensure_service(facts, job, action):
    name = job.owner.name
    found = facts.all["Service"].get(name) or Service(
        **_owned(facts, job, name), anchor_uid=action.anchor.uid, ports=()
    )
    if found.owner_uid != job.owner.uid:
        raise CallFailedError(f"the name {name} is taken")
    facts.put("Service", name, replace(found, ports=action.ports, publishes_unready=action.publishes_unready))


@answers(actions.DeleteService)
def delete_service(facts, job, action):
    _delete(facts, "Service", job.owner.name, action.uid)


@answers(actions.CreateBudget)
def create_budget(facts, job, action):
    name = action.subject + BUDGET_SUFFIX
    made = Budget(name, facts.new_uid(), city=CITY_NAME, pod_uid=action.pod_uid)
    if facts.find("Pod", action.subject, action.pod_uid):  # or else the garbage collector takes it at once
        facts.put("Budget", name, facts.all["Budget"].get(name, made))


@answers(actions.DeleteBudget)
def delete_budget(facts, job, action):
    _delete(facts, "Budget", action.subject, action.uid)


@answers(actions.EnsureVolume)
def ensure_volume(facts, job, action):
    name = action.subject
    found = facts.all["Volume"].get(name) or Volume(**_owned(facts, job, name), phase="Bound", retain=True)
    facts.put("Volume", name, replace(found, owner_uid=job.owner.uid, retain=action.workspace.retain, released=False))


@answers(actions.DeleteVolume)
def delete_volume(facts, job, action):
    _delete(facts, "Volume", action.subject, action.uid)


@answers(actions.Reown)
def claim(facts, job, action):
    owners = {"owner_uid": job.owner.uid, "anchor_uid": action.anchor.uid}
    _amend(facts, type(action.target).__name__, action.subject, action.uid, released=False, **owners)


@answers(actions.Release)
def release(facts, job, action):
    _amend(facts, type(action.target).__name__, action.subject, action.uid, released=True, anchor_uid=None)


@answers(actions.Sweep)
def sweep(facts, job, action):
    target = action.target
    prefix, _, name = target.owner_key.rpartition("/")
    owner = facts.all["AgentRun" if prefix else "Agent"].get(name)
    if owner is None or (owner["metadata"]["uid"] != target.owner_uid and not isinstance(target, Volume)):
        _delete(facts, type(target).__name__, target.name, target.uid)
