"""The Git repository that a tool deploys from. It begins as a copy of this checkout's chart and shop example."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import yaml

from e2e.gitops.servers import Servers
from e2e.harness.api import Object
from e2e.harness.cluster import ROOT

CHART = "charts/city-operator"
SHOP = "examples/shop"
PORT = 18080


class Repository:
    def __init__(self, servers: Servers) -> None:
        self.url = f"http://{servers.host}:{PORT}/city-operator/.git"
        self._directory = servers.directory / "repositories/city-operator"
        for path in (CHART, SHOP):
            shutil.copytree(ROOT / path, self._directory / path)
        self._git("init", "--initial-branch=main")
        self.commit()
        server = Path(__file__).with_name("git_server.py")
        servers.start("git", sys.executable, server, self._directory.parent, servers.host, PORT)

    def commit(self) -> None:
        self._git("add", "--all")
        self._git("-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "--message=Change")
        self.head = self._git("rev-parse", "HEAD")

    @contextmanager
    def edit(self, path: str) -> Iterator[Object]:
        """Yields a YAML file's content, and writes it back."""
        content = yaml.safe_load((self._directory / path).read_text())
        yield content
        (self._directory / path).write_text(yaml.safe_dump(content))

    def set_spec(self, name: str, **fields: object) -> None:
        """Sets fields in the spec of one of the shop's manifests."""
        with self.edit(f"{SHOP}/{name}.yaml") as manifest:
            manifest["spec"].update(fields)

    def add(self, *manifests: Object) -> None:
        """Adds each to the shop, in a file named after it."""
        for manifest in manifests:
            (self._directory / SHOP / f"{manifest['metadata']['name']}.yaml").write_text(yaml.safe_dump(manifest))

    def remove(self, *names: str) -> None:
        for name in names:
            (self._directory / SHOP / f"{name}.yaml").unlink()

    def _git(self, *arguments: str) -> str:
        without_user_settings = {"PATH": os.environ["PATH"], "GIT_CONFIG_NOSYSTEM": "1"}
        command = ["git", "-C", str(self._directory), *arguments]
        return subprocess.check_output(command, env=without_user_settings, text=True).strip()
