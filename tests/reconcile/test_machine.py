"""Does anything at all to a City, under the judge, then leaves it in peace and expects it to be right.

docs/testing.md says how to run a long search.
"""

import sys
from itertools import count
from random import Random

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from city_operator.api.names import RESTARTED_AT, RIG_RESTART_PREFIX, RUN_AT, WOKEN_AT
from city_operator.core.model import actions
from tests.simulation import CITY_NAME, Behaviour, Simulation, agent, city, order, run, template
from tests.simulation.answers import ANSWERS, MISSPELT
from tests.simulation.configs import SETTINGS, TOKEN, configured
from tests.simulation.facts import NODES
from tests.simulation.frames import framed
from tests.simulation.judge import Judge
from tests.simulation.manifests import awaits
from tests.simulation.process import KIND
from tests.simulation.verdict import Outcome

MODES = {"a": "Service", "b": "Task", "c": "Service", "d": "Service", "e": "OnDemand", "f": "OnDemand"}
NAMES, RUNNERS = tuple(MODES), ["e", "f"]
ONLY_FOR_SERVICES = ("pool", "idleAction", "restartOnConfigChange")
REFUSED_AT_ADMISSION = {"Service": (), "Task": ONLY_FOR_SERVICES, "OnDemand": (*ONLY_FOR_SERVICES, "workspace")}
TRIGGERS = [
    {"manual": {}},
    {"cooldown": "10s"},
    {"cron": {"schedule": "* * * * *"}},
    {"condition": {"command": ["true"], "interval": "10s"}},
    *({"event": {"type": each}} for each in ("Started", "Completed")),
]
FATES = ["pass", "crash", "evict", "preempt", "probe", "delete", "force", "unready"]
CONFIG_DATA = [{"key": "a"}, {"key": "b"}, {"key": "b", "other": "a"}, {"key": "c"}, {}, None]
IMAGES = {
    "v1": {},
    "v2": {"ready_after": 0.2, "gone_after": 0},
    "slow": {"ready_after": 8, "gone_after": 6},
    "passing": {"exits_after": 3, "exit_code": 0},
    "probed": {"exits_after": 3, "exit_code": 0, "probed": True},
    "printing": {"exits_after": 3, "exit_code": 0, **framed(b"\xff" * 400_000)},
    "crashing": {"exits_after": 4, "log": ("x" * 70_000,)},
    "exiting": {"exits_after": 0.5, "ready_after": None},
    "hanging": {"ready_after": None},
    "clinging": {"gone_after": None},
    "missing": {"waiting": "ImagePullBackOff"},
    "unschedulable": {"waiting": "Unschedulable"},
    MISSPELT: {},
}


def pool(size):
    return {"max": 3, "check": {"command": ["echo", str(size)], "interval": "5s"}}


LARGE = template("v1", resources={"requests": {"memory": 6}})  # any other pod counts 1
AGENT_FIELDS = {
    "template": [
        *map(template, IMAGES),
        template("v1", ports=[{"containerPort": 80}], restartPolicy="Always"),
        LARGE,
        *map(configured, ("v1", "v2")),
    ],
    "service": [None, {"enabled": True}, {"enabled": False}, {"publishNotReadyAddresses": True}],
    "replicas": [0, 1, 2, 3],
    "suspended": [False, True],
    "rig": [None, "web"],
    "minReady": ["0s", "2s"],
    "restartWithDependencies": [False, True],
    "interrupt": [None, {"command": ["quit"]}],
    "busyCheck": [None, {"command": ["busy"]}],
    "pool": [None, *map(pool, (0, 1, 3))],
    "drainOnEviction": [False, True],
    "restartOnConfigChange": [False, True],
    "maxAge": [None, "25s"],
    "idleTimeout": [None, "25s"],
    "idleAction": [None, "Sleep", "Sleep"],
    "after": [None, ["a"], ["b", "d"], ["c", "e", "absent"]],
    "waitFor": [None, awaits("x"), awaits("x", "y")],
    "workspace": [None, {"retain": True}, {"retain": False}],
}
CITY_FIELDS = {
    "suspended": [False, True],
    "quotas": [{"maxRunsPerHour": each} for each in (None, 2, 6)],
    "outputs": [{"maxSize": "1Mi"}, *({"saveLogs": each} for each in (False, True))],
    "rolloutDelay": ["0s", "5s"],
    "rigs": [[{"name": "web", "suspended": each}] for each in (False, True)],
    "start": [
        *({"maxParallel": each} for each in (1, 2, 16)),
        *({"prefetchImages": each} for each in (False, True)),
        *({"wakeBudget": each} for each in (0, 3)),
        *({"barrierTimeout": each} for each in ("0s", "5s")),
    ],
    "stop": [*({"maxParallel": each} for each in (1, 2)), {"interruptGrace": "0s"}, {"dependentsTimeout": "0s"}],
}


def edits(fields):
    return st.sampled_from([{field: value} for field, values in fields.items() for value in values])


names = st.sampled_from(NAMES)
pauses = st.sampled_from([0, 0.015, 0.1, 0.6, 1.1, 3, 12, 45])
plan = st.tuples(st.sampled_from(["ac", "a", "", "b", "cd", "ae", "abcde"]), st.lists(edits(AGENT_FIELDS), max_size=3))
picks = st.integers(0, 14)


class AnyCity(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.sim = sim = Simulation()
        self.serial = count()
        Judge(sim)
        for image, behaviour in IMAGES.items():
            sim.behave(image, **behaviour)
        for name in "xy":
            sim.set_object(name, "Ready")
        self._restore_configs()

    def _restore_configs(self):
        for source in (SETTINGS, TOKEN):
            self.sim.configs.put(source, **{"key": "a"} | self.sim.configs.data.get(source, {}))

    def _make_city(self):
        crash_loop = {"maxRestarts": 2, "quarantine": "40s"}
        quotas = {"maxFanout": 1, "maxTreeSize": 3, "maxConcurrent": 4}
        limits = {"start": {"timeout": "35s"}, "stop": {"dependentsTimeout": "10s"}, "runTTL": "50s"}
        self.sim.apply(city(crashLoop=crash_loop, quotas=quotas, **limits))

    def _edit(self, name, change):
        mode = MODES[name]
        if not self.sim.body(name):
            policy = (
                None
                if mode == "Service"
                else {"timeout": "30s", "attempts": 2, "parallelism": 2 if mode == "Task" else 3}
            )
            image, replicas = ("passing", 3) if mode == "Task" else ("v1", 1)
            fields = {"replicas": replicas, "task": policy, "spawns": RUNNERS, "drainTimeout": "20s"}
            fields["drainOnEviction"] = name in "abe"
            if name in "ac":
                fields |= {"restartOnConfigChange": True, "template": configured()}
            self.sim.apply(agent(name, image, mode=mode, **fields))
        change = {key: value for key, value in change.items() if key not in REFUSED_AT_ADMISSION[mode]}
        if change.get("idleAction"):
            change |= {"busyCheck": {"command": ["busy"]}, "idleTimeout": "25s"}
        elif not change.get("busyCheck", True):
            change |= {"idleAction": None}
        self.sim.edit(name, **change)

    @initialize(
        plans=st.tuples(*[plan] * len(NAMES)),
        changes=st.lists(edits(CITY_FIELDS), max_size=2),
        pause=pauses,
        runs=st.sampled_from([4, 0]),
    )
    def found(self, plans, changes, pause, runs=0):
        self._make_city()
        for change in changes:
            self.sim.edit(CITY_NAME, **change)
        for name, (needs, fields) in zip(NAMES, plans, strict=False):
            for change in ({"dependsOn": sorted(each for each in needs if each < name)}, *fields):
                self._edit(name, change)
        if runs:  # A short search would seldom press on the quotas by itself.
            self.ask_for_runs("e", None, runs, 15)
            self.ask_for_runs("f", 0, runs, 0)
        self.sim.run(pause)

    # What users do.

    @rule(name=names, change=edits(AGENT_FIELDS), pause=pauses)
    def edit_agent(self, name, change, pause):
        self._edit(name, change)
        self.sim.run(pause)

    @rule(name=names, needs=st.sets(names, max_size=2), pause=pauses)
    def rewire(self, name, needs, pause):
        self.edit_agent(name, {"dependsOn": sorted(needs - {name})}, pause)

    @rule(name=names, others=st.sets(names, max_size=2), pause=pauses)
    def reorder(self, name, others, pause):
        self.edit_agent(name, {"after": sorted(others)}, pause)

    @rule(name=st.sampled_from("acd"), pause=pauses)
    def let_sleep(self, name, pause):
        self.edit_agent(name, {"idleAction": "Sleep"}, pause)

    @rule(name=names, pause=pauses)
    def wake(self, name, pause):
        if self.sim.body(name) and MODES[name] == "Service":
            self.sim.annotate(name, WOKEN_AT, str(next(self.serial)))
        self.sim.run(pause)

    @rule(change=edits(CITY_FIELDS), pause=pauses)
    def edit_city(self, change, pause):
        if not self.sim.body(CITY_NAME):
            self._make_city()
        self.sim.edit(CITY_NAME, **change)
        self.sim.run(pause)

    @rule(name=st.sampled_from([CITY_NAME, "web", *NAMES]), pause=pauses)
    def ask_for_a_restart(self, name, pause):
        target, key = (CITY_NAME, RIG_RESTART_PREFIX + name) if name == "web" else (name, RESTARTED_AT)
        if self.sim.body(target):
            self.sim.annotate(target, key, str(self.sim.now))
        self.sim.run(pause)

    @rule(doomed=st.lists(st.sampled_from([*NAMES, CITY_NAME]), min_size=1, max_size=3), pause=pauses)
    def delete(self, doomed, pause):
        for name in doomed:
            if self.sim.body(name):
                self.sim.delete(name)
        self.sim.run(pause)

    @rule(name=names, pause=pauses)
    def delete_but_orphan(self, name, pause):
        if self.sim.body(name):
            self.sim.delete(name, orphan=True)
        self.sim.run(pause)

    @rule(runner=st.sampled_from(RUNNERS), parent=picks | st.none(), many=st.integers(1, 4), pause=pauses)
    def ask_for_runs(self, runner, parent, many, pause):
        pods = sorted((pod.name for pod in self.sim.pods.values() if pod.running), reverse=True)
        parent = pods[parent % len(pods)] if pods and parent is not None else None
        self.sim.apply(*(run(f"r{next(self.serial)}", runner, parent=parent) for _ in range(many)))
        self.sim.run(pause)

    @rule(pick=picks, deletes=st.booleans(), pause=pauses)
    def end_a_run(self, pick, deletes, pause):
        if runs := sorted(self.sim.facts.all["AgentRun"]):
            name = runs[pick % len(runs)]
            self.sim.delete(name) if deletes else self.sim.edit(name, cancelled=True)
        self.sim.run(pause)

    @rule(name=st.sampled_from(["o1", "o2"]), trigger=st.sampled_from(TRIGGERS), fires=st.booleans(), pause=pauses)
    def give_an_order(self, name, trigger, fires, pause):
        self.sim.apply(order(name, "e", trigger))
        if fires:
            self.sim.annotate(name, RUN_AT, str(self.sim.now))
        self.sim.run(pause)

    @rule(source=st.sampled_from([SETTINGS, TOKEN]), data=st.sampled_from(CONFIG_DATA), pause=pauses)
    def edit_config(self, source, data, pause):
        self.sim.configs.delete(source) if data is None else self.sim.configs.put(source, **data)
        self.sim.run(pause)

    @rule(
        name=names, state=st.sampled_from(["Ready", "NotReady", "Failed", "Missing"]), rolls=st.booleans(), pause=pauses
    )
    def wait_for_an_object(self, name, state, rolls, pause):
        self.sim.set_object("x", state, rolling=rolls)
        self.edit_agent(name, {"waitFor": awaits("x")}, pause)

    @rule(name=names, image=st.sampled_from(["v1", "v2", "slow"]), pull=st.sampled_from([1, 20, None]), pause=pauses)
    def roll_out_with_prefetch(self, name, image, pull, pause):
        self.sim.facts.pulls[image] = pull
        self.edit_city({"start": {"prefetchImages": True}}, 0)
        self.edit_agent(name, {"template": template(image)}, pause)

    # What administrators do.

    @rule(may_read=st.booleans(), pause=pauses)
    def reinstall_and_lose_the_hmac_key(self, may_read, pause):
        self.sim.configs.lose_key()
        self.sim.configs.may_read_secrets = may_read
        self.restart_operator(0, pause)

    @rule(node=st.sampled_from(NODES), move=st.sampled_from(["drain", "cordon", "uncordon"]), pause=pauses)
    def maintain_a_node(self, node, move, pause):
        getattr(self.sim, move)(node)
        self.sim.run(pause)

    @rule(name=names, pause=pauses)
    def add_or_remove_a_budget(self, name, pause):
        self.sim.facts.drop("Budget", name) if name in self.sim.facts.all["Budget"] else self.sim.cover(name)
        self.sim.run(pause)

    # What pods do.

    @precondition(lambda self: self.sim.pods)
    @rule(pick=picks, fate=st.sampled_from(FATES), pause=pauses)
    def harm_a_pod(self, pick, fate, pause):
        sim = self.sim
        name = sorted(sim.pods)[pick % len(sim.pods)]
        {
            "pass": lambda: sim.exit(name, 0),
            "crash": lambda: sim.exit(name),
            "evict": lambda: sim.evict(name),
            "preempt": lambda: sim.preempt(name),
            "probe": lambda: sim.fail_probe(name),
            "delete": lambda: sim.delete_pod(name),
            "force": lambda: sim.delete_pod(name, force=True),
            "unready": lambda: sim.set_ready(name, False),
        }[fate]()
        sim.run(pause)

    @precondition(lambda self: self.sim.pods)
    @rule(pick=picks, lasts=pauses, pause=pauses)
    def blip(self, pick, lasts, pause):
        pod = self.sim.pods[sorted(self.sim.pods)[pick % len(self.sim.pods)]]
        if pod.ready:
            self.sim.facts.set_ready(pod, False)
            self.sim.clock.after(lasts, lambda: self.sim.facts.set_ready(pod, True))
        self.sim.run(pause)

    @rule(spare=st.sampled_from([None, -1, 0, 2, 5]), pause=pauses)
    def set_the_quota(self, spare, pause):
        self.sim.facts.quota = None if spare is None else self.sim.facts.used + spare
        self.sim.run(pause)

    @rule(code=st.sampled_from([0, 1, 127]))
    def answer_busy_checks(self, code):
        self.sim.answer(actions.BusyCheck, lambda _: actions.ExecOutput(code))

    # What happens to the operator.

    @rule(kind=st.sampled_from(sorted(kind.__name__ for kind in ANSWERS)), lands=st.booleans(), is_outage=st.booleans())
    def fail_calls(self, kind, lands, is_outage):
        self.sim.fail(getattr(actions, kind), lands=lands, is_outage=is_outage)

    @rule(
        slowest=st.sampled_from([0.01, 0.5, 4]),
        lag=st.sampled_from([0, 0.3, 3]),
        write_delay=st.sampled_from([0.05, 2, None]),
        loses_replies=st.booleans(),
        seed=st.integers(0, 3),
    )
    def change_the_weather(self, slowest, lag, write_delay, loses_replies, seed):
        weather, random = self.sim.weather, Random(seed)
        weather.latency = lambda _: random.uniform(0.01, slowest)
        weather.watch_lag, weather.write_delay, weather.loses_write_replies = lag, write_delay, loses_replies
        self.sim.operator.save_soon()

    @rule(name=st.sampled_from([*NAMES, CITY_NAME]), pause=pauses)
    def wipe_status(self, name, pause):
        if self.sim.body(name):
            self.sim.overwrite_status(name, {})
        self.sim.run(pause)

    @rule(pick=picks)
    def repeat_old_news(self, pick):
        for news in self.sim.operator.watched[pick::5]:
            self.sim.operator.hear(news)

    @rule(downtime=pauses, pause=pauses)
    def restart_operator(self, downtime, pause):
        self.sim.kill_operator()
        self.sim.run(downtime)
        self.sim.restart_operator()
        self.sim.run(pause)

    # The end.

    def teardown(self):
        if sys.exception():
            return
        sim = self.sim
        self._make_peace()
        sim.settle(quiet=100)
        Outcome(sim).check()

        before = len(sim.journal.writes), len(sim.steps)
        sim.run(65)
        assert (len(sim.journal.writes), len(sim.steps)) == before, "a settled City was disturbed"
        sim.restart_operator()
        sim.run(35)
        assert len(sim.steps) == before[1], "a new operator disturbed a settled City"
        Outcome(sim).check()

        sim.configs.put(SETTINGS, key="last")  # whatever has happened, the next change is still noticed
        sim.settle()
        Outcome(sim).check()

        sim.delete(*(name for kind in KIND for name in sim.facts.all[kind]))
        sim.settle()
        Outcome(sim).check()

    def _make_peace(self):
        sim = self.sim
        sim.heal()
        self._restore_configs()
        sim.facts.quota = None
        sim.facts.pulls.clear()
        sim.set_object("x", "NotReady" if sim.facts.all["Object"]["x"].awaited.state == "NotReady" else "Ready")
        self.change_the_weather(0.01, 0, 0.05, False, 0)
        sim.facts.behaviours.clear()
        for name in (name for name, mode in MODES.items() if mode != "Service"):
            sim.behave(name, **IMAGES["passing"])
        for name in list(sim.facts.all["Order"]):
            sim.edit(name, suspended=True)
        sim.facts.scripts.update({uid: Behaviour(log=script.log) for uid, script in sim.facts.scripts.items()})
        for pod in list(sim.pods.values()):
            if pod.deleted_at is not None:
                sim.delete_pod(pod.name, force=True)
            else:
                sim.set_ready(pod.name)
        for name in list(sim.facts.all["Agent"]):
            sleeps = sim.body(name)["spec"].get("idleAction") == "Sleep"
            sim.edit(name, maxAge=None, **({} if sleeps else {"idleTimeout": None}))


TestAnyCity = AnyCity.TestCase
