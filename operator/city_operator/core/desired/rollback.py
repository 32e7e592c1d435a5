"""Remembers the last template that became Ready, and goes back to it if pods from a new template are refused."""

from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.agent import RefusedTemplate
from city_operator.api.status import Failure, Session
from city_operator.api.vocabulary import Reason, State
from city_operator.core.desired import replacement
from city_operator.core.model import CityState, Decision, Workload, events
from city_operator.core.model.actions import OVER_QUOTA, CheckReplacement, Replacement
from city_operator.core.resources import templates
from city_operator.core.sessions import sleeping, unconfirmed_create

# A quota counts a deleted pod for a moment longer, so the first refusals of its replacement may mean nothing.
REFUSED_FOR = 5.0


def note_ready_template(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Stores the hash of the last template that became Ready, or with which a Task completed."""
    ready, stored = _ready_hash(workload), workload.observed.ready_template_hash
    if ready and ready != stored and not workload.obj.deleting:
        yield replace(workload.observed, ready_template_hash=ready, previous_ready_template_hash=stored)


def _ready_hash(workload: Workload) -> str | None:
    """The template to remember, or None to keep the one that is stored.

    The current template counts only when its rollout is over. Until then it may turn out to crash soon after it starts.
    """
    current, sessions = workload.revision.hash, list(workload.sessions.values())
    if workload.runs_to_completion:
        has_completed = all(each.state is State.COMPLETED and each.template_hash == current for each in sessions)
        return current if sessions and has_completed else None
    running = [each for each in sessions if each.state is State.RUNNING]
    if all(each.template_hash in (None, current) for each in sessions if not sleeping.is_asleep(each)):
        return current if running else None
    stored = workload.observed.ready_template_hash
    if any(each.template_hash == stored and each.failure and each.failures <= 1 for each in sessions):
        return None  # one failure says little about a template, so this session gets the same one again
    earlier = [each for each in running if each.template_hash != current]
    return max(earlier, key=lambda each: each.started_at or 0).template_hash if earlier else None


def _refusals(workload: Workload) -> Iterator[tuple[Session, Failure]]:
    """Each session that has no pod because the API server refused to create it, with that failure."""
    for session in workload.sessions.values():
        failure = session.failure
        was_refused = failure and failure.reason is Reason.CREATE_REFUSED and session.name not in workload.pods
        if failure and was_refused and not unconfirmed_create.is_transient_failure(workload, session):
            yield session, failure


def refused_sessions(workload: Workload) -> list[str]:
    """The sessions whose last pod the API server refused, whichever template it was built from."""
    return [session.name for session, _ in _refusals(workload)]


def over_quota(workload: Workload) -> list[str]:
    """The sessions whose pod from the current template was refused by a quota."""
    current = ((each, failure) for each, failure in _refusals(workload) if each.template_hash == workload.revision.hash)
    return sorted(each.name for each, failure in current if OVER_QUOTA in failure.message)


def room_check(city: CityState, workload: Workload) -> CheckReplacement | None:
    """The check of whether the sessions that a quota refuses would fit once the old pods have been replaced."""
    revision, refused = workload.revision, over_quota(workload)
    old = [pod for pod in replacement.working_pods(workload) if pod.template_hash != revision.hash]
    if workload.runs_to_completion or not (refused and old):
        return None
    own = Replacement(workload.key, revision, (*(pod.name for pod in old), *refused))
    followers = replacement.replacements(workload, [], replacement.followers(city, workload))
    about = revision.hash, *refused, *sorted(pod.uid for pod in old)
    return CheckReplacement(about, (own, *followers), needs_smaller_pods=True, subject=".room")


def waiting_for_room(city: CityState, workload: Workload) -> list[str]:
    """The sessions that fit in the quota only if the rollout goes on, because its pods are smaller than the old ones.

    They neither halt the rollout nor make it go back.
    """
    question = room_check(city, workload)
    if question is None or not replacement.has_passed(city, workload, question):
        return []
    result = workload.calls.result(question)
    return [] if result and result.value else over_quota(workload)


def rolled_back(workload: Workload) -> str | None:
    """A message that says why the Agent has gone back to an earlier template, or None if it has not."""
    refused = workload.observed.refused_template
    return _went_back(refused) if refused and refused.rolled_back and refused.hash == workload.revision.hash else None


def _went_back(refused: RefusedTemplate) -> str:
    return f"went back to the last template that became Ready, because the new pod was refused: {refused.message}"


def roll_back(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Goes back to the last Ready template once pods from the new one have been refused for a few seconds."""
    observed, current = workload.observed, workload.revision.hash
    refused = observed.refused_template
    refusals = [(session, failure) for session, failure in _refusals(workload) if session.template_hash == current]
    # An old pod counts against the quota until it is gone, so a quota's refusal means nothing while one is stopping.
    leaving = (pod for _, pod in workload.in_state(State.STOPPING) if pod and not pod.overdue(city.now))
    frees_room = any(pod.template_hash != current for pod in leaving)
    if waiting := over_quota(workload) if frees_room else waiting_for_room(city, workload):
        refusals = [(session, failure) for session, failure in refusals if session.name not in waiting]
    is_over = _may_try_again(workload, refused) if refused and refused.rolled_back else not refusals
    if refused and (is_over or refused.hash != current):
        yield replace(observed, refused_template=None)
    elif refusals and templates.fallback_hash(workload) and not (refused and refused.rolled_back):
        session, failure = max(refusals, key=lambda pair: pair[1].at)
        if refused is None:
            first = RefusedTemplate(hash=current, message=failure.message[:1000], since=city.now)
            yield replace(observed, refused_template=first)
        elif failure.at >= refused.since + REFUSED_FOR:
            refused = replace(refused, message=failure.message[:1000], rolled_back=True)
            yield replace(observed, refused_template=refused)
            yield events.RolledBack(session, failure.reason, _went_back(refused), at=city.now)


def _may_try_again(workload: Workload, refused: RefusedTemplate) -> bool:
    """Whether the rollout may go on after it went back, without the risk of stopping the same pod again and again."""
    if templates.fallback_hash(workload) is None:
        return True
    ended = ((session, each) for session, each in _refusals(workload) if session.state is not State.STARTING)
    if any(session.template_hash != refused.hash and each.at > refused.since for session, each in ended):
        return True  # the earlier template is refused too, so the new one was not the cause
    result = workload.calls.latest(CheckReplacement)
    if result is None or result.at <= refused.since:
        return False
    # Either the check now sees the refusal, and so will say when it ends, or it has found room in the quota.
    return result.refused or (result.ok and bool(result.value) and OVER_QUOTA in refused.message)
