"""What a user does to an Agent or a City that is running."""

import secrets

from e2e.harness.api import Object
from e2e.harness.namespace import Namespace

RESTARTED_AT = "cityoperator.dev/restartedAt"


def restart(ns: Namespace, target: str, annotation: str = RESTARTED_AT) -> None:
    ns.patch(target, metadata={"annotations": {annotation: secrets.token_hex(4)}})


def revise(ns: Namespace, agent: str, version: str = "2") -> None:
    """A harmless change of the template: its pods get the label `version`."""
    ns.patch(f"agent/{agent}", spec={"template": {"metadata": {"labels": {"version": version}}}})


def replace_template(ns: Namespace, agent: str, template: Object) -> None:
    ns.patch(f"agent/{agent}", spec={"template": template})


def run_in(ns: Namespace, pod: str, script: str) -> str:
    return ns.kubectl("exec", pod, "--", "sh", "-ec", script)
