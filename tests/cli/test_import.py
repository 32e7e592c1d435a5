"""What `import` makes of a city's settings, and what it reports."""

import re
from pathlib import Path

import pytest
import yaml

from tests.cli.importing import IMAGE, Imported, write

CITIES = Path(__file__).parent / "cities"


def specs(done):
    assert done.code == 0, done.err
    ours = (each for each in yaml.safe_load_all(done.out) if each["kind"] != "ConfigMap")
    return {f"{each['kind']}/{each['metadata']['name']}": each["spec"] for each in ours}


def container(spec):
    return spec["template"]["spec"]["containers"][0]


def dropped(done):
    places = (each.split(": ")[1] for each in done.err.splitlines() if each.startswith("not carried over"))
    return sorted(each.rpartition(".")[2] for each in places)


def convert(cli, text):
    return cli("import", "-", *IMAGE, stdin=f'[workspace]\nname = "t"\nstart_command = "x"\n{text}')


@pytest.mark.parametrize("form", ["yaml", "json"])
@pytest.mark.parametrize("layout", sorted(each.name for each in CITIES.iterdir()))
def test_what_is_printed_is_valid(cli, layout, form):
    printed = cli("import", CITIES / layout / "city.toml", *IMAGE, "-o", form).out

    done = cli("validate", "-f", "-", stdin=printed)

    assert (done.code, done.err) == (0, "")


def test_the_older_layout(cli):
    done = cli("import", CITIES / "older", *IMAGE)
    made = specs(done)

    assert made["City/harbour-town"] == {
        "patrolInterval": "20s",
        "stop": {"interruptGrace": "0s"},
        "crashLoop": {"maxRestarts": 0, "window": "30m"},
        "rigs": [{"name": "docks"}],
    }
    assert made["Agent/harbour-master"]["dependsOn"] == ["ledger"]
    porter = made["Agent/docks-porter"]
    assert (porter["rig"], porter["dependsOn"], porter["drainTimeout"]) == ("docks", ["harbour-master"], "1m")
    assert porter["pool"] == {"min": 1, "max": 2, "check": {"command": ["sh", "-c", "echo 3"]}}
    assert made["Order/sweep"] == {"agent": "sweep-runner", "trigger": {"cooldown": "1h"}, "timeout": "5m"}
    assert made["Order/docks-digest"] == {
        "agent": "docks-digest-runner",
        "input": "daily-digest",
        "trigger": {"cron": {"schedule": "0 6 * * *"}},
        "suspended": True,
    }
    assert sorted(each.split(": ")[1] for each in done.err.splitlines() if each.startswith("not carried over")) == [
        "city.toml beads.provider",
        "city.toml packs.lighthouse.source",
        "city.toml rigs[docks].includes",
        "city.toml rigs[docks].path",
    ]
    assert "the remote pack lighthouse is not fetched" in done.err
    assert "needs work: agent Harbour_Master: it gets no prompt: prompts/master.md is missing" in done.err


def test_the_newer_layout(cli):
    done = cli("import", CITIES / "newer", *IMAGE)
    made = specs(done)

    assert [name.removeprefix("Agent/") for name in made if name.startswith("Agent/")] == [
        *("works-planner", "mayor", "web-works-builder", "web-works-inspector", "audit-runner", "tidy-runner"),
    ]
    assert made["City/hill"] == {
        "start": {"wakeBudget": 12},
        "rigs": [{"name": "web", "suspended": True}],
        "orders": {"skip": ["audit"]},
        "runTTL": "7d",
    }
    assert made["Agent/works-planner"]["mode"] == "Task"
    assert (made["Agent/mayor"]["dependsOn"], made["Agent/mayor"]["maxAge"]) == (["works-planner"], "5h")
    assert container(made["Agent/mayor"])["command"] == [
        "sh",
        "-c",
        "scribe --model 'large one' \"`cat /city/.gc/prompt.md`\"",
    ]
    builder = made["Agent/web-works-builder"]
    assert builder["dependsOn"] == ["web-works-inspector"]
    assert builder["pool"] == {"min": 1, "max": 4, "check": {"command": ["sh", "-c", "queue-length web"]}}
    assert made["Agent/web-works-inspector"]["replicas"] == 2
    assert made["Order/tidy"]["trigger"] == {"event": {"type": "Crashed"}}
    assert made["Order/audit"]["suspended"] is True
    for words in ("https://example.com/packs/extras is not", "extras.clock was not imported", "agents/mayor/prompt.md"):
        assert words in done.err


def test_no_unknown_setting_is_dropped_in_silence(cli):
    done = convert(
        cli,
        """novel1 = 1
        [daemon]
        novel2 = 1
        [novel3]
        [[agent]]
        name = "a"
        novel4 = []
        pool = { novel5 = 1 }
        [[rigs]]
        name = "r"
        imports.p = { source = "absent", novel6 = true }
        [[patches.agent]]
        name = "a"
        deep.er.novel7 = 1
        [[patches.novel8]]
        name = "x"
        """,
    )

    assert [number for number in range(1, 9) if f"novel{number}" not in done.err] == []
    assert "the pack absent is missing" in done.err


def test_a_zero_is_carried_over_or_reported(cli):
    daemon = 'wisp_ttl = "0s"\npatrol_interval = "0s"\nrestart_window = "0"\nmax_wakes_per_tick = 0'

    done = convert(cli, f'[daemon]\n{daemon}\n[[agent]]\nname = "a"\nready_delay_ms = 0\nidle_timeout = "0s"')

    assert specs(done)["City/t"] == {"runTTL": "0s"}
    assert specs(done)["Agent/a"].keys() == {"city", "template", "minReady"}
    assert specs(done)["Agent/a"]["minReady"] == "0ms"
    assert dropped(done) == ["max_wakes_per_tick", "patrol_interval", "restart_window"]


def test_what_a_task_would_ignore_is_reported_and_left_out(cli):
    settings = 'ready_delay_ms = 5\nidle_timeout = "1h"\nmax_session_age = "1h"\nmax_active_sessions = 3'

    done = convert(cli, f'[[agent]]\nname = "a"\nlifecycle = "one_shot"\n{settings}')

    assert specs(done)["Agent/a"].keys() == {"city", "template", "mode"}
    assert dropped(done) == ["idle_timeout", "max_session_age", "ready_delay_ms"]
    assert "max_active_sessions: a Task does not scale" in done.err


def test_what_lies_beside_the_file_is_read_or_reported(cli, tmp_path):
    for folder in (".gc", "skills"):
        (tmp_path / folder).mkdir()
    (tmp_path / ".gc/site.toml").write_text('workspace_name = "vale"\nworkspace_prefix = "v"')

    done = cli("import", "-", *IMAGE, stdin="[workspace]")

    assert list(specs(done)) == ["City/vale"]
    assert dropped(done) == ["skills", "toml workspace_prefix"]


@pytest.mark.parametrize("path", ["loop", "loop/city.toml"])
def test_a_loop_of_links_is_refused(cli, tmp_path, path):
    (tmp_path / "loop").symlink_to("loop")

    assert "cannot be read" in cli("import", path, *IMAGE).err


def test_accents_give_the_same_manifests_however_they_are_stored(cli):
    joined, apart = (convert(cli, f'[[agent]]\nname = "{each}"\ndescription = "{each}"') for each in ("é", "e\u0301"))

    assert "Agent/e" in specs(joined)
    assert joined.out == apart.out


def test_names_that_collide_stay_apart_and_keep_their_dependents(cli):
    names = ("My_Agent", "my-agent", "日本", "x" * 60 + "1", "x" * 60 + "2")
    text = "".join(f'[[agent]]\nname = "{name}"\n' for name in names)

    done = convert(cli, f'{text}[[agent]]\nname = "top"\ndepends_on = ["My_Agent"]')

    assert len(specs(done)) == 7
    assert specs(done)["Agent/top"]["dependsOn"] == ["my-agent-2"]
    assert "collision: agent My_Agent: becomes my-agent-2, because my-agent has my-agent" in done.err


def test_an_agent_that_is_named_like_a_runner_keeps_its_dependents(cli, tmp_path):
    (tmp_path / "orders").mkdir()
    (tmp_path / "orders/a.toml").write_text('exec = "x"\ntrigger = "manual"')
    (tmp_path / "orders/b.toml").write_text('formula = "f"\npool = "top"\ntrigger = "manual"')

    made = specs(convert(cli, '[[agent]]\nname = "a-runner"\n[[agent]]\nname = "top"\ndepends_on = ["a-runner"]'))

    assert made["Order/a"]["agent"] == "a-runner-2"
    assert made["Agent/b-runner"]["dependsOn"] == ["a-runner"]


def test_unknown_orders_to_skip_are_reported_by_name(cli):
    done = convert(cli, f"[orders]\nskip = {list('hgfedcba')}")

    assert re.findall("the order (.) was not imported", done.err) == list("abcdefgh")


@pytest.mark.parametrize(
    ("settings", "size"),
    [
        ("", {}),
        ("pool = { max = 0 }", {"replicas": 0}),
        ("pool = { min = 2, max = 5 }", {"replicas": 2}),
        ("max_active_sessions = 5", {}),
        ("pool = { min = 0, max = 4 }", {"pool": {"min": 0, "max": 4}}),
        ("min_active_sessions = 0", {"pool": {"min": 0, "max": 10}}),
        ("[[named_session]]\ntemplate = 'a'", {"pool": {"min": 0, "max": 10}}),
        ("min_active_sessions = 0\n[[named_session]]\ntemplate = 'a'\nmode = 'always'", {}),
        ("min_active_sessions = 0\nlifecycle = 'one_shot'", {}),
        (
            "pool = { min = 5, max = 2, check = 'c' }",
            {"pool": {"min": 2, "max": 2, "check": {"command": ["sh", "-c", "c"]}}},
        ),
        ("pool = { max = -1, check = 'c' }", {"pool": {"min": 0, "max": 500, "check": {"command": ["sh", "-c", "c"]}}}),
    ],
)
def test_sizes(cli, settings, size):
    spec = specs(convert(cli, f'[[agent]]\nname = "a"\n{settings}'))["Agent/a"]

    assert {key: spec[key] for key in ("replicas", "pool") if key in spec} == size


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ('[project]\nname = "x"', "is not a city.toml but a pyproject.toml"),
        ('[workspace]\nmembers = ["x"]', "a Cargo.toml"),
        ('[pack]\nname = "x"', "a Gas City pack"),
        ('title = "x"', "it has only title"),
        ("kind: City", "it is not TOML"),
        ("a = " + "[" * 100_000, "nested too deeply"),
        ("a." * 100_000 + "a = 1", "more than 100 levels deep"),
        ("[" + "'a' . \"b\"." * 100_000 + "a]", "more than 100 levels deep"),
        ('include = ["a\\u0000"]', "include: has a NUL character"),
        ('agent = [{name = "a", provider = "p"}]\nproviders = {p.base = "q", q.base = "p"}', "cycle: p -> q -> p"),
        ('[[agent]]\nname = "a"\ndepends_on = "b"', 'agent[a].depends_on: must be a list, not "b"'),
        ("[[agent]]\nnudge = 'x'", "agent[0].name: is required"),
        ('agent = [{name = "a", depends_on = ["b"]}, {name = "b", depends_on = ["a"]}]', "cycle: a -> b -> a"),
    ],
    ids=lambda value: value[:30],
)
def test_a_refusal_is_one_line_and_prints_no_manifest(cli, text, reason):
    done = cli("import", "-", *IMAGE, stdin=text)

    assert (done.code, done.out, len(done.err.splitlines())) == (1, "", 1)
    assert reason in done.err


@pytest.mark.parametrize(
    ("pack", "reason"), [("includes = ['.']", "includes itself"), ("schema = 3", "has pack schema 3")]
)
def test_a_pack_that_cannot_be_read_is_refused(cli, tmp_path, pack, reason):
    (tmp_path / "p").mkdir()
    (tmp_path / "p/pack.toml").write_text(f"[pack]\n{pack}")

    assert reason in convert(cli, 'includes = ["p"]').err


def test_toml_1_1_is_read(cli):
    text = '[[agent]]\nname = "a"\nenv = {\n  # a comment\n  A = "\\x41",\n}\n[daemon]\nnovel = 07:30'

    assert Imported(convert(cli, text)).env("a") == {"A": "A"}


def test_a_bad_duration_gives_a_warning_and_the_default(cli):
    done = convert(cli, '[daemon]\npatrol_interval = "soon"\n[[agent]]\nname = "a"\nidle_timeout = "-1h"')

    assert (specs(done)["City/t"], specs(done)["Agent/a"].keys()) == ({}, {"city", "template"})
    assert 'daemon.patrol_interval: "soon" is not a duration' in done.err


@pytest.mark.parametrize(
    ("order", "reason"),
    [
        ('exec = "x"\ntrigger = "cooldown"\ninterval = "hourly"', '"hourly" is not a duration'),
        ('exec = "x"\ntrigger = "cooldown"', "interval: is required"),
        ('exec = "x"\ntrigger = "cron"\nschedule = "61 * * * *"', "bad cron schedule"),
        ('exec = "x"\ntrigger = "cron"\nschedule = "0 * * * *"\ntz = "Mars/Base"', "unknown time zone"),
        ('exec = "x"\ntrigger = "sometimes"', '"sometimes" is not one of'),
        ('exec = "x"', "trigger: is required"),
        ('exec = "x"\ntrigger = "manual"\ntimeout = 5', "timeout: must be text"),
        ('exec = "x"\ntrigger = "manual"\nenv = { A = 1 }', "env.A: must be text"),
        ('exec = "x"\ntrigger = "manual"\nscope = "world"', "must be city or rig"),
        ('exec = "x"\nformula = "f"\ntrigger = "manual"', "set one of exec and formula"),
        ('exec = "x', "it is not TOML"),
    ],
)
def test_a_bad_order_is_reported_and_the_rest_is_imported(cli, tmp_path, order, reason):
    write(
        tmp_path,
        {"orders/bad.toml": f"[order]\n{order}", "orders/good.toml": '[order]\nexec = "x"\ntrigger = "manual"'},
    )

    made = Imported(convert(cli, '[orders]\nskip = ["bad"]\n[[agent]]\nname = "a"'))

    assert (list(made.agents), list(made.orders), made.city) == (["a"], ["good"], {})
    assert made.summary == "Found 1 agent and 2 orders. 1 agent and 1 order will run as they are."
    assert re.search(f"^left out: order bad: orders/bad.toml.*{reason}", made.report, re.MULTILINE)


def test_the_report_begins_with_a_summary_and_what_to_do(cli, tmp_path):
    agents = (
        'agent = [{name = "a", provider = "codex", min_active_sessions = 0}, {name = "b", start_command = "gc hook"}]'
    )
    write(tmp_path, {"city.toml": agents, "orders/o.toml": '[order]\nformula = "f"\ntrigger = "manual"'})

    report = cli("import", ".", *IMAGE, "--name", "t").err

    assert report.partition("\n\nDetails:")[0].splitlines() == [
        "Found 2 agents and 1 order. 1 agent and 0 orders will run as they are."
        " No pod starts for 1 agent until something needs one.",
        "",
        "Next:",
        "  1. Replace the calls to gc and bd, which need a running Gas City, in agent b.",
        "  2. Give a command or prompt in place of the formula, and clear suspended, for order o.",
        "  3. Make sure that the image has codex.",
        "  4. Put API keys and other variables in the Secret t-env, which the pods read if it exists.",
        "  5. Raise pool.min, or add a pool.check, to start what runs only when it is needed: a.",
    ]


def test_a_city_of_remote_packs_says_that_nothing_will_run(cli):
    made = Imported(convert(cli, '[imports.far]\nsource = "https://me:hunter2@example.com/far"'))

    assert made.summary == "Found 0 agents and 0 orders. The City has no Agent, so nothing will run."
    assert "1. Fetch the packs whose agents and orders are missing (https://example.com/far)" in made.report
    assert "hunter2" not in made.report


@pytest.mark.parametrize(
    ("settings", "command"),
    [
        (
            'base = "claude"\nargs = ["--model", "big"]',
            "claude --model big --dangerously-skip-permissions --effort max",
        ),
        ('base = "builtin:gemini"\nargs = ["-m", "big"]', "gemini -m big --approval-mode yolo"),
        ('base = "builtin:opencode"\noption_defaults.model = "a/b"', "opencode --model a/b"),
        ('base = "builtin:kiro"', "kiro-cli chat --no-interactive --trust-all-tools"),
    ],
)
def test_any_model_is_passed_on_once(cli, settings, command):
    text = f'[[agent]]\nname = "a"\nprovider = "p"\n[providers.p]\n{settings}'

    assert Imported(cli("import", "-", *IMAGE, stdin=text)).command("a") == command


def test_an_unknown_provider_is_not_taken_for_a_program(cli):
    made = Imported(cli("import", "-", *IMAGE, stdin='[[agent]]\nname = "a"\nprovider = "from-afar"'))

    assert "command" not in made.container("a")
    assert "needs work: agent a: its provider from-afar is not defined" in made.report


def test_resources_that_kubernetes_would_refuse_are_reported(cli):
    k8s = 'cpu_request = "1500m"\ncpu_limit = "1"\nmem_request = "1G"\nmem_limit = "512MB"'

    done = convert(cli, f'[session.k8s]\n{k8s}\n[[agent]]\nname = "a"')

    assert Imported(done).container("a")["resources"] == {"limits": {"cpu": "1"}, "requests": {"memory": "1G"}}
    assert dropped(done) == ["cpu_request", "mem_limit"]


def test_a_city_whose_agents_need_a_rig_is_told_to_add_one(cli, tmp_path):
    write(tmp_path, {"p/pack.toml": "[pack]", "p/agents/a/agent.toml": 'scope = "rig"'})

    made = Imported(convert(cli, 'includes = ["p"]'))

    assert made.agents == {}
    assert "1. Add a [[rigs]] table to city.toml" in made.report


def test_what_is_switched_off_is_not_counted_as_running(cli, tmp_path):
    write(tmp_path, {"orders/o.toml": '[order]\nexec = "x"\ntrigger = "manual"\nenabled = false'})

    made = Imported(convert(cli, '[[rigs]]\nname = "r"\nsuspended = true\n[[agent]]\nname = "a"\ndir = "r"'))

    assert made.summary.endswith(
        "0 agents and 0 orders will run as they are. Switched off, as in Gas City: agent r/a and order o."
    )


def test_every_pod_reads_the_secret_that_the_report_names(cli, tmp_path):
    agents = 'agent = [{name = "a", provider = "codex"}, {name = "b", start_command = "work"}]'
    write(tmp_path, {"city.toml": agents, "orders/o.toml": '[order]\nexec = "sweep"\ntrigger = "manual"'})

    made = Imported(cli("import", ".", *IMAGE, "--name", "t"))

    assert "in the Secret t-env" in made.report
    for name in ("a", "b", "o-runner"):
        assert made.container(name)["envFrom"] == [{"secretRef": {"name": "t-env", "optional": True}}]
