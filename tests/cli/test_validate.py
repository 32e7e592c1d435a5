import codecs
import json
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from city_operator.cli.files.text import MAX_BYTES
from tests.cli.cases import BAD, GOOD
from tests.cli.seeing import HOSTILE, as_yaml
from tests.simulation import DIAMOND, agent, agents, city, on_demand, order, template
from tools import pod_fields

ROOT = Path(__file__).parents[2]
SHOP = as_yaml(city(), *agents(DIAMOND))
OBJECTS = list(yaml.safe_load_all(SHOP))
AS_LIST = {"apiVersion": "v1", "kind": "List", "items": OBJECTS}


@pytest.mark.parametrize("name", GOOD)
def test_a_good_manifest_passes(cli, name):
    assert cli("validate", "--partial", "-f", "-", stdin=GOOD[name])[:2] == (0, "1 object valid\n")


@pytest.mark.parametrize("name", BAD)
def test_a_bad_manifest_gets_one_error_that_says_why(cli, name):
    done = cli("validate", "--partial", "-f", "-", stdin=BAD[name][0])

    (error,) = (each for each in done.err.splitlines() if ": error: " in each)
    assert BAD[name][1] in error
    assert done.code == 1


def test_each_fault_has_its_file_and_line(cli, tmp_path):
    for source in (ROOT / "examples/shop").glob("*.yaml"):
        written = source.read_text().replace("[api]", "[apis]")
        (tmp_path / source.name).write_text(written.replace("readinessProbe", "readynessProbe", source.stem == "db"))

    def line_with(file, word):
        return next(n for n, each in enumerate((tmp_path / file).read_text().splitlines(), start=1) if word in each)

    assert cli("validate", "-f", ".").err.splitlines() == [
        f"db.yaml:{line_with('db.yaml', 'readyness')}: error: Agent/db spec.template.spec.containers[0]"
        ".readynessProbe: unknown field; did you mean readinessProbe?",
        f"worker.yaml:{line_with('worker.yaml', 'apis')}: error: Agent/worker spec.dependsOn[0]: "
        "no Agent apis in these files; did you mean api?",
    ]


@pytest.mark.parametrize(
    ("manifests", "expected"),
    [
        (agents({"a": ["b"], "b": ["c"], "c": ["a"]}), "dependency cycle: a -> b -> c -> a"),
        ([agent("a", city="twon")], "no City twon in these files; did you mean town?"),
        ([agent("a"), agent("a")], "is defined again at <stdin>:"),
        ([agent("a", spawns=["b"]), agent("b")], "b has mode Service; only OnDemand takes runs"),
        ([order("o", "jantor", {"manual": {}}), on_demand("janitor")], "did you mean janitor?"),
        ([order("o", "a", {"cron": {"schedule": "61 * * * *"}}), on_demand("a")], "bad cron schedule"),
        ([agent("a", template=template(env=[{"name": "A", "value": 1}]))], "env[0].value: must be text, not 1"),
        ([agent("a") | {"kind": "Agnet"}, agent("b", dependsOn=["a"])], "unknown kind; did you mean Agent?"),
        ([agent("a", image="")], "containers[0].image: is required"),
        (
            [agent("a", dependsOn=["b"]), agent("b", city="other"), city() | {"metadata": {"name": "other"}}],
            "b belongs to City other",
        ),
    ],
)
def test_what_only_the_operator_would_find(cli, manifests, expected):
    done = cli("validate", "-f", "-", "-o", "json", stdin=as_yaml(city(), *manifests))

    (finding,) = done.data["findings"]
    assert expected in f"{finding['field']}: {finding['message']}"
    assert (done.code, done.data["valid"]) == (1, False)


@pytest.mark.parametrize("metadata", [{"name": "Town"}, {"name": None}, None])
def test_a_city_with_no_valid_name_is_blamed_and_not_its_agents(cli, metadata):
    done = cli("validate", "-f", "-", "-o", "json", stdin=as_yaml(city() | {"metadata": metadata}, *agents(DIAMOND)))

    (finding,) = done.data["findings"]
    assert finding["field"].startswith("metadata")


def test_an_object_with_a_fault_of_its_own_still_has_its_names_checked(cli):
    manifests = [agent("a", replicas=900, dependsOn=["b"]), order("o", "c", {"manual": None}), agent("d", city="-")]

    found = cli("validate", "-f", "-", "-o", "json", stdin=as_yaml(city(), *manifests)).data["findings"]

    fields = ["spec.replicas", "spec.trigger", "spec.city", "spec.dependsOn[0]", "spec.agent"]
    assert [each["field"] for each in found] == fields


def test_numeric_quantities_and_named_ports_are_fine(cli):
    pod = template(resources={"limits": {"cpu": 0.5}}, readinessProbe={"tcpSocket": {"port": "http"}})
    assert cli("validate", "-f", "-", stdin=as_yaml(city(), agent("a", template=pod))).code == 0


FORMS = {
    "a list": yaml.safe_dump(AS_LIST).encode(),
    "JSON with tabs": json.dumps(AS_LIST, indent="\t").encode(),
    "a JSON stream": "\n".join(map(json.dumps, OBJECTS)).encode(),
    "JSON with an escaped emoji": json.dumps(AS_LIST).replace('"v1"}', json.dumps("😀\\ud83d") + "}").encode(),
    "anchors": yaml.safe_dump(
        AS_LIST
        | {
            "items": [
                OBJECTS[0],
                *(o | {"spec": o["spec"] | {"template": t}} for t in [template()] for o in OBJECTS[1:]),
            ]
        }
    ).encode(),
    "empty documents": f"---\n# nothing\n---\n{SHOP}---\n...\n".encode(),
    "other kinds": f"{SHOP}---\napiVersion: v1\nkind: Secret\n---\napiVersion: kagent.dev/v1\nkind: Agent\n".encode(),
    "a mark and CRLF": codecs.BOM_UTF8 + SHOP.replace("\n", "\r\n").encode(),
    "UTF-16": SHOP.encode("utf-16"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_plan(cli, tmp_path, form):
    (tmp_path / "city.yaml").write_bytes(FORMS[form])

    assert cli("plan", "-f", "city.yaml") == cli("plan", "-f", "-", stdin=SHOP)


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 60))
REFUSED = {
    "larger than 16 MiB": b"#" * (MAX_BYTES + 1),
    "aliases, such as": BOMB.encode(),
    "expand to more": "\n".join([*BOMB.splitlines()[:15], f"b: [{'*a14, ' * 50}]"]).encode(),
    "nest": b"[" * 1_000_000,
    "nested more than 100": b"- " * 1_000_000,
    "levels deep": "".join(f"a{n}: &a{n} [{f'*a{n - 1}' if n else ''}]\n" for n in range(200)).encode(),
    "names no anchor": b"a: &a [*a]",
    "bad.yaml:2: byte 0xe9 is not valid UTF-8": "a: b\n# café".encode("latin-1"),
    "bad.yaml:2: is not valid YAML": b"a:\n\tb: c",
    "no-break space": "a:\u00a0b\nc: d".encode(),
    "render it first": b"name: {{ .Values.name }}",
    "control character": b"a: \x1b[2J",
    "must be one object": b"- a\n- b\n",
    "no City, Agent, AgentRun or Order": b"",
}


@pytest.mark.parametrize("reason", REFUSED)
def test_a_file_is_refused_in_one_line(cli, tmp_path, reason):
    (tmp_path / "bad.yaml").write_bytes(REFUSED[reason])

    done = cli("validate", "-f", "bad.yaml")

    assert (done.code, done.out, len(done.err.splitlines())) == (1, "", 1)
    assert reason in done.err


def test_many_agents_may_share_one_anchored_template(cli):
    shared = template(env=[{"name": f"V{n}", "value": "x" * 1000} for n in range(10)])
    items = [{**OBJECTS[1], **agent(f"a{n}", template=shared)} for n in range(400)]

    done = cli("validate", "-f", "-", stdin=yaml.safe_dump(AS_LIST | {"items": [OBJECTS[0], *items]}))

    assert done.out == "401 objects valid\n"


@pytest.mark.parametrize("first_key", ["apiVersion", "kind", "metadata"])
def test_a_missing_separator_is_one_error_and_no_object_is_lost(cli, first_key):
    written = [yaml.safe_dump({first_key: each[first_key]} | each, sort_keys=False) for each in OBJECTS]
    above = "---\n".join(written[:2]) + "\n# the next one\n"
    number = above.count("\n") + 1

    done = cli("validate", "-f", "-", "-o", "json", stdin=above + "---\n".join(written[2:]))

    (finding,) = done.data["findings"]
    assert (done.code, done.data["objects"], finding["line"]) == (1, len(OBJECTS), number)
    assert f"a `---` is missing before line {number}" in finding["message"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("  apiVersion".join(yaml.safe_dump(AS_LIST).rsplit("- apiVersion", 1)), "`- `"),
        (SHOP.replace("---", "--", 2), "exactly `---`"),
        (SHOP.replace("---", "----", 2), "exactly `---`"),
    ],
    ids=["in a List", "too short", "too long"],
)
def test_other_slips_between_objects_are_named(cli, text, expected):
    done = cli("validate", "-f", "-", stdin=text)

    assert (done.code, len(done.err.splitlines())) == (1, 1)
    assert expected in done.err


def test_a_repeated_key_is_a_warning(cli):
    done = cli("validate", "-f", "-", stdin=GOOD["a bare City"] + "spec: {}\n")

    assert (done.code, done.err) == (0, "<stdin>:5: warning: spec is given twice, and only the last counts\n")


@pytest.mark.parametrize("command", ["validate", "plan", "graph"])
def test_no_escape_in_a_file_reaches_the_terminal(cli, command):
    done = cli(command, "-f", "-", stdin=as_yaml(agent(HOSTILE, **{HOSTILE: HOSTILE}, replicas=HOSTILE)))

    assert "owned" in done.err
    assert all(each.isprintable() for each in (done.out + done.err).split("\n"))


def test_the_pod_fields_are_those_of_the_locked_client():
    assert pod_fields.FILE.read_text() == pod_fields.text(), "run `make cli-files`"


def test_the_offline_commands_import_no_client():
    commands = [
        *([each, "-f", "examples/shop"] for each in ("validate", "plan", "graph")),
        ["import", "tests/cli/cities/newer", "--image", "x"],
    ]
    script = f"""
import sys
from city_operator.cli import dispatch
app = dispatch.load({[each[0] for each in commands]})
for arguments in {commands}:
    assert not app(arguments, standalone_mode=False)
sys.exit(" ".join({{"kopf", "kubernetes", "aiohttp", "urllib3"}} & sys.modules.keys()) or 0)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)

    assert done.returncode == 0, done.stderr
