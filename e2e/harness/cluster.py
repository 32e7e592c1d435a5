"""The test cluster. It is found through its own script, so that no test can ever reach the user's cluster."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Self

from e2e.harness.api import OURS, Api, ApiError
from e2e.harness.waiting import eventually

ROOT = Path(__file__).parents[2]
SCRIPT = ROOT / "e2e/cluster/cluster"

OPERATOR_NAMESPACE = "city-test-system"
OPERATOR_ACCOUNT = "city-operator"
OPERATOR_USER = f"system:serviceaccount:{OPERATOR_NAMESPACE}:{OPERATOR_ACCOUNT}"

# Many CI images set this. Each operator or plugin that a test starts would then spend seconds compiling its libraries.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


class ClusterUnavailableError(Exception):
    pass


class KubectlError(Exception):
    pass


@cache
def environment() -> dict[str, str]:
    """This process's environment, pointed at the test cluster."""
    shell = ["bash", "-ec", 'eval "$("$0" env)"; env -0', str(SCRIPT)]
    entries = subprocess.run(shell, check=True, capture_output=True, text=True).stdout.split("\0")
    return dict(entry.split("=", 1) for entry in entries if entry)


def home() -> Path:
    return Path(environment()["CITY_CLUSTER_HOME"])


class Cluster:
    def __init__(self) -> None:
        status = subprocess.run([SCRIPT, "status"], capture_output=True, text=True, check=False)
        if status.returncode:
            raise ClusterUnavailableError(f"{status.stdout}{status.stderr}Run `make cluster`.")
        self.kubeconfig = Path(environment()["KUBECONFIG"])
        self.api = Api(self.kubeconfig)
        try:
            self.api.call("GET", f"/{OURS}")
        except ApiError as error:
            raise ClusterUnavailableError("The cluster lacks the CRDs. Run `make cluster`.") from error

    def is_at_least(self, version: str) -> bool:
        """Whether the API server is of this version, such as "1.33", or a later one."""
        minor = self.api.call("GET", "/version")["minor"]
        return int(minor.rstrip("+")) >= int(version.removeprefix("1."))

    def kubectl(self, *arguments: str, stdin: str | None = None) -> str:
        """Run kubectl and return its output. A failure raises `KubectlError` with what it printed."""
        command = ["kubectl", *arguments]
        done = subprocess.run(
            command, input=stdin or "", env=environment(), capture_output=True, text=True, check=False
        )
        if done.returncode:
            raise KubectlError(done.stderr)
        return done.stdout


@contextmanager
def frozen_kubelet() -> Iterator[None]:
    """Only for an `exclusive` test."""
    try:
        subprocess.run([SCRIPT, "freeze-kubelet"], check=True)
        yield
    finally:
        subprocess.run([SCRIPT, "thaw-kubelet"], check=True)


class SpareApiServer:
    """A second one on the same etcd, which is killed on leaving. Only for an `exclusive` test."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster

    def __enter__(self) -> Self:
        pipe = subprocess.PIPE
        self._process = subprocess.Popen([SCRIPT, "spare-api-server"], stdin=pipe, stdout=pipe, text=True)
        assert self._process.stdout
        self.address = self._process.stdout.readline().strip()
        assert self.address, f"it did not start; see {home()}/state/logs/spare-api-server.log"
        return self

    def __exit__(self, *_: object) -> None:
        self._process.communicate()

    def await_ready(self) -> None:
        def is_ready() -> bool:
            with suppress(KubectlError):
                return bool(self._cluster.kubectl("--server", self.address, "get", "--raw", "/readyz"))
            return False

        eventually(is_ready, "the spare API server")
