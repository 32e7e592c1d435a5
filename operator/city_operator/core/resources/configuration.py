"""Follows the ConfigMaps and Secrets of an Agent with restartOnConfigChange, so that a change becomes a rollout.

Each pod is annotated with hashes of the data that it started with, and status has the hashes of the latest data. A pod
whose hashes differ is outdated, and `desired/rollout.py` replaces it like any other.
"""

from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.agent import ObservedConfig
from city_operator.core.model import CityState, Decision, Pod, StatusNote, Workload, configs, events
from city_operator.core.model.actions import SetConfigHashes
from city_operator.core.model.config_uses import Use
from city_operator.core.model.configs import Config, Unreadable
from city_operator.core.model.transitions import WAITING
from city_operator.core.resources import templates
from city_operator.core.retry import retry
from city_operator.core.text import says


def is_read(city: CityState, workload: Workload) -> bool:
    """Whether each of the Agent's sources has been read, or has turned out to be unreadable."""
    return not city.configs.is_reading or city.configs.sources(workload.key) <= city.configs.known.keys()


def hashes(city: CityState, workload: Workload, template_hash: str) -> dict[str, str]:
    """The hashes of the data that a pod from this template would get now."""
    return configs.hashes(city.configs.uses(workload.key, template_hash), city.configs.known)


def changed_since(workload: Workload, pod: Pod) -> list[str]:
    """The sources whose data has changed since the pod was made."""
    latest = workload.observed.config
    if latest is None or latest.template_hash != pod.template_hash:
        return []
    return configs.changed(pod.config_hashes, latest.hashes)


def _next_uses(city: CityState, workload: Workload) -> tuple[Use, ...]:
    revision = templates.usable(workload) if workload.spec.restart_on_config_change else None
    return city.configs.uses(workload.key, revision.hash) if revision else ()


def missing(city: CityState, workload: Workload) -> str | None:
    """A message about the first ConfigMap, Secret or key that a new pod needs and may not get, or None.

    A source that the operator is not allowed to read does not count, or it would hold up every rollout for ever.
    """
    for use in _next_uses(city, workload):
        config = city.configs.known.get(use.source)
        if isinstance(config, Config) and (lack := configs.lack(use, config)):
            return lack
        if isinstance(config, Unreadable) and config.is_outage:
            return f"cannot read {use.source.kind} {use.source.name}: {config.why}"
    return None


def note_changes(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Stores the hashes of the latest data. As after an edit of the template, failed sessions then start again."""
    observed, before = workload.observed, workload.observed.config
    if not workload.spec.restart_on_config_change:
        if before:
            yield replace(observed, config=None)
        return
    if (revision := templates.usable(workload)) is None or not is_read(city, workload):
        return
    # A source that is missing or unreadable keeps its last hash, so that a rollout under way is not forgotten.
    kept = before.hashes if before and before.template_hash == revision.hash else {}
    latest = ObservedConfig(template_hash=revision.hash, hashes=kept | hashes(city, workload, revision.hash))
    if configs.changed(kept, latest.hashes):
        yield replace(observed, config=latest, edited_at=city.now)
        failed = (session for session, _ in workload.in_state(*WAITING) if session.failure)
        yield from (events.Forgiven(session, session.reason, session.message) for session in failed)
    elif latest != before:
        yield replace(observed, config=latest)


def _needed_annotations(city: CityState, workload: Workload) -> Iterator[SetConfigHashes]:
    is_on = workload.spec.restart_on_config_change
    pods = [pod for pod in workload.pods.values() if (is_on or pod.config_hashes) and pod.deleted_at is None]
    latest = {each: hashes(city, workload, each) for each in {pod.template_hash for pod in pods}}
    for pod in pods:
        has, known = pod.config_hashes, latest[pod.template_hash]
        lacks = {name: new for name, new in known.items() if not configs.is_comparable(has.get(name), new)}
        if lacks or not is_on:
            yield SetConfigHashes(pod.uid, has | lacks if is_on else {}, subject=pod.name)


def annotate_pods(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Gives each pod the hashes that it lacks, taking the latest data to be what it has. So this restarts nothing.

    A pod lacks them when the field is turned on, when the HMAC key is new, and when a source could not be read or was
    missing as the pod was made. Turning the field off removes them, so that turning it on again starts afresh.
    """
    for action in _needed_annotations(city, workload):
        yield from retry(city, workload.calls, action, f"annotate pod {action.subject}")


def awaits_hashes(city: CityState, workload: Workload) -> bool:
    """Whether a change of configuration could still go unnoticed, because the pods' hashes are not all stored."""
    if not workload.spec.restart_on_config_change:
        return False
    return workload.observed.config is None or any(_needed_annotations(city, workload))


def warn(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Says in status what keeps the Agent's pods from following their configuration."""
    if (why := missing(city, workload)) and not any(says(note, why) for note in workload.notes):
        yield StatusNote(why)
    for use in _next_uses(city, workload):
        config = city.configs.known.get(use.source)
        if isinstance(config, Unreadable) and not config.is_outage:
            yield StatusNote(f"restartOnConfigChange cannot see {use.source.kind} {use.source.name}: {config.why}")
            break
