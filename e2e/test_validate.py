"""`validate` against the API server: each pod that the operator would make is sent as a strict dry run."""

import json

import pytest

from city_operator.api.agent import AgentSpec
from city_operator.cli.files.manifests import Manifests, Source
from city_operator.core.model.revision import TemplateRevision
from city_operator.kube import pod_manifests
from e2e.harness.api import ApiError, path
from tests.cli.pod_cases import ACCEPTED, DOUBTFUL, REFUSED, SOUND, damaged, parse

SEEDS = 600
STRICT_DRY_RUN = "?dryRun=All&fieldValidation=Strict"


@pytest.fixture
def refusal(ns):
    """Why the API server refuses an Agent, or the pod that the operator builds from it. None if it takes both."""

    def ask(agent):
        try:
            stored = ns.api.call("POST", path("agent", ns.name) + STRICT_DRY_RUN, agent)
            revision = TemplateRevision.of(AgentSpec.model_validate(stored["spec"]))
            pod = pod_manifests.bare(revision, "town", "x", "x-0")
            ns.api.call("POST", path("pod", ns.name) + STRICT_DRY_RUN, pod)
        except ApiError as error:
            if error.code not in (400, 422):
                raise
            return str(error)
        except pod_manifests.MalformedTemplateError as error:
            return str(error)
        return None

    return ask


def said_by_validate(agent, severity):
    found = Manifests()
    found.add(Source("test", 1, agent))
    return [str(each) for each in found.findings if each.severity == severity]


def test_the_api_server_agrees_with_the_listed_cases(refusal):
    def refusals(cases):
        return {name: refusal(*parse(text)) for name, (text, _) in cases.items()}

    on_every_version = {name: case for name, case in DOUBTFUL.items() if "some versions" not in case[1]}

    assert [name for name, why in refusals(REFUSED).items() if not why] == []
    assert {name: why for name, why in refusals(ACCEPTED | on_every_version).items() if why} == {}


def test_validate_and_the_api_server_agree_on_generated_templates(refusal):
    sound = damaged(0)
    sound["spec"]["template"] = parse(SOUND)[0]
    assert (refusal(sound), said_by_validate(sound, "error"), said_by_validate(sound, "warning")) == (None, [], [])
    disagreements, refused = {}, 0

    for seed in range(SEEDS):
        agent = damaged(seed)
        why, errors = refusal(agent), said_by_validate(agent, "error")
        refused += bool(why)
        may_be_refused = any("some versions" in each for each in said_by_validate(agent, "warning"))
        if errors and not why:
            disagreements[seed] = errors
        elif why and not errors and not may_be_refused:
            disagreements[seed] = why

    assert not disagreements, json.dumps(disagreements, indent=1)
    assert 0.2 < refused / SEEDS < 0.8, "the templates should be a mix of good and bad"
