"""Five real services, each of which needs the one before: under the operator, and in the two usual ways without it."""

import time
from collections.abc import Callable, Iterator

from bench import contestants
from bench.arena import TIMEOUT, arena
from bench.table import Row
from e2e.harness import manifests
from e2e.harness.api import Object
from e2e.harness.cluster import Cluster
from e2e.harness.pods import is_ready
from e2e.harness.waiting import eventually

NEEDS = {"s1": None, "s2": "s1", "s3": "s2", "s4": "s3", "s5": "s4"}
SERVE = "trap 'exit 0' TERM; echo up >/tmp/index.html; httpd -f -p 8080 -h /tmp & wait"

Way = Callable[[str, str], list[Object]]
"""Makes the objects of one service, from its name and its image."""


def measure(cluster: Cluster, scale: float) -> Iterator[Row]:
    title = "Five real services in a chain"
    ours, our_restarts = race(cluster, agents)
    by_waiting, _ = race(cluster, waiting)
    yield Row(f"{title}: create to all Ready", "s", [ours], "Deployments with init containers", [by_waiting])
    by_crashing, their_restarts = race(cluster, crashing)
    yield Row(f"{title}: create to all Ready", "s", [ours], "Deployments that crash", [by_crashing])
    yield Row(f"{title}: restarts", "", [our_restarts], "Deployments that crash", [their_restarts])


def _call(name: str) -> str:
    return f"timeout 2 wget -q -O /dev/null http://{NEEDS[name]}:8080/" if NEEDS[name] else "true"


def _template(name: str, image: str) -> Object:
    probe = {"httpGet": {"port": 8080}, "periodSeconds": 1}
    return manifests.real(
        f"{_call(name)} || exit 1; {SERVE}", image=image, ports=[{"containerPort": 8080}], readinessProbe=probe
    )


def agents(name: str, image: str) -> list[Object]:
    return [manifests.agent(name, _template(name, image), dependsOn=NEEDS[name] and [NEEDS[name]])]


def crashing(name: str, image: str, template: Object | None = None) -> list[Object]:
    service = manifests.core("Service", name, spec={"clusterIP": "None", "selector": {"set": name}})
    return [service, contestants.built_in("Deployment", name, pods=template or _template(name, image))]


def waiting(name: str, image: str) -> list[Object]:
    template = _template(name, image)
    wait = {"name": "wait", "image": manifests.IMAGE, "command": ["sh", "-c", f"until {_call(name)}; do sleep 1; done"]}
    template["spec"]["initContainers"] = [wait]
    return crashing(name, image, template)


def race(cluster: Cluster, way: Way, images: dict[str, str] | None = None) -> tuple[float, int]:
    with arena(cluster, with_operator=way is agents) as ring:
        ring.create([contestants.city()] if way is agents else [])
        began = time.monotonic()
        ring.create([each for name in NEEDS for each in way(name, images[name] if images else manifests.IMAGE)])
        eventually(lambda: sum(map(is_ready, ring.ns.list("pod"))) == len(NEEDS), "all to be Ready", TIMEOUT)
        took = ring.pods.wait_count("ready", len(NEEDS))[-1].at - began
        in_place = sum(
            each["restartCount"] for pod in ring.ns.list("pod") for each in pod["status"]["containerStatuses"]
        )
        return took, in_place + len(ring.pods.events("created")) - len(NEEDS)
