"""The ConfigMaps and Secrets in the files of `-f`, as they bear on Agents with restartOnConfigChange."""

import base64
import json
from collections.abc import Iterator

from city_operator.api.kinds import AGENT
from city_operator.cli.changes import LAST_APPLIED
from city_operator.cli.files.manifests import Finding, Manifests
from city_operator.cli.snapshot import Body
from city_operator.core.model import configs
from city_operator.core.model.config_uses import CONFIG_MAP, SECRET, Source, uses
from city_operator.core.model.configs import Config
from city_operator.core.model.unchecked import dict_at

FIELD = "spec", "restartOnConfigChange"


def in_files(found: Manifests, default_namespace: str) -> dict[tuple[str, Source], Body]:
    """Return each ConfigMap and Secret, by its namespace and its kind and name."""
    bodies = (each.written for each in found.others if each.written["apiVersion"] == "v1")
    named = ((body, dict_at(body, "metadata")) for body in bodies if body["kind"] in (CONFIG_MAP, SECRET))
    return {
        (str(metadata.get("namespace") or default_namespace), Source(body["kind"], str(metadata.get("name")))): body
        for body, metadata in named
    }


def as_applied(live: Body | None, manifest: Body) -> Config:
    """Return the data that `kubectl apply` would leave. It is only compared, so the values stand in for digests."""
    try:
        before = json.loads(dict_at(live, "metadata", "annotations")[LAST_APPLIED])
    except (KeyError, ValueError):  # another tool applied it
        before = live

    def merged(name: str) -> dict[str, str]:
        kept = {key: value for key, value in dict_at(live, name).items() if key not in dict_at(before, name)}
        return {key: str(value) for key, value in (kept | dict_at(manifest, name)).items()}

    plain = dict_at(manifest, "stringData")
    encoded = {key: base64.b64encode(str(value).encode(errors="replace")).decode() for key, value in plain.items()}
    binary = merged("binaryData")
    return Config(merged("data") | encoded | binary, frozenset(binary))


def findings(found: Manifests) -> Iterator[Finding]:
    """Warn of a restartOnConfigChange that has nothing to follow, and of a key that the files do not define."""
    agents = [each for each in found.ours if each.obj.kind is AGENT and not each.obj.invalid]
    following = [each for each in agents if each.obj.spec.restart_on_config_change]
    written = {namespace: in_files(found, namespace) for namespace in {each.obj.namespace for each in following}}
    for agent in following:
        namespace = agent.obj.namespace
        if not (used := uses(agent.obj.spec.template)):
            yield agent.source.finding(FIELD, "has no effect: no container uses a ConfigMap or a Secret", "warning")
        for use in used:
            body = written[namespace].get((namespace, use.source))
            if body and (lack := configs.lack(use, as_applied(None, body))):
                yield agent.source.finding(FIELD, f"{lack} in these files", "warning")
