"""Reads and changes Cities, Agents, AgentRuns and Orders for the plugin, in one namespace or in all."""

import re
import shlex
from collections.abc import Iterable
from contextlib import suppress

from city_operator.api.kinds import Kind
from city_operator.api.names import API_VERSION
from city_operator.api.scalars import DNS_LABEL
from city_operator.cli.errors import ApiError, CliError, did_you_mean
from city_operator.cli.snapshot import Body, Object, Snapshot, read
from city_operator.kube.cache import Cache
from city_operator.kube.kubeconfig.overrides import Overrides
from city_operator.kube.list_watch import ListWatch
from city_operator.kube.resources import Route


class Client:
    def __init__(self, overrides: Overrides, namespace: str | None, everywhere: bool = False) -> None:
        from city_operator.cli.cluster.connection import Connection  # slow, and of no use to the offline commands

        self.connection, self.overrides = Connection(overrides), overrides
        self.namespace = "" if everywhere else namespace or self.connection.namespace
        given = (each.partition("=") for each in overrides.arguments())
        self.flags = tuple(f"{flag}={shlex.quote(value)}" for flag, _, value in given)
        """What a suggested command needs, so that it reaches this cluster as this user."""

    @property
    def where(self) -> str:
        return f"in namespace {self.namespace}" if self.namespace else "in any namespace"

    def command(self, start: str) -> str:
        """Completes a command to suggest, so that it reaches the same cluster and namespace as the same user."""
        return " ".join((start, f"-n {self.namespace}" if self.namespace else "-A", *self.flags))

    def see_why(self, name: str) -> str:
        """Suggests `kubectl city why`, as a clause to end a message with."""
        return f"see `{self.command(f'kubectl city why {name}')}`"

    def path(self, kind: Kind | Route, *name: str) -> str:
        return (kind if isinstance(kind, Route) else Route.of(kind)).path(self.namespace, *name)

    def list_into(self, kind: Kind | Route, target: ListWatch) -> None:
        for query in target.list_queries():
            target.add_page(self.connection.request("GET", self.path(kind), **query))

    def body(self, kind: Kind | Route, name: str) -> Body:
        found: Body = self.connection.request("GET", self.path(kind, name))
        return found

    def bodies(self, kind: Kind | Route, **selectors: str) -> list[Body]:
        items: list[Body] = []
        self.list_into(kind, ListWatch(Cache(items.append, lambda _: None), None, **selectors))
        return items

    def snapshot(self, *kinds: Kind) -> Snapshot:
        return Snapshot(read(body) for kind in kinds for body in self.bodies(kind))

    def find(self, kind: Kind, name: str) -> Object | None:
        if not re.fullmatch(DNS_LABEL, name):
            return None
        try:
            return read(self.body(kind, name))
        except ApiError as error:
            if error.code == 404:
                return None
            raise

    def get(self, kind: Kind, name: str) -> Object:
        if found := self.find(kind, name):
            return found
        known: list[str] = []
        with suppress(ApiError):
            known = [body["metadata"]["name"] for body in self.bodies(kind)]
        raise self.no_such(kind.name, name, known)

    def no_such(self, what: str, name: str, known: Iterable[str]) -> CliError:
        command = " ".join(("kubectl get cityoperator -A", *self.flags))
        hint = did_you_mean(name, known) or f"; `{command}` lists what there is, and -n says where"
        return CliError(f"no {what} {name} {self.where}{hint}")

    def create(self, kind: Kind, metadata: Body, spec: Body) -> Body:
        body = {"apiVersion": API_VERSION, "kind": kind.name, "metadata": metadata, "spec": spec}
        created: Body = self.connection.request("POST", self.path(kind), body, fieldValidation="Strict")
        return created

    def patch(self, obj: Object, change: Body | list[Body]) -> Body:
        """A merge patch, or a JSON patch if it is a list."""
        media = "json-patch+json" if isinstance(change, list) else "merge-patch+json"
        patched: Body = self.connection.request("PATCH", self.path(obj.kind, obj.name), change, media)
        return patched
