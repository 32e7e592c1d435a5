"""`make demo`: start the shop example on the test cluster, show its waves, and leave it running to be looked at."""

import argparse
import os
import signal
import subprocess
import sys
from contextlib import closing, suppress

from e2e.harness import plugin
from e2e.harness.cluster import Cluster, home
from e2e.harness.namespace import Namespace
from e2e.harness.operator import Operator
from e2e.harness.pods import PodWatch
from e2e.harness.shop import SHOP
from e2e.harness.waiting import eventually

NEXT_STEPS = """
The operator is still running. Its log is
{log}

Point this shell, and no other, at the test cluster and the plugin:

  eval "$(e2e/cluster/cluster env)"
  . .venv/bin/activate

To see the City live in your browser, until you press Ctrl-C:

  kubectl city ui -n {namespace}

Or look around in the terminal. The last line stops worker and audit, then api, then db.

  kubectl -n {namespace} get cities,agents -o wide
  kubectl city restart shop -n {namespace} --wait
  kubectl -n {namespace} logs worker-0
  kubectl -n {namespace} delete -f examples/shop

To clean up: make clean"""


class Demo:
    def __init__(self, namespace: str) -> None:
        self.namespace = namespace
        self.directory = home() / "demos" / namespace
        self.pid_file = self.directory / "operator.pid"

    def stop(self) -> None:
        """End the operator that an earlier demo left running."""
        if not self.pid_file.exists():
            return
        pid = self.pid_file.read_text()

        def running() -> bool:  # By now the process id may be someone else's.
            command = subprocess.run(["ps", "-ww", "-o", "args=", "-p", pid], capture_output=True, text=True).stdout
            return "city-operator" in command and self.namespace in command.split()

        if running():
            with suppress(ProcessLookupError):
                os.kill(int(pid), signal.SIGTERM)
            eventually(lambda: not running(), "the demo's operator to stop")
        self.pid_file.unlink()

    def run(self) -> None:
        self.stop()
        ns = Namespace(Cluster(), self.namespace)
        if ns.exists():
            print("Removing the previous demo.")
            ns.destroy()
            eventually(lambda: not ns.exists(), "the previous demo to go")
        ns.create()
        operator = self._start_operator(ns)
        with closing(PodWatch(ns.api, ns.name)) as pods:
            print(f"\n$ kubectl -n {ns.name} apply -f examples/shop\n{ns.kubectl('apply', '-f', str(SHOP))}")
            print(f"$ kubectl city status -n {ns.name} -w --until-ready", flush=True)
            watch = ["kubectl", "city", "status", "-n", ns.name, "-w", "--until-ready", "--timeout", "3m"]
            if subprocess.run(watch, env=plugin.environment(), check=False).returncode:
                raise TimeoutError("did not become ready")
            ns.wait_condition("city/shop")
            created = pods.names("created")
        print(f"\n$ kubectl city timeline -n {ns.name}", flush=True)
        subprocess.run(plugin.Plugin(ns).command("timeline"), env=plugin.environment(), check=True)
        print(f"\n{len(created)} pods were created, with {len(created) - len(set(created))} restarts.")
        print(NEXT_STEPS.format(log=operator.log_file, namespace=ns.name))

    def _start_operator(self, ns: Namespace) -> Operator:
        self.directory.mkdir(parents=True, exist_ok=True)
        operator = Operator(ns.cluster, ns.name, self.directory)
        operator.detached = True
        try:
            operator.start()
        finally:
            if operator.process:
                self.pid_file.write_text(str(operator.process.pid))
        return operator


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--namespace", default="demo", help="made afresh, replacing any of that name")
    parser.add_argument("--stop", action="store_true", help="stop the operator that the demo left running")
    arguments = parser.parse_args()
    demo = Demo(arguments.namespace)
    try:
        demo.stop() if arguments.stop else demo.run()
    except TimeoutError as error:
        sys.exit(f"The demo failed: it {error}. The operator's log is in {demo.directory}.")


if __name__ == "__main__":
    main()
