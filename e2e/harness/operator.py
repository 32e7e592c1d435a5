"""The operator as a user runs it: a process with flags, a kubeconfig and a log."""

import json
import os
import subprocess
import sys
from itertools import pairwise
from pathlib import Path
from typing import Any

import urllib3

from e2e.harness import rbac
from e2e.harness.api import Object
from e2e.harness.cluster import OPERATOR_ACCOUNT, Cluster
from e2e.harness.forking import Fork
from e2e.harness.helm import CHART
from e2e.harness.proxy import Proxy
from e2e.harness.waiting import eventually, matches

PROGRAM = Path(sys.executable).with_name("city-operator")
FLAGS = ["--log-format=json", "--no-leader-elect", "--bind-address=127.0.0.1", "--metrics-port=0", "--health-port=0"]
"""What every operator under test is given. A later flag overrides an earlier one."""
CLUSTER_ACCOUNT = "cluster-wide"


class Operator:
    def __init__(
        self, cluster: Cluster, namespace: str | None, directory: Path, account: str = OPERATOR_ACCOUNT
    ) -> None:
        """With no namespace it serves them all, which only an `exclusive` test may ask."""
        self.program: Path | None = PROGRAM  # With None it is forked, which is much quicker.
        self.flags = [*FLAGS, *(["--namespace", namespace] if namespace else [])]
        self.account = account if namespace else CLUSTER_ACCOUNT
        self.may_exec = True
        self.may_drain = False
        self.may_save_outputs = True
        self.chart = CHART  # Its permissions come from here.
        self.proxy: Proxy | None = None  # Takes effect at the next start.
        self.detached = False  # Otherwise whatever interrupts the test run ends it too.
        self.log_file = directory / "operator.log"
        self.log_file.write_text("")
        self.process: subprocess.Popen[bytes] | Fork | None = None
        self.kubeconfig = directory / "operator.kubeconfig"
        self._cluster = cluster
        self._expected_errors: list[str] = []
        self._granted: object = None

    def start(self, until: str = "ready") -> None:
        """Return once it logs this message: by default, once it is acting."""
        earlier = len(self.lines(until))
        process = self.launch()
        eventually(lambda: len(self.lines(until)) > earlier or process.poll() is not None, "the operator to start")
        assert process.poll() is None, f"the operator exited with {process.returncode}:\n{self.log_file.read_text()}"

    def launch(self) -> subprocess.Popen[bytes] | Fork:
        """Does not wait."""
        assert self.process is None, "it is already running"
        self.authorize()
        inherited = {key: value for key, value in os.environ.items() if not key.startswith("CITY_OPERATOR_")}
        environment = {**inherited, "KUBECONFIG": str(self.kubeconfig)}
        if self.program is None:
            self.process = Fork(self.flags, environment, self.log_file)
            return self.process
        with self.log_file.open("ab") as log:
            self.process = subprocess.Popen(
                [self.program, *self.flags],
                env=environment,
                cwd=self.log_file.parent,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=self.detached,
            )
        return self.process

    def authorize(self) -> None:
        """Give it the chart's Roles in each `--namespace` of its flags, unless that is already done."""
        served = [value for flag, value in pairwise(self.flags) if flag == "--namespace"]
        optional = {"exec": self.may_exec} | ({} if self.may_save_outputs else {"outputs": False})
        if (wanted := (self.account, served, optional, self.may_drain, self.chart, self.proxy)) != self._granted:
            if self.proxy:
                self.proxy.write_kubeconfig(self.account, self.kubeconfig)
            else:
                rbac.write_kubeconfig(self._cluster, self.account, self.kubeconfig)
            scope = [] if self.account == CLUSTER_ACCOUNT else served
            rbac.grant(self._cluster, self.account, scope, optional, chart=self.chart)
            if self.may_drain:
                rbac.grant_drains(self._cluster, self.account, scope)
            self._granted = wanted

    def allow_drains(self) -> None:
        """Restart with the permissions that drainOnEviction needs."""
        self.may_drain = True
        self.restart()

    def use_cluster_role(self) -> None:
        """Restart with the chart's ClusterRole, which outlives the namespace as its Roles do not."""
        self.account = CLUSTER_ACCOUNT
        self.restart()

    def address(self, port: str) -> str:
        """`metricsPort` or `healthPort`."""
        return f"127.0.0.1:{self.lines('listening')[-1][port]}"

    def get(self, path: str) -> urllib3.BaseHTTPResponse:
        """`/metrics`, `/healthz` or `/readyz`."""
        port = "metricsPort" if path == "/metrics" else "healthPort"
        return urllib3.request("GET", f"http://{self.address(port)}{path}", retries=False, timeout=30)

    def stop(self) -> None:
        """SIGTERM, which must end it cleanly."""
        process = self.process
        assert process is not None, "it is not running"
        try:
            assert process.poll() is None, f"the operator had already exited with {process.returncode}"
            process.terminate()
            assert process.wait(30) == 0, f"the operator answered SIGTERM with status {process.returncode}"
        finally:
            self.kill()

    def kill(self) -> None:
        """kill -9."""
        if process := self.process:
            process.kill()
            process.wait()
            self.process = None

    def restart(self) -> None:
        self.kill()
        self.start()

    def lines(self, message: str | None = None, **fields: Any) -> list[Object]:
        """The log lines so far, of this process and its predecessors, that have this message and these fields."""
        wanted = fields if message is None else {"message": message, **fields}
        *finished, _ = self.log_file.read_text().split("\n")
        return [line for line in map(_parse, finished) if matches(line, wanted)]

    def wait_outcome(self, session: str, outcome: str, **fields: Any) -> Object:
        """The first such line of the log."""
        wanted = {"session": session, "outcome": outcome, **fields}
        return eventually(lambda: self.lines("outcome", **wanted), f"the log line {wanted}")[0]

    def expect_error(self, text: str) -> None:
        """Let ERROR lines that contain this text pass."""
        self._expected_errors.append(text)

    def unexpected_errors(self) -> list[str]:
        errors = [json.dumps(line) for line in self.lines() if line["level"].upper() in ("ERROR", "CRITICAL")]
        return [error for error in errors if not any(text in error for text in self._expected_errors)]


def _parse(text: str) -> Object:
    """Anything but JSON, such as a traceback or a warning of Python's, counts as an error."""
    try:
        line = json.loads(text)
    except ValueError:
        line = None
    return line if isinstance(line, dict) else {"level": "ERROR", "message": text}
