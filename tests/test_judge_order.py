"""What the judge of e2e/judge makes of `after` and of sleep."""

from e2e.judge import Rule
from e2e.judge.rules import truth
from tests.judge_story import LAG, Story, edge, running, stored

SLEEPS = {"idleAction": "Sleep", "idleTimeout": "10s"}


@edge("delay", LAG, LAG + 1)
def test_a_start_waits_for_an_agent_in_its_after_that_is_known_to_be_starting(delay, guilty):
    story = Story()
    story.agent("web", after=["db", "absent"])
    story.create("db-0")
    story.now += delay
    story.start("web-0")
    assert story.verdicts == [(Rule.START_ORDER, "pod/web-0")] * guilty


@edge("needs", ["web"], [])
def test_an_after_in_a_cycle_orders_no_start(needs, guilty):
    story = Story()
    story.agent("web", after=["cache"])
    story.agent("cache", after=needs)
    story.create("cache-0")
    story.now += 100
    story.start("web-0")
    assert story.verdicts == [(Rule.START_ORDER, "pod/web-0")] * guilty


@edge("stops_too", False, True)
def test_a_deletion_waits_for_an_agent_that_comes_after_it_only_if_that_stops_too(stops_too, guilty):
    story = Story()
    story.agent("web", after=["db"])
    story.start("db-0")
    story.start("web-0")
    story.now += 100
    story.agent("web", after=["db"], suspended=stops_too)
    story.agent("db", {"deletionTimestamp": story.stamp()})
    story.stop("db-0")
    assert story.verdicts == [(Rule.STOP_ORDER, "pod/db-0")] * guilty


@edge("is_in_use", False, True)
def test_an_agent_does_not_go_to_sleep_under_a_dependent(is_in_use, guilty):
    story = running()
    story.agent("db", **SLEEPS)
    story.agent("api", dependsOn=["db"] * is_in_use)
    story.now += 100
    story.stop("db-0")
    assert story.verdicts == [(Rule.NEEDLESS_RESTART, "pod/db-0")] * guilty


@edge("is_in_use", False, True)
def test_an_agent_is_ready_in_its_sleep_but_owes_a_dependent_a_wake(is_in_use, guilty):
    story = running()
    story.agent("api", dependsOn=["db"] * is_in_use)
    story.stop("db-0")
    story.now += 100
    status = stored(1, 1, Ready=True) | {"sessions": [{"name": "db-0", "state": "Stopped", "reason": "Sleeping"}]}
    story.store("agent", "db", {"city": "town", **SLEEPS}, status)
    debts = [each.message for each in truth.at_rest(story.trial.scene) if each.subject == "agent/db"]
    assert debts == ["has sessions that sleep, though api-0 depends on it"] * guilty
