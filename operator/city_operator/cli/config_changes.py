"""Works out which Agents an apply of ConfigMaps and Secrets would roll out, for `plan --diff`."""

from collections.abc import Callable, Mapping
from functools import cache
from urllib.parse import quote

from city_operator.api.stored import Agent
from city_operator.cli.cluster.client import Client
from city_operator.cli.errors import ApiError
from city_operator.cli.files.configs import as_applied
from city_operator.cli.snapshot import Body
from city_operator.core.model import configs
from city_operator.core.model.config_uses import Source, uses
from city_operator.core.model.configs import Config
from city_operator.core.text import listing
from city_operator.kube.resources import Route


def read_live(client: Client, source: Source) -> Body | None:
    route = Route("v1", f"{source.kind.lower()}s", source.kind)
    try:
        return client.body(route, quote(source.name, safe=""))
    except ApiError as error:
        if error.code == 404:
            return None
        raise


class ConfigChanges:
    def __init__(self, manifests: Mapping[Source, Body], read: Callable[[Source], Body | None]) -> None:
        """`read` is asked only about the sources that are in `manifests`, and that some Agent follows."""
        self._manifests, self._read = manifests, cache(read)

    def action_for(self, old: Agent, new: Agent) -> tuple[str, str] | None:
        """Return what these manifests would do to the Agent's pods and why, or None if they would do nothing."""
        observed = old.status.observed.config
        if observed is None or not new.spec.restart_on_config_change:
            return None
        used = [use for use in uses(new.spec.template) if use.source in self._manifests]
        before, after = dict[Source, Config](), dict[Source, Config]()
        # Status has no hash of a source that the operator may not read, so a change to that one rolls nothing out.
        for source in sorted({use.source for use in used if str(use.source) in observed.hashes}):
            try:
                live = self._read(source)
            except ApiError as error:
                if error.code != 403:
                    raise
                return "update", f"its pods are replaced if {source} changes, which you may not read"
            before[source] = as_applied(None, live) if live else Config()
            after[source] = as_applied(live, self._manifests[source])
        lacks = (configs.lack(use, after[use.source]) for use in used if use.source in after)
        if lack := next(filter(None, lacks), None):
            return "block", f"its pods stay, but {lack}"
        changed = configs.changed(configs.hashes(used, before), configs.hashes(used, after))
        return ("replace", f"its configuration changed ({listing(changed)})") if changed else None
