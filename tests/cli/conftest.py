import io
import sys
from typing import NamedTuple

import pytest
import yaml

from city_operator.cli import main


class Done(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def data(self):
        return yaml.safe_load(self.out)


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Runs the program in this process, in an empty folder, with no cluster to find."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("KUBECONFIG", str(tmp_path / "no-kubeconfig"))
    for name in ("KUBERNETES_SERVICE_HOST", "COLUMNS"):
        monkeypatch.delenv(name, raising=False)

    def run(*arguments, stdin=""):
        monkeypatch.setattr(sys, "argv", ["kubectl-city", *map(str, arguments)])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        with pytest.raises(SystemExit) as ended:
            main.run()
        return Done(ended.value.code, *capsys.readouterr())

    return run
