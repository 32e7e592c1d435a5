"""What every call gets besides its action, and the error with which it reports a refusal."""

from dataclasses import dataclass
from typing import Any

from city_operator.api.stored import Resource
from city_operator.kube.client import Client
from city_operator.kube.single_flight import SingleFlight
from city_operator.kube.store import Store


class RefusedError(Exception):
    """A call failed in an expected way. The message and `value` reach `core` in the call's result."""

    def __init__(self, message: str, value: Any = None, *, is_outage: bool = False) -> None:
        super().__init__(message)
        self.message, self.value, self.is_outage = message, value, is_outage


def name_taken(kind: str, name: str) -> RefusedError:
    return RefusedError(f"the name {name} is taken by a {kind} that the operator did not make for it")


@dataclass(frozen=True, slots=True)
class Context:
    store: Store
    single_flight: SingleFlight
    namespace: str
    city: str
    agent: str  # empty for the City's own calls
    resource: Resource | None  # the Agent, run, Order or City that the call is for

    @property
    def client(self) -> Client:
        return self.store.client

    @property
    def owner(self) -> Resource:
        assert self.resource is not None
        return self.resource
