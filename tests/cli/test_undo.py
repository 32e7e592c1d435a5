"""Which template `undo` chooses, from what the operator has stored."""

import pytest

from city_operator.api.kinds import RUN
from city_operator.cli import gitops
from city_operator.cli.commands import undo
from city_operator.cli.errors import CliError
from tests.cli import seeing
from tests.simulation import agent, city, on_demand, run, task, template
from tests.simulation.answers import MISSPELT


def chosen(sim):
    """The image of the template that `undo` would go back to, and whether it is known to have worked."""
    obj = seeing.target(sim, "a")[1].obj
    stored = {key[1]: each for key, each in reversed(sim.facts.templates.items()) if key[0] == obj.uid}
    found, has_worked = undo.choose(obj, seeing.snapshot(sim).all(RUN), stored)
    return stored[found].containers[0]["image"], has_worked


def go_through(sim, make, images, *, with_runs=True):
    """Gives the Agent each image in turn. Those whose names begin with "bad" fail."""
    for number, image in enumerate(images):
        ending = {} if make is agent else {"exits_after": 2, "exit_code": 0}
        sim.behave(image, **({"ready_after": None, "exits_after": 1, "exit_code": 1} if "bad" in image else ending))
        sim.apply(city(), make("a", template=template(image)))
        sim.run(1)
        if make is on_demand and with_runs and image != MISSPELT:
            sim.apply(run(f"r{number}", "a"))
        sim.run(60)


@pytest.mark.parametrize("make", [agent, task, on_demand])
@pytest.mark.parametrize(
    ("images", "expected"),
    [
        (["v1", "v2", "bad1", "bad2", "bad3"], "v2"),
        (["v1", MISSPELT], "v1"),
        (["v1", "v2"], "v1"),
        (["v1", "bad1", "bad2", "v2"], "v1"),
    ],
)
def test_it_chooses_the_last_other_template_that_worked(sim, make, images, expected):
    go_through(sim, make, images)
    sim.restart_operator()
    sim.run(5)

    assert chosen(sim) == (expected, True)


@pytest.mark.parametrize("make", [agent, task, on_demand])
@pytest.mark.parametrize(
    ("images", "error"),
    [
        (["v1"], "nothing to undo"),
        (["v1", "bad", "v1"], "nothing to undo"),
        (["bad1", "bad2"], "nothing to go back to"),
    ],
)
def test_it_never_chooses_a_template_that_only_failed(sim, make, images, error):
    go_through(sim, make, images)

    with pytest.raises(CliError, match=error):
        chosen(sim)


def test_with_no_runs_to_go_by_it_chooses_the_template_before(sim):
    go_through(sim, on_demand, ["v1", "v2", "v3"], with_runs=False)

    assert chosen(sim) == ("v2", False)


def test_a_template_that_is_gone_is_reported(sim):
    go_through(sim, agent, ["v1", "bad"])
    sim.facts.templates.clear()

    with pytest.raises(CliError, match="no longer stored"):
        chosen(sim)


@pytest.mark.parametrize(
    ("metadata", "tool"),
    [
        ({"labels": {"kustomize.toolkit.fluxcd.io/name": "x"}}, "Flux"),
        ({"labels": {"helm.toolkit.fluxcd.io/name": "x"}, "annotations": {"meta.helm.sh/release-name": "x"}}, "Flux"),
        ({"annotations": {"argocd.argoproj.io/tracking-id": "x"}}, "Argo CD"),
        ({"managedFields": [{"manager": "kubectl"}, {"manager": "argocd-controller"}]}, "Argo CD"),
        ({"annotations": {"meta.helm.sh/release-name": "x"}}, "Helm"),
        ({"labels": {"app.kubernetes.io/instance": "x"}, "managedFields": [{"manager": "kubectl"}]}, None),
    ],
)
def test_the_tool_that_owns_an_object(metadata, tool):
    assert gitops.owner(metadata) == tool
