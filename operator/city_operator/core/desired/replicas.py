"""Works out how many sessions an Agent should have, and which ordinals they have."""

from itertools import count, islice

from city_operator.api.agent import Mode
from city_operator.api.status import Session
from city_operator.api.vocabulary import State
from city_operator.core.desired import pools
from city_operator.core.model import CityState, Workload, ordinal
from city_operator.core.model.decisions import PolicyDecision
from city_operator.core.model.transitions import FINISHED
from city_operator.core.sessions import busy_check, sleeping
from city_operator.core.stop import causes


def _own_size(workload: Workload) -> int:
    """The size that the spec, the pool's check or a wake asks for. An invalid spec keeps the previous size."""
    if workload.obj.invalid:
        return 1 if workload.observed.size is None else workload.observed.size
    pool = workload.spec.pool
    if pool is None:
        return workload.spec.replicas
    return pools.checked_size(workload, pool) or int(workload.observed.pool_woken_at is not None and pool.max > 0)


def _wants_to_run(city: CityState, workload: Workload) -> bool:
    if workload.spec.mode is Mode.ON_DEMAND:
        return any(not run.is_finished and not run.desired.stop_all for run in city.runs.of_agent(workload.key))
    finished = sum(1 for _ in workload.in_state(*FINISHED))
    return _own_size(workload) > finished + len(sleeping.sleepers(workload))


def _can_be_woken(workload: Workload) -> bool:
    return workload.spec.pool is not None and workload.spec.pool.max > 0


def _is_needed(city: CityState, workload: Workload) -> bool:
    """Whether a dependent wants to run. The search continues through OnDemand Agents and pools at zero."""
    seen, stack = {workload.key}, [workload.key]
    while stack:
        for name in city.graph.dependents(stack.pop()):
            dependent = city.workloads[name]
            if name in seen or causes.asked_for(city, dependent):
                continue
            if _wants_to_run(city, dependent):
                return True
            seen.add(name)
            if _can_be_woken(dependent) or dependent.spec.mode is Mode.ON_DEMAND:
                stack.append(name)
    return False


def has_live_pods(workload: Workload) -> bool:
    return any(not pod.finished for pod in workload.pods.values())


def is_in_use(city: CityState, workload: Workload) -> bool:
    """Whether a session or a run that has a pod, or wants one, depends on the Agent.

    Indirect dependents count, such as an app that reaches its database through a migration that has completed. The
    search ends at an Agent that is suspended or deleted.
    """
    seen, stack = {workload.key}, [workload.key]
    while stack:
        for name in (each for each in city.graph.dependents(stack.pop()) if each not in seen):
            seen.add(name)
            dependent = city.workloads[name]
            runs = city.runs.of_agent(name) if dependent.spec.mode is Mode.ON_DEMAND else ()
            if any(map(has_live_pods, (dependent, *runs))):
                return True
            if not causes.asked_for(city, dependent):
                if _wants_to_run(city, dependent):
                    return True
                stack.append(name)
    return False


def size(city: CityState, workload: Workload) -> int:
    """How many sessions the Agent should have. A pool at zero gets one while a dependent needs it."""
    return _own_size(workload) or int(_can_be_woken(workload) and _is_needed(city, workload))


def _lowest_names(workload: Workload, how_many: int, besides: frozenset[str] = frozenset()) -> list[str]:
    names = (f"{workload.key}-{index}" for index in count())
    return list(islice((name for name in names if name not in besides), how_many))


def _may_have_gaps(workload: Workload) -> bool:
    """Whether ordinals may be skipped, as they are when a scale-down keeps the busy sessions.

    An invalid spec counts too, because it may hide a busyCheck.
    """
    return not workload.runs_to_completion and (workload.spec.busy_check is not None or bool(workload.obj.invalid))


def _present(workload: Workload) -> list[Session]:
    """The sessions that still own their ordinal, which is all but those that were stopped by scaling down.

    A session that stopped for any other cause comes back under its name, with its workspace and its count of crashes.
    """
    sessions = workload.sessions.values()
    return [each for each in sessions if each.state is not State.STOPPED or not causes.of(each.stop_cause).scaling]


def members_while_stopped(workload: Workload, how_many: int) -> list[str]:
    """The names of the sessions that will come back when an Agent that is stopped as a whole runs again."""
    if not _may_have_gaps(workload):
        return _lowest_names(workload, how_many)
    before = set(workload.desired.wanted)
    kept = sorted((each.name for each in _present(workload)), key=lambda name: (name not in before, ordinal(name)))
    return [*kept, *_lowest_names(workload, how_many, frozenset(kept))][:how_many]


def members(city: CityState, workload: Workload, how_many: int) -> tuple[list[str], list[PolicyDecision]]:
    """The names of the sessions to have, and any decisions that are needed before the choice can be made.

    These are normally the lowest ordinals. With a busyCheck, a scale-down removes first the sessions that are down or
    already stopping, and then the free ones. It keeps more than `how_many` until it knows which are free.
    """
    if not _may_have_gaps(workload):
        return _lowest_names(workload, how_many), []
    present = _present(workload)
    names = frozenset(each.name for each in present)
    if (surplus := len(present) - how_many) <= 0:
        return [*names, *_lowest_names(workload, -surplus, names)], []
    up = (State.RUNNING, State.DRAINING)
    down_or_stopping = sorted(
        (each for each in present if each.state not in up or each.stop_cause is not None),
        key=lambda each: (not causes.of(each.stop_cause).scaling, each.state in up, -ordinal(each.name)),
    )
    leaving = {each.name for each in down_or_stopping[:surplus]}
    chosen, questions = busy_check.free_first(city, workload, list(names - leaving), surplus - len(leaving))
    return list(names - leaving - set(chosen)), questions
