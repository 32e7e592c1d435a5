"""The reconcile, as two lists: the steps that run for each object, and the planners that run for the whole City.

A step reads one object, changes nothing, and yields decisions: events, API calls, and times to look again. Those are
applied before the next step runs, so the order matters. The list is repeated until a round changes nothing, so a step
must yield no event once things are as they should be.
"""

from collections.abc import Callable, Iterable
from typing import Any

from city_operator.api.agent import Mode
from city_operator.api.kinds import ORDER, RUN
from city_operator.core.desired import following, pools, prefetch, restarts, rollback, sessions, sleep
from city_operator.core.model import CityState, Decision, ObjectState
from city_operator.core.orders import firing, old_pods
from city_operator.core.resources import (
    city_resources,
    configuration,
    finalizers,
    output_expiry,
    overrides,
    services,
    templates,
    workspaces,
)
from city_operator.core.runs import admission, lifecycle, spawn_files, tasks
from city_operator.core.sessions import busy_check, exec_permission, failures, problems, running, saved_logs
from city_operator.core.start import adoption, after, queue, starting
from city_operator.core.start.planner import plan_starts
from city_operator.core.stop import budgets, draining, stopping
from city_operator.core.stop.planner import plan_stops

Step = Callable[[CityState, Any], Iterable[Decision]]

# What a step applies to: an Agent in one of its modes, an AgentRun, an Order, or what is deleted with --cascade=orphan.
SERVICE, TASK, ON_DEMAND, ORPHANING = Mode.SERVICE, Mode.TASK, Mode.ON_DEMAND, "orphaning"

STEPS: list[tuple[Step, set[object]]] = [
    # Its position does not matter: the start planner creates no pod until the finalizer is stored.
    (finalizers.ensure_finalizer, {SERVICE, TASK, ON_DEMAND, RUN}),
    # Before the steps that compare pods with the template, because only an accepted template counts.
    (templates.dry_run, {SERVICE, TASK, ON_DEMAND}),
    # Before any step judges a session. A pod that status does not know yet would be removed as a leftover.
    (adoption.adopt_pods, {SERVICE, TASK, RUN}),
    # These three come before `decide`, which stops outdated pods. A restart must not begin while images are pulled.
    (restarts.read_annotations, {SERVICE, TASK}),
    (prefetch.pull_images, {SERVICE, TASK, ON_DEMAND}),
    (restarts.check_replacements, {SERVICE}),
    # These three come before `decide`, which may hold sessions back on an earlier template.
    (rollback.note_ready_template, {SERVICE, TASK}),
    (templates.load_earlier, {SERVICE, TASK, ON_DEMAND}),
    (rollback.roll_back, {SERVICE}),
    # After the template is chosen, and before `decide`, which stops the pods whose configuration has changed.
    (configuration.note_changes, {SERVICE}),
    # Its position does not matter: `decide` stops a follower only once this has had its answer.
    (following.check_replacements, {SERVICE}),
    # These two come before `decide`, which needs the pool's size.
    (pools.resize, {SERVICE}),
    (sleep.release_woken_pool, {SERVICE}),
    # Before the steps for finished sessions, so that they see a session that must run again as unfinished.
    (tasks.reopen, {TASK}),
    # One of these three sets `workload.desired`: which sessions should run. The steps below act on it.
    (sessions.decide, {SERVICE, TASK}),
    (sessions.decide_for_on_demand, {ON_DEMAND}),
    (lifecycle.decide, {RUN}),
    # Straight after `decide`, because the steps below see only the sessions that exist.
    (sessions.add_missing, {SERVICE, TASK}),
    # Before the stops, so that an attempt that has already ended is counted, not stopped.
    (tasks.record_results, {TASK, RUN}),
    # Before `park` and the stops, after which nothing shows that the session's last pod ended badly.
    (saved_logs.save, {SERVICE, TASK, RUN}),
    # Before the stops and the queue, which would pause or retry a session that has used its last attempt.
    (tasks.park, {TASK, RUN}),
    # Before `request_stops`, which drains only Running sessions: this moves a Ready one there even within minReady.
    (draining.wait_until_drained, {SERVICE, TASK, RUN}),
    # Before the steps that look for failures, so that losing a pod that is no longer wanted counts as none.
    (stopping.request_stops, {SERVICE, TASK, RUN}),
    # After `request_stops`, to end at once a stop that has no pod. It deletes a pod only when `plan_stops` says so.
    (stopping.delete_pods, {SERVICE, TASK, RUN}),
    # After the stops, so that a start that was just cancelled is not reported as started.
    (starting.wait_until_started, {SERVICE, TASK, RUN}),
    # After the stops, so that a session whose drain has just ended is not asked again.
    (busy_check.ask, {SERVICE, TASK, RUN}),
    # After the stops, because it writes or removes the notice to match the state that they leave.
    (draining.give_notice, {SERVICE, TASK, RUN}),
    # After the stops, and before the two steps that clean up after a failure.
    (running.detect_failures, {SERVICE}),
    # After `delete_pods`, because a run becomes Cancelled only once its session is Stopped.
    (lifecycle.cancel, {RUN}),
    # After every step that can finish a session.
    (tasks.remove_finished_pods, {TASK, RUN}),
    # After every step that can fail a session, and before its pod is removed.
    (problems.record, {SERVICE, TASK, RUN}),
    # Before `remove_failed_pods` and the queue, which both wait for the back-off that this clears.
    (failures.reset_backoff, {SERVICE, TASK}),
    # After every step that can fail a session. Its successor is queued once the failed pod is gone.
    (failures.remove_failed_pods, {SERVICE, TASK, RUN}),
    # After `decide`, because each wanted session needs a claim.
    (workspaces.ensure_claims, {SERVICE, TASK}),
    # Before the queue, which blocks a session whose claim is lost or was refused.
    (workspaces.report_claims, {SERVICE, TASK}),
    # The last step to change a session, so that it queues only what nothing above has stopped, parked or failed.
    (queue.queue_or_block, {SERVICE, TASK, RUN}),
    # After the queue, which takes up the sessions that a new request has woken.
    (sleep.note_wake_request, {SERVICE}),
    # After every step that changes a session, and before `release_orphans`, which waits for the budgets to go.
    (budgets.ensure_budgets, {SERVICE, TASK, RUN, ORPHANING}),
    # These change no session, and no step reads what they do, so their position does not matter.
    (lifecycle.expire, {RUN}),
    (after.watch_deadlines, {SERVICE, TASK, ON_DEMAND}),
    (after.warn, {SERVICE, TASK, ON_DEMAND}),
    (output_expiry.mark_expired, {SERVICE, TASK, RUN}),
    (spawn_files.update, {SERVICE, TASK, RUN}),
    (services.ensure_service, {SERVICE, TASK, ON_DEMAND}),
    (configuration.annotate_pods, {SERVICE}),
    (configuration.warn, {SERVICE}),
    (budgets.warn, {SERVICE, TASK, ON_DEMAND, RUN}),
    (overrides.warn, {SERVICE, TASK, ON_DEMAND, RUN}),
    (exec_permission.warn, {SERVICE, TASK, ON_DEMAND}),
    # Before `fire`, so that a new cron schedule counts from now and does not fire for the past.
    (firing.note_schedule, {ORDER}),
    # Before `fire`, so that an event which the trigger no longer asks for fires nothing.
    (firing.drop_outdated_event, {ORDER}),
    # Before `note_end`, which waits until the run of the last firing is known to exist.
    (firing.create_run, {ORDER}),
    # Before `fire`, because an Order fires again only when its last run has ended.
    (firing.note_end, {ORDER}),
    # It only records the firing. `create_run` acts on that in the next round.
    (firing.fire, {ORDER}),
    # An orphaning object skips nearly all of the above, because its pods must be left exactly as they are.
    (finalizers.release_orphans, {ORPHANING}),
]

# A planner decides what the objects of a City share: quotas, slots and an order. Each runs once in a reconcile. After
# each, the steps run again for the objects that it changed.
PLANNERS = (
    # First, because a run can start only once it is admitted.
    admission.plan_admissions,
    # Before the stops, because it may cancel a start to free a slot.
    plan_starts,
    # After the starts, because it makes room for one that a quota has refused.
    old_pods.plan_pod_removals,
    # Before the stops, because a drain can end, and become a stop, as soon as it has had its notice.
    draining.plan_drain_notices,
    # After all that can ask for a stop.
    plan_stops,
    # Its position does not matter: it changes no session.
    output_expiry.plan_expiry,
    # After the starts, because it makes room for one that a quota has refused.
    prefetch.plan_removals,
    # Last, because a deleted City keeps its anchor and its finalizer until nothing is left to stop.
    city_resources.plan_city_resources,
)


def steps_for(target: ObjectState) -> list[Step]:
    kind = ORPHANING if target.orphaning else target.obj.spec.mode if target.is_agent else target.obj.kind
    return [step for step, kinds in STEPS if kind in kinds]
