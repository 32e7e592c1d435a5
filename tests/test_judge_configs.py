"""The judge's rules about restartOnConfigChange, each just inside and just outside its limits."""

from e2e.judge import Rule, configs
from e2e.judge.rules import truth
from tests.judge_story import LAG, Story, edge, stored
from tests.test_judge_harm import report

ENV = [{"valueFrom": {"configMapKeyRef": {"name": "settings", "key": "used"}}}]
SPEC = {"template": {"spec": {"containers": [{"name": "main", "env": ENV}]}}, "restartOnConfigChange": True}


class Configured(Story):
    """web has one Running session, which uses one key of the ConfigMap settings."""

    def __init__(self, **spec):
        super().__init__()
        self.configure(used="old", unused="old")
        report(self, "web", {}, **SPEC | spec)
        self.start("web-0", template="old")
        report(self, "web", {"web-0": "Running"}, **SPEC | spec)
        self.now += 100

    def configure(self, **data):
        self.tell(configs.read("configmap", {"metadata": {"name": "settings", "uid": "settings"}, "data": data}))


@edge("key", "used", "unused")
def test_only_a_key_in_use_excuses_a_restart(key, guilty):
    story = Configured()
    story.configure(**{"used": "old", key: "new"})
    story.stop("web-0")
    assert story.verdicts == [(Rule.NEEDLESS_RESTART, "pod/web-0")] * guilty


@edge("is_on", True, False)
def test_only_an_agent_that_asks_for_it_is_restarted(is_on, guilty):
    story = Configured(restartOnConfigChange=is_on)
    story.configure(used="new")
    story.stop("web-0")
    assert story.verdicts == [(Rule.NEEDLESS_RESTART, "pod/web-0")] * guilty


@edge("missing_for", 2 * LAG - 1, 2 * LAG + 1)
def test_no_pod_is_replaced_while_its_key_is_missing(missing_for, guilty):
    story = Configured()
    story.configure(used="new")
    story.configure()
    story.now += missing_for
    story.stop("web-0")
    assert story.verdicts == [(Rule.UNSAFE_STOP, "pod/web-0")] * guilty


@edge("key", "unused", "used")
def test_an_agent_is_not_ready_with_old_data(key, guilty):
    story = Configured()
    story.configure(**{"used": "old", key: "new"})
    story.store("agent", "web", {"city": "town", **SPEC}, stored(1, 1, Ready=True))
    assert any("a ConfigMap has changed" in str(each) for each in truth.at_rest(story.trial.scene)) == guilty
