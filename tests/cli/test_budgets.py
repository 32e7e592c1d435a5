"""`validate` warns of a PodDisruptionBudget that Kubernetes would miscount."""

import pytest
import yaml

from tests.cli.seeing import as_yaml
from tests.simulation import agent, city, on_demand, task, template

LABELLED = {"metadata": {"labels": {"app": "crew"}}, **template()}
CREW = {"selector": {"matchLabels": {"app": "crew"}}}
POOL = agent("crew", template=LABELLED, pool={"min": 1, "max": 3})


def warnings(cli, subject, spec, **metadata):
    budget = {"apiVersion": "policy/v1", "kind": "PodDisruptionBudget", "metadata": {"name": "keep", **metadata}}
    text = f"{as_yaml(city(), subject)}\n---\n{yaml.safe_dump(budget | {'spec': spec})}"
    done = cli("validate", "-n", "test", "-f", "-", stdin=text)
    assert done.code == 0
    return [each for each in done.err.splitlines() if "warning: PodDisruptionBudget/keep" in each]


@pytest.mark.parametrize("limit", [{"maxUnavailable": 0}, {"maxUnavailable": "25%"}, {"minAvailable": "50%"}])
@pytest.mark.parametrize("subject", [POOL, task("crew", template=LABELLED), on_demand("crew", template=LABELLED)])
def test_a_budget_that_is_counted_from_replicas_gets_a_warning(cli, subject, limit):
    (warning,) = warnings(cli, subject, CREW | limit)

    assert f"spec.{next(iter(limit))}: selects Agent crew" in warning
    assert "set minAvailable to a whole number" in warning


@pytest.mark.parametrize(
    ("subject", "spec", "metadata"),
    [
        (POOL, CREW | {"minAvailable": 1}, {}),
        (agent("crew", template=LABELLED, replicas=3), CREW | {"maxUnavailable": 1}, {}),
        (POOL, CREW | {"maxUnavailable": 1}, {"namespace": "elsewhere"}),
        (POOL, {"selector": {"matchLabels": {"cityoperator.dev/agent": "other"}}, "maxUnavailable": 1}, {}),
        (POOL, {"selector": {"matchExpressions": [3]}, "maxUnavailable": 1}, {}),
        (POOL, None, {}),
    ],
)
def test_any_other_budget_gets_none(cli, subject, spec, metadata):
    assert warnings(cli, subject, spec, **metadata) == []


def test_a_budget_that_turns_drain_on_eviction_off_gets_a_warning(cli):
    (warning,) = warnings(cli, agent("crew", drainOnEviction=True), {"selector": {}, "minAvailable": 1})

    assert "turns its drainOnEviction off" in warning
