"""Admits or denies new AgentRuns: children first, and then the oldest first."""

from dataclasses import replace

from city_operator.api.run import Lineage
from city_operator.api.vocabulary import Reason, State
from city_operator.core import blocking
from city_operator.core.model import CityState, RequeueAt, RunWorkload, events
from city_operator.core.model.actions import DeleteRun
from city_operator.core.model.decisions import SetRecentRuns
from city_operator.core.model.keys import RUN_PREFIX, owner_key
from city_operator.core.model.plan import Plan, for_workload
from city_operator.core.model.run_index import DENIED_KEPT
from city_operator.core.retry import retry
from city_operator.core.runs import lifecycle, quotas
from city_operator.core.runs.quota_usage import QuotaUsage, recent_runs

AGENT_GRACE = 5.0  # how long a child waits for its Agent, whose watch event may arrive after its own


def _age(run: RunWorkload) -> tuple[float, str]:
    return run.obj.created_at, run.key


def plan_admissions(city: CityState) -> Plan:
    """Admits or denies each new run, and deletes the oldest denied ones of a parent that has too many."""
    yield from _prune_denied(city)
    recent = recent_runs(city)
    if len(city.runs.live) != len(city.runs.admitted):
        usage = QuotaUsage(city, recent)
        yield from _judge_all(city, usage)
        recent = usage.recent
    if recent is not city.recent_runs:
        yield None, SetRecentRuns(recent)


def _judge_all(city: CityState, usage: QuotaUsage) -> Plan:
    undecided = [run for run in city.runs.live.values() if not run.is_admitted and not run.is_finished]
    # Children go first, so that runs without a parent, which can wait, never take a child's place.
    for run in sorted(undecided, key=lambda run: (run.obj.spec.parent is None, _age(run))):
        if run.obj.deleting or run.summary is None:
            continue
        if run.pods:  # its status was lost after it had been admitted
            yield from _admit(run, _top_level(city, run), usage)
        elif wrong := blocking.wrong_mode(run):
            yield from _deny(city, run, _top_level(city, run), quotas.Denial(wrong.reason, wrong.message))
        elif run.obj.spec.parent:
            yield from _judge_child(city, run, usage)
        elif run.session.state is State.QUEUED:
            yield from _judge_parentless(city, run, usage)


def _top_level(city: CityState, run: RunWorkload) -> Lineage:
    """The lineage of a run at the top of its own tree, from which a child's lineage is built too.

    A child inherits its parent's Orders even if it is denied, so that its denial cannot trigger those Orders again.
    """
    parent = city.runs.all.get(owner_key(run.obj.spec.parent or ""))
    orders = parent.lineage.orders if parent and parent.lineage else run.orders
    return Lineage(city=city.name, root=run.obj.name, orders=orders or None, tree_index=1, tree_size=1)


def _admit(run: RunWorkload, lineage: Lineage, usage: QuotaUsage) -> Plan:
    yield run, replace(lineage, admitted_at=usage.admit(run))


def _deny(city: CityState, run: RunWorkload, lineage: Lineage, denial: quotas.Denial) -> Plan:
    yield run, replace(lineage, tree_index=None, tree_size=None, exceeded=denial.exceeded)
    yield run, events.Denied(run.session, denial.reason, f"denied: {denial.message}", at=city.now)


def _judge_parentless(city: CityState, run: RunWorkload, usage: QuotaUsage) -> Plan:
    """Admits a run that has no parent if the quotas have room. Otherwise it stays Queued."""
    if (shortage := usage.shortage(run)) is None:
        yield from _admit(run, _top_level(city, run), usage)
        return
    yield run, RequeueAt(usage.room_at)
    if run.session.message != shortage:
        yield run, events.Queued(run.session, Reason.NO_PLACE, shortage, at=city.now)


def _judge_child(city: CityState, run: RunWorkload, usage: QuotaUsage) -> Plan:
    """Admits or denies a run that has a parent.

    A child never waits for a place. That could deadlock, because its parent holds a place and may be waiting for it.
    """
    lineage, name = _top_level(city, run), run.obj.spec.parent or ""
    if missing := blocking.missing_agent(city, run):
        due, denial = run.obj.created_at + AGENT_GRACE, quotas.Denial(missing.reason, missing.message)
        yield from [(run, RequeueAt(due))] if city.now < due else _deny(city, run, lineage, denial)
        return
    ended = quotas.Denial(Reason.PARENT_ENDED, f"its parent {name} is not a live session of City {city.name}")
    if (found := lifecycle.live_parent(city, run)) is None:
        yield from _deny(city, run, lineage, ended)
        return
    parent, pod = found
    lineage, root = replace(lineage, ancestry=(parent.agent_name,), parent_uid=pod.uid), None
    if isinstance(parent, RunWorkload) and (inherited := parent.lineage):
        root = city.runs.all.get(f"{RUN_PREFIX}{inherited.root}")
        if root is None or root.lineage is None:
            yield from _deny(city, run, lineage, ended)
            return
        ancestry, index = (*inherited.ancestry, parent.agent_name), usage.tree_size(root) + 1
        lineage = replace(inherited, depth=inherited.depth + 1, ancestry=ancestry, parent_uid=pod.uid, admitted_at=None)
        lineage = replace(lineage, tree_index=index, tree_size=None)
    request = quotas.Request(
        agent=run.agent_name,
        spawns=tuple(parent.spec.spawns or ()),
        ancestry=lineage.ancestry,
        depth=lineage.depth,
        fanout=usage.fanout[name] + 1,
        tree_size=lineage.tree_index or 1,
        concurrent=usage.concurrent + 1,
        runs_in_hour=usage.recent.count(city.now) + 1 if usage.recent else 0,
        room_at=usage.room_at,
    )
    if refusal := quotas.deny(request, city.spec.quotas, city.ceilings):
        yield from _deny(city, run, lineage, refusal)
        return
    if root and root.lineage:
        usage.tree_sizes[root.key] = request.tree_size
        yield root, replace(root.lineage, tree_size=request.tree_size)
    yield from _admit(run, lineage, usage)


def _prune_denied(city: CityState) -> Plan:
    """Deletes a parent's oldest unadmitted children beyond DENIED_KEPT, because no quota limits their number."""
    for parent in city.runs.over_limit:
        for run in sorted(city.runs.unadmitted[parent].values(), key=_age)[:-DENIED_KEPT]:
            yield from for_workload(run, retry(city, run.calls, DeleteRun(run.obj.uid)))
