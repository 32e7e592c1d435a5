"""No bound exceeded: starts and stops in flight, the wake budget, a Task's parallelism and an Agent's size."""

from collections.abc import Iterable, Iterator
from itertools import takewhile

from e2e.judge.fields import ALWAYS
from e2e.judge.life import Life
from e2e.judge.scene import Scene, versions
from e2e.judge.verdicts import Rule, Violation


def on_start(scene: Scene, life: Life) -> Iterator[Violation]:
    pod = life.pod
    cities = [each.spec for each in versions(scene.cities, pod.city, scene.horizon)]
    agents = [each.spec for each in versions(scene.agents, pod.agent, scene.horizon)]
    if not (cities and agents):
        return
    yield from at_most(scene, life, scene.starting, max(each.max_starting for each in cities), "start.maxParallel")
    yield from _wake_budget(scene, life)
    if pod.finite:
        running = [each for each in scene.pods_of[pod.agent] if each.pod.alive]
        yield from at_most(scene, life, running, max(each.parallelism for each in agents), "task.parallelism")
    # Busy sessions outstay free ones, which leaves gaps among the ordinals.
    size = max(ALWAYS if each.can_be_busy else each.most for each in agents)
    if not life.lineage and pod.ordinal >= size:
        yield Violation(Rule.BOUNDS, pod.target, f"was made although its Agent has at most {size} sessions")


def _wake_budget(scene: Scene, life: Life) -> Iterator[Violation]:
    # The pods of one window may have been held up for different times. A new operator counts only those that exist.
    windows = [each.spec.patrol_interval for each in versions(scene.cities, life.pod.city, scene.horizon)]
    cities = [each.spec for each in versions(scene.cities, life.pod.city, scene.horizon - max(windows))]
    opened = scene.now + scene.lag - min(each.patrol_interval for each in cities)
    recent = takewhile(lambda each: each.born_at > opened, reversed(scene.starts[life.pod.city]))
    spent = [each for each in recent if scene.pods.get(each.pod.name) is each]
    yield from at_most(scene, life, spent, max(each.wake_budget for each in cities), "start.wakeBudget")


def on_stop(scene: Scene, life: Life) -> Iterator[Violation]:
    if life in scene.stopping and (cities := versions(scene.cities, life.pod.city, scene.horizon)):
        in_flight = [each for each in scene.stopping if scene.now < each.pod.overdue_at]
        yield from at_most(scene, life, in_flight, max(each.spec.max_stopping for each in cities), "stop.maxParallel")


def at_most(
    scene: Scene, life: Life, lives: Iterable[Life], limit: float, name: str, rule: Rule = Rule.BOUNDS
) -> Iterator[Violation]:
    counted = list(lives)
    if len(counted) > limit:
        counted = [each for each in counted if each.pod.city == life.pod.city and scene.owner(each)]
    if len(counted) > limit:
        names = ", ".join(sorted(each.pod.name for each in counted)[:20])
        message = f"made {len(counted)} where {name} is {limit}: {names}"
        yield Violation(rule, life.pod.target, message, tuple(each.claim for each in counted))
