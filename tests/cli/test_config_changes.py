"""What `validate`, `plan --diff` and `why` say about restartOnConfigChange."""

import json

import pytest
import yaml

from city_operator.cli import changes
from city_operator.cli.config_changes import ConfigChanges
from city_operator.cli.errors import ApiError
from tests.cli.seeing import as_yaml
from tests.cli.test_why import ask
from tests.desired.test_config_changes import following
from tests.simulation import agent, city, task
from tests.simulation.configs import SETTINGS, TOKEN


def body(source, **sections):
    return {"apiVersion": "v1", "kind": source.kind, "metadata": {"name": source.name}, **sections}


def validate(cli, subject, *others):
    return cli("validate", "-f", "-", stdin=f"{as_yaml(city(), subject)}\n---\n{yaml.safe_dump_all(others)}")


def test_validate_refuses_it_on_a_task(cli):
    done = validate(cli, task("migrate", restartOnConfigChange=True))
    assert (done.code, "restartOnConfigChange needs mode: Service" in done.err) == (1, True)


@pytest.mark.parametrize(
    ("subject", "others", "warning"),
    [
        (agent("db", restartOnConfigChange=True), [], "has no effect"),
        (following("db"), [body(TOKEN, stringData={"kay": "x"})], "the key key, which Secret token lacks"),
        (following("db"), [body(TOKEN, data=["key"])], "the key key, which Secret token lacks"),
        (following("db"), [body(TOKEN, stringData={"key": "x"}), body(SETTINGS)], ""),
        (following("db"), [body(TOKEN) | {"metadata": {"name": "token", "namespace": "elsewhere"}}], ""),
        (following("db", restartOnConfigChange=False), [body(TOKEN)], ""),
    ],
)
def test_validate_warns_of_nothing_to_follow_and_of_a_missing_key(cli, subject, others, warning):
    done = validate(cli, subject, *others)
    assert (done.code, bool(done.err)) == (0, bool(warning))
    assert warning in done.err


@pytest.fixture
def shop(sim):
    sim.configs.put(SETTINGS, level="info")
    sim.configs.put(TOKEN, key="old")
    follower = agent("cache", dependsOn=["db"], restartWithDependencies=True)
    sim.apply(city(), following("db", replicas=2), agent("mid", dependsOn=["db"]), follower)
    sim.apply(following("api", dependsOn=["mid"]))
    sim.settle()
    return sim


def foretell(sim, source, manifest, read):
    live = [each for kind in ("City", "Agent") for each in sim.facts.all[kind].values()]
    found = changes.compare(live, [], ConfigChanges({source: manifest}, read).action_for)
    return {name: each.action for city in found for name, each in city.changes.items() if each.action != "keep"}


ROLLS = dict.fromkeys(("db", "cache", "api"), "replace")
LIVE_TOKEN = body(TOKEN, data={"key": "b2xk"})
EDITED_BY_HAND = body(SETTINGS, data={"level": "info", "added": "by hand"})
EDITED_BY_HAND["metadata"]["annotations"] = {changes.LAST_APPLIED: json.dumps({"data": {"level": "info"}})}


@pytest.mark.parametrize(
    ("source", "live", "sections", "actions"),
    [
        (TOKEN, LIVE_TOKEN, {"stringData": {"key": "new"}}, ROLLS),
        (TOKEN, LIVE_TOKEN, {"stringData": {"key": "old", "unused": "new"}}, {}),
        (TOKEN, LIVE_TOKEN, {"data": {"kay": "b2xk"}}, {"db": "block", "api": "block"}),
        (SETTINGS, EDITED_BY_HAND, {"data": {"level": "info"}}, {}),
        (SETTINGS, EDITED_BY_HAND, {"data": {}}, ROLLS),
    ],
)
def test_the_diff_foretells_a_rollout(shop, source, live, sections, actions):
    assert foretell(shop, source, body(source, **sections), lambda _: live) == actions


def test_the_diff_says_when_the_user_may_not_read_a_secret(shop):
    def forbid(_):
        raise ApiError(403, "forbidden")

    assert foretell(shop, TOKEN, body(TOKEN), forbid) == {"db": "update", "api": "update"}


def test_why_follows_a_waiting_rollout_to_the_pod_that_the_new_data_broke(shop):
    shop.behave("db", exits_after=0.5, ready_after=None, log=("unknown level",))
    shop.configs.put(SETTINGS, level="nonsense")
    shop.run(600)

    links, screen = ask(shop, "api")

    assert [each.name for each in links] == ["api", "db"]
    assert "unknown level" in screen


def test_why_names_what_is_missing(shop):
    shop.configs.delete(TOKEN)
    shop.configs.put(SETTINGS, level="debug")
    shop.settle()

    _, screen = ask(shop, "town")

    assert "ConfigMissing" in screen
    assert "a new pod needs Secret token, which does not exist" in screen
