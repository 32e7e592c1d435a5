import subprocess
import sys

import pytest


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    """The files of the session `coder-2`. It has no token, so nothing here can reach an API server."""
    files = {"session": "coder-2", "agent": "coder", "city": "town", "spawns": "a\nb", "input": "", "drain": ""}
    for directory in ("run/city", "dev", "tmp"):
        (tmp_path / directory).mkdir(parents=True)
    for name, text in files.items():
        (tmp_path / "run/city" / name).write_text(text)
    (tmp_path / "dev/termination-log").touch()
    monkeypatch.setenv("CITY_AGENT_ROOT", str(tmp_path))
    for name in ("CITY_SESSION", "CITY_AGENT", "CITY_NAME"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path


@pytest.fixture
def command():
    def run(*arguments, stdin=b""):
        program = [sys.executable, "-m", "city_agent", *arguments]
        return subprocess.run(program, input=stdin, capture_output=True, check=False)

    return run
