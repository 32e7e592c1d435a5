"""restartOnConfigChange: a change to a ConfigMap or a Secret is a rollout."""

import pytest

from city_operator.api.names import RESTARTED_AT
from city_operator.core.model import intake
from city_operator.core.model.actions import BusyCheck, ExecOutput, SetConfigHashes
from city_operator.core.model.config_uses import CONFIG_MAP, Source
from city_operator.core.model.configs import Unreadable
from tests.simulation import agent, city, template
from tests.simulation.configs import SETTINGS, TOKEN, configured

IN_ORDER = [f"{step} {pod}" for pod in ("db-1", "db-0", "api-0") for step in ("deleting", "ready")]
OTHER = Source(CONFIG_MAP, "other")
FROM_OTHER = template(envFrom=[{"configMapRef": {"name": OTHER.name}}])


def following(name, **spec):
    return agent(name, **{"template": configured(), "restartOnConfigChange": True} | spec)


def order(sim):
    return [f"{each.step} {each.pod}" for each in sim.steps if each.step in ("deleting", "ready")]


def settled(sim):
    sim.settle()
    sim.steps.clear()
    return sim


def be_busy(sim, is_busy):
    sim.answer(BusyCheck, lambda _: ExecOutput(0 if is_busy else 1))


@pytest.fixture
def pair(sim):
    sim.configs.put(SETTINGS, level="info")
    sim.configs.put(TOKEN, key="old", unused="old")
    sim.configs.put(OTHER, level="info")
    sim.apply(city(), following("db", replicas=2), following("api", dependsOn=["db"]))
    return settled(sim)


@pytest.mark.parametrize("source", [SETTINGS, TOKEN], ids=str)
def test_a_change_rolls_out_one_at_a_time_and_dependencies_first(pair, source):
    pair.configs.put(source, key="new")
    pair.run(0.5)
    assert pair.condition("api") == ("Reconciling", "ConfigChanged")
    assert f"1 pod to replace because its configuration changed ({source})" in pair.status("api").message
    pair.settle()
    assert order(pair) == IN_ORDER
    assert pair.condition() == ("Ready", "Ready")


def test_a_dependencys_own_config_map_may_arrive_later(pair):
    pair.edit("db", template=FROM_OTHER)
    settled(pair).configs.put(SETTINGS, level="debug")
    pair.run(0.5)
    pair.configs.put(OTHER, level="debug")
    pair.settle()
    assert order(pair) == IN_ORDER


def test_a_change_that_no_pod_would_see_writes_nothing(pair):
    before = len(pair.journal.writes), len(pair.journal.calls)
    pair.configs.put(TOKEN, key="old", unused="new", added="new")
    pair.configs.put(OTHER, level="debug")
    pair.run(100)
    pair.restart_operator()
    pair.run(100)
    assert (len(pair.journal.writes), len(pair.journal.calls)) == before


@pytest.mark.parametrize("config_first", [True, False])
def test_an_edit_made_together_with_the_template_gives_one_rollout(pair, config_first):
    edits = [lambda: pair.configs.put(SETTINGS, level="debug"), lambda: pair.edit("db", template=configured("v2"))]
    for edit in edits if config_first else reversed(edits):
        edit()
        pair.run(0.8)
    pair.settle()
    assert order(pair) == IN_ORDER


def test_a_change_waits_for_an_invalid_template_that_came_with_it(pair):
    pair.configs.put(SETTINGS, level="debug")
    pair.edit("db", template=configured("misspelt"))
    pair.settle()
    assert not pair.steps

    pair.edit("db", template=configured("v2"))
    pair.settle()
    assert order(pair) == IN_ORDER


def test_a_change_while_the_operator_was_down_keeps_its_order_however_slowly_it_is_read(pair):
    pair.edit("db", template=FROM_OTHER)
    settled(pair).kill_operator()
    pair.configs.put(SETTINGS, level="debug")
    pair.configs.put(OTHER, level="debug")
    pair.weather.latency = lambda asked: 8 if asked == OTHER else 0.01
    pair.restart_operator()
    pair.settle()
    assert order(pair) == IN_ORDER


@pytest.mark.parametrize("write_delay", [0.05, None])
@pytest.mark.parametrize("tenths", range(0, 80, 4))
def test_an_operator_that_is_killed_replaces_each_pod_once(pair, tenths, write_delay):
    pair.weather.write_delay = write_delay
    pair.configs.put(TOKEN, key="new")
    pair.run(tenths / 10 + 0.03)
    pair.weather.write_delay = 0.05
    pair.restart_operator()
    pair.settle()
    assert order(pair) == IN_ORDER


def test_bad_data_halts_the_rollout_and_putting_it_back_spares_the_other_pods(pair):
    pair.behave("db", exits_after=0.5, ready_after=None)
    pair.configs.put(SETTINGS, level="nonsense")
    pair.run(600)
    assert "the rollout is halted until db-1 is ready" in pair.status("db").message
    assert pair.session("db-1").state == "Quarantined"

    pair.behave("db")
    pair.configs.put(SETTINGS, level="info")
    pair.run(3)
    assert pair.condition() == ("Ready", "Ready")
    assert {each.pod for each in pair.steps} == {"db-1"}


def test_a_busy_session_is_drained_and_a_new_operator_does_not_start_its_drain_again(pair):
    pair.edit("api", busyCheck={"command": ["busy"]}, drainTimeout="1h")
    be_busy(pair, True)
    pair.configs.put(SETTINGS, level="debug")
    pair.run(60)
    assert pair.pods["api-0"].drain_notice == "ConfigChanged"
    began = pair.session("api-0").drained_at

    pair.restart_operator()
    pair.run(60)
    assert pair.session("api-0").drained_at == began
    be_busy(pair, False)
    pair.settle()
    assert order(pair) == IN_ORDER


ASKS = {
    "a change": lambda sim: sim.configs.put(SETTINGS, level="debug"),
    "an edit": lambda sim: sim.edit("db", template=configured("v2")),
    "a restart": lambda sim: sim.annotate("db", RESTARTED_AT, "now"),
    "a restart of the City": lambda sim: sim.annotate("town", RESTARTED_AT, "now"),
    "maxAge": lambda sim: sim.edit("db", maxAge="10s"),
}


@pytest.mark.parametrize("ask", ASKS.values(), ids=ASKS)
@pytest.mark.parametrize(
    ("data", "message"),
    [(None, "needs Secret token, which does not exist"), ({}, "needs the key key, which Secret token lacks")],
    ids=["object", "key"],
)
def test_no_pod_is_replaced_while_something_that_it_needs_is_missing(pair, ask, data, message):
    pair.configs.delete(TOKEN) if data is None else pair.configs.put(TOKEN, **data)
    pair.run(1)
    ask(pair)
    pair.run(100)
    pair.restart_operator()
    pair.run(100)
    assert not pair.steps
    assert pair.status("db").message.count(message) == (2 if ask is ASKS["maxAge"] else 1)  # that is said of each pod

    pair.configs.put(TOKEN, key="old")
    pair.run_until(lambda: pair.times("deleting", "db-0"), within=30)


def test_a_drain_is_called_off_if_the_data_went_missing_while_the_operator_was_down(pair):
    pair.edit("db", busyCheck={"command": ["busy"]}, drainTimeout="30s")
    be_busy(pair, True)
    pair.configs.put(SETTINGS, level="debug")
    pair.run(10)
    pair.kill_operator()
    pair.configs.delete(SETTINGS)
    pair.run(60)
    pair.weather.watch_lag = 3
    pair.restart_operator()
    pair.settle()
    assert not pair.steps
    assert pair.condition("db") == ("Reconciling", "ConfigMissing")


def test_a_dependency_keeps_its_pods_while_a_follower_could_not_come_back(pair):
    pair.edit("api", template=FROM_OTHER, restartWithDependencies=True)
    settled(pair).configs.delete(OTHER)
    pair.configs.put(SETTINGS, level="debug")
    pair.run(100)
    assert not pair.steps
    assert "api restarts with it, and could not start again" in pair.status("db").message

    pair.configs.put(OTHER, level="info")
    pair.settle()
    assert pair.condition() == ("Ready", "Ready")


def test_missing_data_holds_up_no_stop_that_a_user_asks_for(pair):
    pair.configs.delete(SETTINGS)
    pair.edit("db", replicas=1)
    pair.edit("api", suspended=True)
    pair.settle()
    assert list(pair.pods) == ["db-0"]


def test_deleting_and_making_it_again_with_the_same_data_restarts_nothing(pair):
    pair.configs.delete(SETTINGS)
    pair.run(60)
    assert pair.condition("db") == ("Ready", "Ready")
    pair.configs.put(SETTINGS, level="info")
    pair.settle()
    assert (pair.steps, pair.status("db").message) == ([], "")


def test_an_optional_source_that_comes_or_goes_is_a_change(pair):
    pair.edit("api", template=template(envFrom=[{"configMapRef": {"name": OTHER.name, "optional": True}}]))
    settled(pair).configs.delete(OTHER)
    pair.settle()
    pair.configs.put(OTHER, level="info")
    pair.settle()
    assert order(pair) == ["deleting api-0", "ready api-0"] * 2


def test_turning_it_on_restarts_nothing_whatever_changed_while_it_was_off(pair):
    for name in ("db", "api"):
        pair.edit(name, restartOnConfigChange=False)
    pair.settle()
    assert not pair.operator.city_state.configs.users
    pair.configs.put(SETTINGS, level="debug")
    for name in ("db", "api"):
        pair.edit(name, restartOnConfigChange=True)
    pair.settle()
    assert not pair.steps

    pair.configs.put(SETTINGS, level="info")
    pair.settle()
    assert order(pair) == IN_ORDER


def test_an_agent_is_not_ready_until_its_pods_have_their_hashes(sim):
    sim.configs.put(OTHER, level="info")
    sim.apply(city(), agent("db", template=FROM_OTHER))
    sim.settle()
    sim.fail(SetConfigHashes)
    sim.edit("db", restartOnConfigChange=True)
    sim.settle()
    assert sim.condition("db") == ("Reconciling", "Preparing")
    assert "cannot annotate pod db-0: refused" in sim.status("db").message


def test_a_lost_key_sets_a_new_baseline_for_secrets_alone(pair):
    pair.configs.lose_key()
    pair.restart_operator()
    pair.settle()
    assert not pair.steps
    pair.configs.put(TOKEN, key="new")
    pair.settle()
    assert order(pair) == IN_ORDER

    settled(pair).kill_operator()
    pair.configs.lose_key()
    pair.configs.put(SETTINGS, level="debug")
    pair.restart_operator()
    pair.settle()
    assert order(pair) == IN_ORDER


def test_without_permission_for_secrets_status_says_so_and_config_maps_still_work(pair):
    pair.configs.may_read_secrets = False
    pair.restart_operator()
    pair.configs.put(TOKEN, key="new")
    pair.settle()
    assert (pair.steps, pair.condition("db")) == ([], ("Ready", "Ready"))
    assert pair.status("db").message == "restartOnConfigChange cannot see Secret token: forbidden"

    pair.configs.put(SETTINGS, level="debug")
    pair.settle()
    assert order(pair) == IN_ORDER


def test_a_source_that_cannot_be_read_holds_up_only_its_own_users(pair):
    pair.edit("api", template=FROM_OTHER)
    intake.put_config(settled(pair).operator.city_state, OTHER, Unreadable("no answer", is_outage=True))
    pair.annotate("api", RESTARTED_AT, "now")
    pair.configs.put(SETTINGS, level="debug")
    pair.settle()
    assert order(pair) == IN_ORDER[:4]
    assert "cannot read ConfigMap other: no answer" in pair.status("api").message


def test_only_what_is_in_use_is_watched(pair):
    watched = pair.operator.city_state.configs.users
    pair.apply(agent("plain", template=template(envFrom=[{"configMapRef": {"name": "plain"}}])))
    pair.edit("api", template=FROM_OTHER)
    pair.settle()
    assert watched == {SETTINGS: {"db"}, TOKEN: {"db"}, OTHER: {"api"}}
    pair.delete("api", "db")
    pair.settle()
    assert not watched
    assert not pair.operator.city_state.configs.known
