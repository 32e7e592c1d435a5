"""The prompts and scripts that `import` copies, those that it must not, and text that must stay text."""

import json
import subprocess

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from city_operator.cli import structured
from city_operator.cli.gascity.templates import TemplateError, Templates
from tests.cli.importing import IMAGE, Imported, write

PROMPT = "/city/.gc/prompt.md"
TRICKY = """it's "$(touch made)" `touch made`; touch made \\"""


@pytest.fixture
def town(cli, tmp_path):
    """Imports the city in `town/`, given its files, the settings of an agent `a`, and the command of an order `o`."""

    def run(files=(), agent="", order=""):
        city = f'[workspace]\nprovider = "amp"\n[[agent]]\nname = "a"\n{agent}'
        orders = {"orders/o.toml": f'[order]\ntrigger = "manual"\nexec = {json.dumps(order)}'} if order else {}
        write(tmp_path / "town", {"city.toml": city, **orders, **dict(files)})
        return Imported(cli("import", "town", *IMAGE))

    return run


@pytest.mark.parametrize(
    "command",
    [
        "$PACK_DIR/bin/job.sh",
        '"${GC_PACK_DIR}"/bin/job.sh --all',
        'bash "${PACK_DIR:-.}/bin/job.sh" >bin/log.txt',
        "$ORDER_DIR/../bin/job.sh",
        "sh -c 'bin/job.sh now'",
        "cd $GC_CITY/bin && ./job.sh",
        "{{.ConfigDir}}/bin/job.sh",
    ],
)
def test_a_script_is_copied_however_it_is_named(town, command):
    made = town({"bin/job.sh": "echo Grüße\r\n", "bin/log.txt": "old", "bin/other.sh": ""}, order=command)

    assert made.files("o-runner") == {"/city/bin/job.sh": "echo Grüße\n"}
    assert made.container("o-runner")["workingDir"] == "/city"
    assert "copied: bin/job.sh" in made.report
    assert made.summary.endswith("1 agent and 1 order will run as they are.")


def test_a_name_with_a_space_is_found_between_its_quotes(town):
    made = town({"my bin/job.sh": "true"}, order='"$PACK_DIR/my bin/job.sh"')

    assert made.files("o-runner") == {"/city/my bin/job.sh": "true"}
    assert "needs work" not in made.report


def test_what_a_script_uses_is_copied_too(town):
    files = {
        "bin/job.sh": '# see notes.md\n. "$HERE/lib.sh"\npython3 "$(dirname "$0")/tool.py"',
        "bin/lib.sh": ". ./bin/job.sh",
        "bin/tool.py": "import helper",
        "bin/helper.py": "",
    }

    made = town(files | {"bin/notes.md": ""}, order="bin/job.sh")

    assert made.files("o-runner") == {f"/city/{name}": content for name, content in files.items()}


def test_the_scripts_of_checks_and_pre_start_are_copied(town):
    agent = 'work_dir = "w"\nscale_check = "bin/size.sh"\npre_start = ["{{.CityRoot}}/bin/setup.sh {{.WorkDir}}"]'

    assert town({"bin/size.sh": "1", "bin/setup.sh": "2"}, agent).files("a").keys() == {
        "/city/bin/size.sh",
        "/city/bin/setup.sh",
    }


def test_a_changed_prompt_changes_the_template(town):
    before, after = (town({"p.md": each}, 'prompt_template = "p.md"').template("a") for each in ("one", "two"))

    assert before != after


@pytest.mark.parametrize("path", ["../private.md", "//../private.md", "ABSOLUTE", "link.md", "linked/private.md"])
def test_no_file_from_outside_the_city_is_copied(town, tmp_path, path):
    write(tmp_path, {"private.md": "PRIVATE", "town/city.toml": ""})
    (tmp_path / "town/link.md").symlink_to("../private.md")
    (tmp_path / "town/linked").symlink_to("..")
    path = path.replace("ABSOLUTE", str(tmp_path / "private.md"))

    made = town(agent=f'prompt_template = "{path}"', order=f"cat {path} $PACK_DIR/{path}")

    assert "PRIVATE" not in made.text + made.report
    assert "is outside the city and its packs, so it is not copied" in made.report


def test_a_fragment_cannot_be_a_link_to_the_outside(town, tmp_path):
    write(tmp_path, {"private.md": '{{define "f"}}PRIVATE{{end}}', "town/template-fragments/README": ""})
    (tmp_path / "town/template-fragments/f.template.md").symlink_to("../../private.md")

    made = town({"p.template.md": '{{template "f"}}'}, 'prompt_template = "p.template.md"')

    assert "PRIVATE" not in made.text
    assert "needs work: agent a" in made.report


def test_files_from_a_pack_outside_the_city_are_announced(town, tmp_path):
    order = '[order]\ntrigger = "manual"\nexec = "$PACK_DIR/job.sh"'
    write(tmp_path / "shared", {"pack.toml": "[pack]", "orders/p.toml": order, "job.sh": "echo shared"})

    made = town(agent='[imports.shared]\nsource = "../shared"')

    assert made.files("p-runner") == {f"{made.env('p-runner')['PACK_DIR']}/job.sh": "echo shared"}
    assert "1. Check the files that were copied from packs outside the city's folder: ../shared/job.sh." in made.report


@pytest.mark.parametrize(
    ("name", "content"),
    [
        *((each, "PRIVATE") for each in (".env", "prod.env", ".git/config", "tls.key", "id_ed25519", "secrets/db")),
        *((each, "PRIVATE") for each in ("credentials.json", "github-token", "conf/api_key.txt", "auth.json")),
        ("notes.txt", "PRIVATE\n-----BEGIN OPENSSH PRIVATE KEY-----"),
        ("job.sh", f"PRIVATE=ghp_{'x' * 36}"),
    ],
)
def test_what_looks_like_a_secret_is_not_copied(town, name, content):
    made = town({name: content}, f'prompt_template = "{name}"', f"cat ./{name}")

    assert "PRIVATE" not in made.text + made.report
    assert made.summary.endswith("0 agents and 0 orders will run as they are.")


def test_a_secret_in_env_is_announced_and_kept_out_of_the_prompt(town):
    made = town({"p.template.md": "<{{.API_TOKEN}}>"}, 'prompt_template = "p.template.md"\nenv.API_TOKEN = "hunter2"')

    assert made.files("a") == {PROMPT: "<>"}
    assert "to a Secret before you commit the manifests: API_TOKEN." in made.report


@pytest.mark.parametrize(
    ("files", "command", "reason"),
    [
        ({}, "$PACK_DIR/absent.sh", "/city/absent.sh is no file of the city"),
        ({"tool": b"\x7fELF\0"}, "./tool", "is binary"),
        ({"big.sh": "#" * 300_000}, "./big.sh", "does not fit in a ConfigMap"),
        ({"data/a": ""}, "ls $PACK_DIR/data", "/city/data is a folder"),
        ({"job.sh": "n=$(bd list)"}, "./job.sh", "/city/job.sh calls bd"),
        ({}, "ping $GC_DOLT_HOST", "uses $GC_DOLT_HOST, which only Gas City sets"),
    ],
)
def test_an_order_that_cannot_run_is_not_counted_as_one_that_will(town, files, command, reason):
    made = town(files, order=command)

    assert made.summary.endswith("1 agent and 0 orders will run as they are.")
    assert reason in made.report


@pytest.mark.parametrize(
    ("prompt", "settings", "reason"),
    [
        ("Hello", 'prompt_mode = "none"', "Gas City types its prompt into the terminal"),
        ("Hello", 'start_command = "x"', "Gas City types its prompt into the terminal"),
        ("x" * 140_000, "", "too long for an argument"),
        ("{{ range . }}{{ end }}", "", "copied without being filled in"),
        ("Run {{.WorkQuery}}", "", "only Gas City can fill in"),
        ("Run `gc mail check`", "", "its prompt calls gc"),
    ],
    ids=lambda value: value[:20],
)
def test_a_prompt_that_needs_work_is_still_mounted(town, prompt, settings, reason):
    made = town({"p.template.md": prompt}, f'prompt_template = "p.template.md"\n{settings}')

    assert made.files("a") == {PROMPT: prompt}
    assert "0 agents and 0 orders will run" in made.summary
    assert reason in made.report


def test_the_shell_runs_none_of_the_text_in_arguments_and_variables(town, tmp_path):
    text = json.dumps(TRICKY)
    provider = f'[providers.amp]\ncommand = \'printf "%s\\n" "$A"\'\nargs = [{text}]'
    script = town(agent=f"env.A = {json.dumps('${B}' + TRICKY)}\n{provider}").command("a")

    done = subprocess.run(["/bin/sh", "-c", script], env={"B": "b "}, capture_output=True, text=True, check=True)

    assert done.stdout.splitlines() == [f"b {TRICKY}", TRICKY]
    assert not (tmp_path / "made").exists()


def test_a_name_is_not_spliced_into_a_command(town):
    made = town(agent="[[agent]]\nname = 'b; reboot'\nstart_command = 'greet {{.Agent}}'\nwork_dir = '{{.Agent}}'")

    assert made.command("b-reboot") == "greet {{.Agent}}"
    assert made.container("b-reboot")["workingDir"] == "/city/b; reboot"
    assert "cannot be filled in safely" in made.report


def test_text_stays_readable(town):
    made = town({"job.sh": "if true; then\n\techo 'Grüße' \nfi\n"}, 'env.A = "日本"', "./job.sh")

    assert "|\n    if true; then\n    \techo 'Grüße' \n    fi\n" in made.text
    assert "value: 日本\n" in made.text


@given(st.text("a ü\n\t\r#:'\"-\x1b\x85\u2028\u202e\ufeff😀"), st.sampled_from(["yaml", "json"]))
def test_any_text_is_printed_exactly_and_without_control_characters(capsys, text, form):
    structured.dump_readable({"key": text}, form)
    printed = capsys.readouterr().out

    assert (json.loads if form == "json" else yaml.safe_load)(printed) == {"key": text}
    assert printed.replace("\n", "").replace("\t", "").isprintable()


@given(
    st.lists(
        st.sampled_from(
            [
                *(
                    "{{",
                    "}}",
                    "{{- ",
                    " -}}",
                    "}}{{",
                    " ",
                    "(",
                    ")",
                    "|",
                    ":=",
                    ".",
                    ".A",
                    "$",
                    "$x",
                    '"a"',
                    '"',
                    "`",
                    "/*",
                    "*/",
                ),
                *(
                    "{{if .A}}",
                    "{{else}}",
                    "{{else if ",
                    "{{end}}",
                    '{{define "a"}}',
                    '{{template "a" .}}',
                    "{{with .A}}",
                ),
                *("eq ", "and ", "index ", "printf ", "template ", "define ", "block "),
            ]
        ),
        max_size=10,
    ).map("".join)
)
def test_any_template_gives_text_or_a_reason(source):
    templates = Templates()
    try:
        templates.add("a", source)
        outcome = templates.render("a", {"A": "x"})
    except TemplateError as error:
        outcome = str(error)

    assert isinstance(outcome, str)
    assert "{{" in source or outcome == source


def test_a_template_that_doubles_for_ever_is_stopped():
    templates = Templates()
    for level in range(40):
        templates.add(str(level), f'{{{{template "{level + 1}"}}}}' * 2)
    templates.add("40", "")

    with pytest.raises(TemplateError, match="grows without end"):
        templates.render("0", None)
