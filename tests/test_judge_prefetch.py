"""The judge's rules about start.prefetchImages, each just inside and just outside its limits."""

from e2e.judge import Rule
from e2e.judge.made import Pod
from e2e.judge.rules import leftovers
from tests.judge_story import LAG, Story, edge
from tests.test_judge_harm import report


def failing_prefetch(is_on=True):
    """web has been edited, and the node of its one Running session cannot pull the new image."""
    story = Story(start={"prefetchImages": is_on})
    report(story, "web", {}, template={"image": "old"})
    story.start("web-0", template="old")
    report(story, "web", {"web-0": "Running"}, template={"image": "new"})
    story.now += 100
    metadata = {"name": "web.prefetch.0", "uid": "prefetch", "creationTimestamp": story.stamp()}
    metadata |= {"labels": {"cityoperator.dev/prefetch": "web"}, "annotations": {"cityoperator.dev/owner-uid": "web"}}
    status = {
        "phase": "Pending",
        "containerStatuses": [{"name": "a", "state": {"waiting": {"reason": "ErrImagePull"}}}],
    }
    story.tell(Pod.read({"metadata": metadata, "status": status}))
    return story


@edge("failing_for", 2 * LAG, 2 * LAG + 2)
def test_no_pod_is_replaced_while_a_pull_fails(failing_for, guilty):
    story = failing_prefetch()
    story.now += failing_for
    story.stop("web-0")
    assert ((Rule.UNSAFE_STOP, "pod/web-0") in story.verdicts) == guilty


@edge("is_on", True, False)
def test_a_prefetch_pod_goes_when_the_field_is_turned_off(is_on, guilty):
    left = leftovers.at_rest(failing_prefetch(is_on).trial.scene)
    assert [each.subject for each in left] == ["pod/web.prefetch.0"] * guilty
