"""Follows docs/tutorial.md as a reader would: runs each command in its `console` blocks, and compares what it prints.

The test's namespace stands in for `default`. The two `sh` blocks, which start and stop the cluster, are not run.
"""

import re
import subprocess
from contextlib import ExitStack
from functools import partial
from itertools import groupby

import pytest
import yaml

from e2e.harness import plugin
from e2e.harness.judged import await_no_debts
from e2e.harness.waiting import eventually
from tests import pages

TUTORIAL = pages.ROOT / "docs/tutorial.md"
# These change nothing. If one comes a moment too early, a reader would run it again, and so does the test.
READ_ONLY = re.compile(r"kubectl (get|logs|city (status|why|timeline))\b")
# Times, tick numbers, and the bars and the critical path of a timeline.
VARYING = re.compile(r"\b(\d[\d.]*(ms|s|m))+\b|(?<=tick )\d+|(?<=critical path:).*|[*·█▒─]")


def steps():
    """Each command, with the output that the page shows for it. A command's further lines are indented."""
    for _, language, text in pages.blocks(TUTORIAL):
        if language == "console":
            yield from re.findall(r"^\$ (.*\n(?:    .*\n)*)((?:(?!\$ ).*\n)*)", text, re.MULTILINE)


def comparable(text):
    """The lines without what varies. Rows of one wave, which begin with its number, may come in any order."""
    lines = (" ".join(VARYING.sub("", line).split()) + "\n" for line in text.splitlines())
    waves = groupby(lines, key=lambda line: line[0] if line[0].isdigit() and line[1] == " " else line)
    return [line for _, rows in waves for line in sorted(rows)]


def is_as_shown(printed, shown):
    """A line of `...` in the page stands for any number of lines."""
    pattern = "".join("(.*\n)*" if line == "...\n" else re.escape(line) for line in comparable(shown))
    return re.fullmatch(pattern, "".join(comparable(printed))) is not None


@pytest.fixture
def shell(ns, tmp_path):
    """The arguments for a subprocess that sees the examples, and whose kubectl defaults to the test's namespace."""
    config = yaml.safe_load(ns.cluster.kubeconfig.read_text())
    for context in config["contexts"]:
        context["context"]["namespace"] = ns.name
    (tmp_path / "kubeconfig").write_text(yaml.safe_dump(config))
    (tmp_path / "examples").symlink_to(pages.ROOT / "examples")
    environment = plugin.environment(KUBECONFIG=str(tmp_path / "kubeconfig"))
    return {"cwd": tmp_path, "env": environment, "stdin": subprocess.DEVNULL, "text": True}


def test_the_tutorial_does_what_it_says(ns, judge, shell):
    def run(command, shown):
        done = subprocess.run(["bash", "-c", command], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **shell)
        printed = done.stdout.replace(ns.name, "default")
        assert done.returncode == 0, f"$ {command}{printed}"
        assert is_as_shown(printed, shown), f"$ {command}{printed}\nbut the page shows:\n{shown}"
        return True

    (operator_command, _), *rest = steps()
    assert rest
    in_foreground = operator_command.replace("--namespace default", f"--namespace {ns.name}").removesuffix("&\n")
    assert ns.name in in_foreground, "the operator must serve no other test's namespace"
    with ExitStack() as stack:
        operator = stack.enter_context(subprocess.Popen(["bash", "-c", f"exec {in_foreground}"], **shell))
        stack.callback(operator.terminate)
        for command, shown in rest:
            if READ_ONLY.match(command):
                eventually(partial(run, command, shown), "the output that the tutorial shows")
            else:
                run(command, shown)
        await_no_debts(judge)
    assert operator.returncode == 0


@pytest.mark.parametrize(
    ("printed", "shown", "same"),
    [
        ("db-0  Running  1m2s\n", "db-0 Running 13s\n", True),
        ("db-0  Pending  13s\n", "db-0  Running  13s\n", False),
        ("2  db-0  3.1s  ··██\n", "1  db-0  3.1s  ··██\n", False),
        ("2  audit-0\n2  api-0\n", "2  api-0\n2  audit-0\n", True),
        ("2  api-0\n1  db-0\n", "1  db-0\n2  api-0\n", False),
        ("one\ntwo\ndone\n", "...\ndone\n", True),
        ("done\nfailed\n", "...\ndone\n", False),
    ],
)
def test_only_what_varies_between_runs_is_ignored(printed, shown, same):
    assert is_as_shown(printed, shown) == same
