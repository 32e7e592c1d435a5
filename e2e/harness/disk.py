"""A directory on the node that a test shares with its containers. What they note there outlives them."""

import shlex
from typing import Any

from e2e.harness.api import Object, if_present, path
from e2e.harness.manifests import IDLE, core, real
from e2e.harness.namespace import Namespace
from e2e.harness.waiting import eventually

NOTE = 'note() { echo "$*" >>"/shared/$CITY_SESSION"; }\n'

WORKER = """
trap 'note stopped; exit 0' TERM
note started
while true; do
  read -r notice </run/city/drain
  [ "$notice" = "$seen" ] || { seen=$notice; note "drain=$notice"; }
  if [ -e "/shared/$CITY_SESSION.job" ]; then
    [ -e /tmp/busy ] || { touch /tmp/busy; note working; }
  elif [ -e /tmp/busy ]; then
    note finished; rm /tmp/busy
  fi
  sleep 0.3
done
"""
"""Prints nothing, and is busy from `give_job` until `end_job`."""

BUSY_CHECK = {"command": ["sh", "-c", 'echo asked >>"/shared/$CITY_SESSION.asked"; test -e /tmp/busy']}


class Disk:
    def __init__(self, ns: Namespace) -> None:
        self._ns = ns
        self._directory = f"/run/city-tests/{ns.name}"  # in memory on both backends, so it goes with the cluster
        self._volumes: list[str] = []
        ns.apply(core("Pod", "disk", **self.template(IDLE)))
        eventually(lambda: ns.get("pod/disk")["status"]["phase"] == "Running", "the pod that reads the disk")

    def template(self, script: str = WORKER, **container: Any) -> Object:
        """A real container with the directory at /shared. In its script, `note` adds a line to the session's notes."""
        volume = {"name": "shared", "hostPath": {"path": self._directory, "type": "DirectoryOrCreate"}}
        mount = {"name": "shared", "mountPath": "/shared"}
        return real(NOTE + script, pod={"volumes": [volume]}, volumeMounts=[mount], **container)

    def run(self, script: str) -> str:
        return self._ns.kubectl("exec", "disk", "--", "sh", "-ec", f"cd /shared; {script}")

    def write(self, name: str, text: str) -> None:
        self.run(f"printf %s {shlex.quote(text)} >.new; mv .new {name}")

    def notes(self, name: str) -> list[str]:
        return self.run(f"[ ! -e {name} ] || cat {name}").splitlines()

    def wait(self, name: str, last: str) -> None:
        self.run_until(f'[ "$(tail -n 1 {name})" = {shlex.quote(last)} ]')

    def wait_for_more(self, name: str, lines: int) -> None:
        """With a file that a check adds to, this shows that the operator has had its chances to act."""
        self.run_until(f'[ "$(wc -l <{name})" -ge {len(self.notes(name)) + lines} ]')

    def run_until(self, condition: str) -> None:
        """Polls inside the pod, which costs far less than a kubectl for each look."""
        attempt = f"for _ in $(seq 50); do if ({condition}) 2>/dev/null; then echo yes; exit; fi; sleep 0.1; done"
        eventually(lambda: self.run(attempt), condition)

    def give_job(self, *sessions: str) -> None:
        self.run("touch " + " ".join(f"{session}.job" for session in sessions))
        for session in sessions:
            self.wait(session, "working")

    def end_job(self, session: str) -> None:
        self.run(f"rm {session}.job")

    def provision(self, count: int) -> Object:
        """Makes empty PersistentVolumes, and returns a `workspace` whose claims bind to them alone."""
        for _ in range(count):
            name = f"{self._ns.name}-{len(self._volumes)}"
            spec = {
                "storageClassName": self._ns.name,
                "capacity": {"storage": "1Gi"},
                "accessModes": ["ReadWriteOnce"],
                "hostPath": {"path": f"{self._directory}/{name}", "type": "DirectoryOrCreate"},
            }
            self._ns.api.apply(core("PersistentVolume", name, spec=spec))
            self._volumes.append(name)
        return {"storageClassName": self._ns.name}

    def close(self) -> None:
        for name in self._volumes:
            with if_present():
                self._ns.api.call("DELETE", path(f"persistentvolume/{name}"))
