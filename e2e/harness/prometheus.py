"""Reads an operator's metrics, directly or through a real Prometheus."""

import re
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import urllib3
import yaml
from prometheus_client.parser import text_string_to_metric_families

from e2e.harness.api import Object
from e2e.harness.cluster import environment
from e2e.harness.helm import CHART
from e2e.harness.operator import Operator
from e2e.harness.waiting import eventually

ALERTS = CHART / "files/alerts.yaml"


class Scrape:
    def __init__(self, operator: Operator) -> None:
        self.text = operator.get("/metrics").data.decode()
        self.samples = [each for family in text_string_to_metric_families(self.text) for each in family.samples]

    def by(self, name: str, *labels: str) -> dict[str, float]:
        """Sums by these labels, whose values are joined with spaces. Zeros are left out."""
        sums: dict[str, float] = {}
        for sample in self.samples:
            if sample.name == name and sample.value:
                key = " ".join(sample.labels[label] for label in labels)
                sums[key] = sums.get(key, 0) + sample.value
        return sums


def await_metric(operator: Operator, name: str, label: str, expected: dict[str, float]) -> None:
    def reached() -> bool:
        actual = Scrape(operator).by(name, *label.split())
        assert actual == expected, actual
        return True

    eventually(reached, f"{name} to be {expected}")


def promtool(*arguments: object, stdin: str = "") -> None:
    command = ["promtool", *map(str, arguments)]
    done = subprocess.run(command, input=stdin, env=environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


class Prometheus:
    def __init__(self, address: str) -> None:
        self._address = address

    def query(self, expression: str) -> list[Object]:
        response = urllib3.request("GET", f"http://{self._address}/api/v1/query", fields={"query": expression})
        assert response.status == 200, response.data
        return list(response.json()["data"]["result"])


@contextmanager
def scraping(operator: Operator, directory: Path) -> Iterator[Prometheus]:
    job = {"job_name": "city-operator", "static_configs": [{"targets": [operator.address("metricsPort")]}]}
    every = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    settings, log = directory / "prometheus.yaml", directory / "prometheus.log"
    settings.write_text(yaml.safe_dump({"global": every, "rule_files": [str(ALERTS)], "scrape_configs": [job]}))
    flags = [f"--config.file={settings}", f"--storage.tsdb.path={directory}/data", "--web.listen-address=127.0.0.1:0"]
    with log.open("w") as sink, subprocess.Popen(["prometheus", *flags], env=environment(), stderr=sink) as server:
        try:
            listening = eventually(lambda: re.search(r'Listening on".* address=(\S+)', log.read_text()), "Prometheus")
            yield Prometheus(listening[1])
        finally:
            server.kill()
