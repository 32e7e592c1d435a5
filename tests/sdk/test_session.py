"""What needs no API server: who a session is, its input, its result, and input that is refused."""

import base64
import hashlib
import json
import os
import pickle
import pty
import subprocess
import sys

import pytest

import city_agent
from city_agent import (
    ApiError,
    CityError,
    Denied,
    Draining,
    Identity,
    RunFailed,
    StillRunning,
    _children,
    _command,
    _results,
    aio,
)
from city_operator.api import outputs, run
from tests import pages


def test_a_session_knows_itself_from_files_alone(root, command):
    assert city_agent.me() == Identity(
        session="coder-2", agent="coder", city="town", namespace=None, index=2, spawns=("a", "b")
    )
    (root / "run/city/spawns").write_text("")
    assert json.loads(command("whoami").stdout)["spawns"] == []


def test_a_pod_from_an_older_operator_knows_itself_from_its_variables(root, monkeypatch):
    for name in ("session", "agent", "city", "spawns"):
        (root / "run/city" / name).unlink()
    with pytest.raises(CityError, match=r"not a session of a City: there is no .*/run/city/session"):
        city_agent.me()

    for name, value in {"CITY_SESSION": "review-42-run", "CITY_AGENT": "reviewer", "CITY_NAME": "town"}.items():
        monkeypatch.setenv(name, value)

    assert city_agent.me() == Identity(
        session="review-42-run", agent="reviewer", city="town", namespace=None, index=0, spawns=None
    )


def test_the_input_arrives_unchanged_except_on_a_terminal(root, command):
    text = " é\r\n\x1b[2J\x9b"
    (root / "run/city/input").write_bytes(text.encode())
    assert city_agent.read_input() == text
    assert command("input").stdout == text.encode()

    screen, terminal = pty.openpty()
    subprocess.run([sys.executable, "-m", "city_agent", "input"], stdout=terminal, check=True)
    assert os.read(screen, 100).decode() == " é\r\n\\x1b[2J\\x9b\r\n"
    os.close(screen)
    os.close(terminal)


@pytest.mark.parametrize("data", [b"", b"no newline", b"\xff\0\n", bytes(range(256)) * 2048], ids=len)
def test_a_result_is_framed_in_lines_that_a_pipe_keeps_whole(root, command, data):
    (root / "dev/termination-log").write_text("longer than the frame's last line" * 9)

    blank, begin, *middle, end = command("set-result", stdin=data).stdout.splitlines(keepends=True)

    assert (blank, begin) == (b"\n", b"city-result begin\n")
    assert all(len(line) < 4096 for line in middle)
    assert base64.b64decode(b"".join(line.removeprefix(b"city-result data ") for line in middle)) == data
    assert end.decode() == f"city-result end {len(data)} {hashlib.sha256(data).hexdigest()}\n"
    assert (root / "dev/termination-log").read_bytes() == end


def test_the_limits_are_the_operators():
    assert (_results.MAX_RESULT_BYTES, _children.MAX_INPUT_BYTES) == (outputs.MAX_RESULT_BYTES, run.MAX_INPUT_BYTES)
    assert len(_children.new_name("a" * 52) + "-99999") <= run.MAX_RUN_NAME_LENGTH


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (lambda: city_agent.set_result(b"x" * 524289), ValueError, "524289 bytes, and the most is 524288"),
        (lambda: city_agent.set_result({}), TypeError, "str or bytes, not dict"),
        (lambda: city_agent.spawn("a", "é" * 32769), ValueError, "65538 bytes, and the most is 65536"),
        (lambda: city_agent.spawn("a", b"x"), TypeError, "must be a str, not bytes"),
        (lambda: city_agent.spawn("A,b=c"), ValueError, "cannot be the name of an Agent"),
        (lambda: city_agent.spawn("a", run_timeout=0), ValueError, "more than 0 seconds"),
        (lambda: city_agent.wait("a/../b"), ValueError, "cannot be the name of a run"),
        (lambda: city_agent.wait("a", timeout=float("nan")), ValueError, "0 or more seconds"),
        (lambda: city_agent.cancel("a\n"), ValueError, "cannot be the name of a run"),
        (lambda: city_agent.map("a", "text"), TypeError, "not one string"),
        (lambda: city_agent.map("a", ["fine", "x" * 65537]), ValueError, "65537 bytes"),
        (lambda: city_agent.map("a", ["x"], parallel=0), ValueError, "1 or more"),
        (lambda: city_agent.spawn("a"), CityError, "no service account token"),
    ],
)
def test_a_mistake_is_named_before_anything_is_sent(call, kind, words):
    with pytest.raises(kind, match=words):
        call()


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["run", "a", "--input-file", "-"], 2, "byte 0 is not"),
        (["wait", "\x1b[2J"], 2, r"'\x1b[2J' cannot be"),
        (["set-result", "absent"], 5, "No such file"),
        (["spawn", "a"], 5, "no service account token"),
    ],
)
def test_the_command_reports_an_error_in_one_line(command, arguments, code, words):
    done = command(*arguments, stdin=b"\xff")
    (line,) = done.stderr.decode().splitlines()
    assert (done.returncode, done.stdout) == (code, b"")
    assert words in line


def test_no_inputs_need_no_server():
    assert city_agent.map("a", iter(())) == []


@pytest.mark.parametrize(
    ("saved", "note"),
    [
        (None, "no log was saved"),
        ({"message": "its pod never reached a node"}, "no log was saved: its pod never reached a node"),
        ({"name": "r-run.0.log", "expired": True}, "the saved log has expired"),
        ({"name": "r-run.0.log"}, "the saved log cannot be read: this pod has no service account token"),
    ],
)
def test_a_failure_says_why_it_lacks_its_saved_log(saved, note, capsys):
    status = {"state": "Parked", "reason": "Crashed", "lastLog": ["one", "two"], "savedLog": saved}

    failed = _children.outcome("r", {"status": status})
    _command._report(failed)

    assert (failed.reason, failed.log) == ("Crashed", "one\ntwo")
    assert failed.log_note.startswith(note)
    assert f"  | two\n  ({note}" in capsys.readouterr().err


def test_errors_can_cross_to_another_process():
    denied = Denied("r", "Denied", "MaxDepth", "too deep")
    denied.limit = 3
    failed = RunFailed("r", "Parked", "Crashed", "exited", 1, "log")
    for error in (denied, failed, ApiError("no", 403), StillRunning("r", "Running", ""), Draining("Idle")):
        copy = pickle.loads(pickle.dumps(error))
        assert (str(copy), vars(copy)) == (str(error), vars(error))


def test_importing_it_loads_nothing_slow():
    script = "import sys, city_agent._command; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "city_agent._api" in loaded
    assert not {"asyncio", "ssl", "http.client", "logging", "subprocess", "mcp", "city_operator"} & set(loaded)


def test_the_reference_has_every_name_and_aio_every_function(command):
    page = (pages.ROOT / "docs/reference/city-agent.md").read_text(encoding="utf-8")
    verbs = command("nonsense").stderr.decode().partition("choose from")[2].translate(dict.fromkeys(b"',)")).split()

    assert "whoami" in verbs
    assert [name for name in (*city_agent.__all__, *verbs) if f"| `{name}" not in page] == []
    assert sorted(aio.__all__) == sorted(name for name in city_agent.__all__ if name.islower())
