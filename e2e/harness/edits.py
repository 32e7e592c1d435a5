"""What a user does to an Agent or a City that is running."""

import secrets
from contextlib import suppress

from e2e.harness.api import Object
from e2e.harness.cluster import KubectlError
from e2e.harness.namespace import Namespace

RESTARTED_AT = "cityoperator.dev/restartedAt"
UNTIL_CRASH = "trap 'exit 0' TERM; until [ -e /tmp/crash ]; do sleep 0.2; done"
"""A script that goes on past this once `crash` is called."""


def restart(ns: Namespace, target: str, annotation: str = RESTARTED_AT) -> None:
    ns.patch(target, metadata={"annotations": {annotation: secrets.token_hex(4)}})


def revise(ns: Namespace, agent: str, version: str = "2") -> None:
    """A harmless change of the template: its pods get the label `version`."""
    ns.patch(f"agent/{agent}", spec={"template": {"metadata": {"labels": {"version": version}}}})


def replace_template(ns: Namespace, agent: str, template: Object) -> None:
    ns.patch(f"agent/{agent}", spec={"template": template})


def run_in(ns: Namespace, pod: str, script: str) -> str:
    return ns.kubectl("exec", pod, "--", "sh", "-ec", script)


def crash(ns: Namespace, pod: str, container: str = "main") -> None:
    let_exit(ns, pod, "/tmp/crash", container)


def let_exit(ns: Namespace, pod: str, file: str, container: str = "main") -> None:
    """Make the file that a script waits for before it exits."""
    with suppress(KubectlError):  # The command may die with its container.
        ns.kubectl("exec", pod, "--container", container, "--", "touch", file)
