"""Helm, and the operator's chart."""

import json
import subprocess
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from e2e.harness.api import Object
from e2e.harness.cluster import ROOT, environment

CHART = ROOT / "charts/city-operator"
HELMS = ("helm", "helm3")
"""The newest and the oldest Helm that are supported."""


class HelmError(Exception):
    pass


def helm(*arguments: object, program: str = "helm", **values: Any) -> str:
    """Other keyword arguments are the chart's values. A failure raises `HelmError` with what Helm printed."""
    command = [program, *map(str, arguments), *(["--values", "-"] if values else [])]
    done = subprocess.run(command, input=json.dumps(values), env=environment(), capture_output=True, text=True)
    if done.returncode:
        raise HelmError(done.stderr + done.stdout)
    return done.stdout


def render(namespace: str = "city-system", chart: Path = CHART, **values: Any) -> list[Object]:
    return list(yaml.load_all(_template(namespace, chart, json.dumps(values)), yaml.CSafeLoader))


@cache
def _template(namespace: str, chart: Path, values: str) -> str:
    return helm("template", "city-operator", chart, "--namespace", namespace, **json.loads(values))
