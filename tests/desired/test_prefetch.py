"""With start.prefetchImages, a rollout's images are on an old pod's node before that pod is stopped."""

from dataclasses import replace

import pytest

from city_operator.api.names import RESTARTED_AT
from city_operator.api.vocabulary import ProblemKind
from city_operator.core.desired.prefetch import PATIENCE
from city_operator.core.model.actions import CreatePod, CreatePrefetchPod, ReadEvents
from city_operator.core.model.owned import PodProblem
from tests.simulation import CITY_NAME, agent, city, template
from tests.simulation.judge import Judge

OLD, NEW, TYPO, PULL = "app:1", "app:2", "app:typo", 20


@pytest.fixture
def sim(sim):
    Judge(sim)
    sim.facts.pulls |= {NEW: PULL, TYPO: None}
    return sim


def start(sim, *manifests, is_on=True):
    sim.apply(city(start={"prefetchImages": is_on}, rolloutDelay="0s"), *(manifests or [agent("web", OLD)]))
    sim.settle()
    sim.steps.clear()


def roll(sim, image, *names, seconds=5):
    for name in names or ["web"]:
        sim.edit(name, template=template(image))
    sim.run(seconds)


def prefetch_pods(sim):
    return list(sim.facts.all["Prefetch"].values())


def images(sim):
    return {each for pod in sim.pods.values() for each in pod.images}


def test_all_agents_pull_together_and_each_old_pod_runs_until_its_image_is_there(sim):
    start(sim, agent("db", OLD), agent("api", OLD, dependsOn=["db"], replicas=2))
    roll(sim, NEW, "db", "api", seconds=PULL - 1)
    assert len(prefetch_pods(sim)) == 2
    assert not sim.steps
    assert "waits while its images are being pulled on node" in sim.status("db").message
    sim.run(PULL)
    assert images(sim) == {NEW}
    assert not prefetch_pods(sim)
    assert sim.status("db").observed.prefetch is None


def test_each_node_pulls_once(sim):
    start(sim, agent("web", OLD, replicas=2))
    sim.cordon()
    sim.edit("web", replicas=4)
    sim.settle()
    roll(sim, NEW, seconds=60)
    assert [each.node for each in sim.calls(CreatePrefetchPod)] == ["node", "spare"]
    assert images(sim) == {NEW}


@pytest.mark.parametrize(
    ("is_on", "old", "new", "pulls"),
    [
        (False, OLD, template(NEW), 0),
        (True, OLD, template(OLD, args=["again"]), 0),
        (True, OLD, template(OLD, imagePullPolicy="Always"), 1),
        (True, "host:5000/app", template("host:5000/app", args=["again"]), 1),
        (True, "app@sha256:0", template("app@sha256:0", args=["again"]), 0),
        (True, OLD, {"spec": template(OLD)["spec"] | {"initContainers": [{"name": "first", "image": NEW}]}}, 1),
    ],
)
def test_only_a_rollout_that_would_go_to_a_registry_prefetches(sim, is_on, old, new, pulls):
    start(sim, agent("web", old), is_on=is_on)
    sim.edit("web", template=new)
    sim.settle()
    assert sim.waves("ready") == [["web-0"]]
    assert len(sim.calls(CreatePrefetchPod)) == pulls


@pytest.mark.parametrize("cure", ["push", "correct"])
def test_a_failed_pull_halts_the_rollout_until_it_is_cured(sim, cure):
    start(sim)
    roll(sim, TYPO)
    writes = len(sim.journal.writes)
    sim.restart_operator()
    sim.run(5 * PATIENCE)
    assert sim.condition("web") == ("Reconciling", "PrefetchFailed")
    assert f"halted because node node cannot pull {TYPO}: not found" in sim.status("web").message
    assert (sim.steps, len(sim.journal.writes)) == ([], writes)
    assert len(sim.calls(CreatePrefetchPod)) > 1
    sim.facts.pulls.pop(TYPO) if cure == "push" else roll(sim, NEW)
    sim.settle()
    assert images(sim) == {TYPO if cure == "push" else NEW}
    assert not prefetch_pods(sim)


@pytest.mark.parametrize(
    "blow",
    [
        lambda sim: sim.exit("web-0"),
        lambda sim: sim.preempt("web-0"),
        lambda sim: sim.annotate(CITY_NAME, RESTARTED_AT, "now"),
        lambda sim: sim.fail(CreatePrefetchPod),
    ],
)
def test_nothing_gives_a_session_an_image_that_is_known_to_be_missing(sim, blow):
    start(sim)
    roll(sim, TYPO)
    blow(sim)
    sim.run(3 * PATIENCE)
    assert {each.revision.containers[0]["image"] for each in sim.calls(CreatePod)} == {OLD}
    assert sim.status("web").ready_replicas == 1
    assert sim.condition("web") == ("Reconciling", "PrefetchFailed")


def test_a_follower_is_not_stopped_with_its_dependency_while_it_lacks_its_own_image(sim):
    start(sim, agent("db", OLD), agent("web", OLD, dependsOn=["db"], restartWithDependencies=True))
    roll(sim, NEW, "db", seconds=0)
    roll(sim, TYPO, seconds=100)
    assert not sim.steps
    assert TYPO in sim.status("db").message
    roll(sim, NEW, seconds=40)
    assert images(sim) == {NEW}


def test_a_second_edit_with_the_same_images_keeps_the_pull_going(sim):
    start(sim)
    roll(sim, NEW)
    sim.edit("web", template=template(NEW, args=["again"]))
    sim.run(PULL)
    assert images(sim) == {NEW}
    assert len(sim.calls(CreatePrefetchPod)) == 1


def amend(sim, **changes):
    (pod,) = prefetch_pods(sim)
    sim.facts.put("Prefetch", pod.name, replace(pod, **changes))


@pytest.mark.parametrize("trouble", ["quota", "kubelet", "silence", "sandbox"])
def test_a_prefetch_that_the_cluster_refuses_is_skipped(sim, trouble):
    start(sim)
    sim.facts.pulls[NEW], sim.facts.quota = 1000, 1 if trouble == "quota" else None
    roll(sim, NEW)
    if trouble == "sandbox":
        sim.answer(ReadEvents, lambda _: (PodProblem(ProblemKind.SANDBOX, "no address is left"),))
    elif trouble != "quota":
        amend(sim, **{"refusal": "OutOfpods"} if trouble == "kubelet" else {"is_reported": False})
    sim.run(PATIENCE + 10)
    assert images(sim) == {NEW}
    assert sim.events("web").count("PrefetchSkipped") == 1
    assert not prefetch_pods(sim)


def test_a_long_pull_is_waited_for(sim):
    start(sim)
    sim.facts.pulls[NEW] = 1000
    roll(sim, NEW, seconds=990)
    assert not sim.steps
    assert len(sim.calls(CreatePrefetchPod)) == 1


@pytest.mark.parametrize(
    ("shortage", "gives_way"),
    [
        ("requested: pods=1, used: pods=2, limited: pods=2", True),
        ("requested: memory=1Gi, used: memory=1040Mi, limited: memory=2Gi", True),
        ("requested: memory=1Gi, used: memory=1041Mi, limited: memory=2Gi", False),
        ("requested: memory=1Gi,pods=1, used: memory=2Gi,pods=2, limited: memory=2Gi,pods=2", False),
    ],
)
def test_a_prefetch_pod_gives_its_place_in_a_quota_to_a_session_that_then_fits(sim, shortage, gives_way):
    start(sim)
    roll(sim, TYPO)
    amend(sim, usage={"pods": 1, "memory": 16 * 2**20})
    sim.fail(CreatePod, f"exceeded quota: few, {shortage}")
    sim.apply(agent("other", OLD))
    sim.run(20)
    assert (not prefetch_pods(sim)) == gives_way
    assert sim.condition("web") == ("Reconciling", "PrefetchFailed")


@pytest.mark.parametrize("is_down", [False, True])
@pytest.mark.parametrize(
    "change",
    [
        lambda sim: sim.edit("web", template=template(OLD)),
        lambda sim: sim.edit("web", template=template("app:3")),
        lambda sim: sim.edit("web", suspended=True),
        lambda sim: sim.edit(CITY_NAME, start={"prefetchImages": False}),
        lambda sim: sim.delete("web"),
        lambda sim: sim.delete("web", orphan=True),
        lambda sim: sim.delete(CITY_NAME),
    ],
)
def test_no_pod_is_left_behind(sim, change, is_down):
    start(sim)
    roll(sim, TYPO)
    assert prefetch_pods(sim)
    if is_down:
        sim.kill_operator()
    change(sim)
    if is_down:
        sim.restart_operator()
    sim.run(10)
    assert not prefetch_pods(sim)
