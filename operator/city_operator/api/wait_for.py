"""waitFor: how an Agent names an object that the operator does not manage, and how status shows that object."""

import re
from enum import StrEnum
from typing import Annotated

from pydantic import Field

from city_operator.api.rules import Model, Rule, status_model
from city_operator.api.scalars import DNS_LABEL, Timestamp
from city_operator.api.vocabulary import Reason

MAX_REFERENCES = 32  # for each Agent
MAX_WATCHES = 100  # for each namespace

# These also keep the fields fit for a URL and for a selector.
_API_VERSION = "^([a-z0-9]([-a-z0-9.]*[a-z0-9])?/)?[a-z][a-z0-9]*$"
_KIND = "^[A-Z][-A-Za-z0-9]*$"
_NAME = "^[A-Za-z0-9][-A-Za-z0-9._:@]*$"
_CONDITION = "^[A-Za-z0-9][-A-Za-z0-9._/]*$"


def _label(kind: str, namespace: str | None, name: str) -> str:
    return "/".join(filter(None, (kind, namespace, name)))


class ObjectReference(Model):
    api_version: Annotated[str, Field(max_length=317, pattern=_API_VERSION)]
    """The object's apiVersion, such as apps/v1."""
    kind: Annotated[str, Field(max_length=63, pattern=_KIND)]
    """The object's kind, such as StatefulSet. It cannot be Secret."""
    name: Annotated[str, Field(max_length=253, pattern=_NAME)]
    """The object's name."""
    namespace: Annotated[str, Field(max_length=63, pattern=DNS_LABEL)] | None = None
    """The object's namespace. The default is the Agent's. An object in another namespace, or in none, must list the
    Agent's namespace in its annotation cityoperator.dev/visible-to."""
    condition: Annotated[str, Field(max_length=316, pattern=_CONDITION)] | None = None
    """The type of a condition in the object's status. If it is set, the object is ready while that condition is True,
    and the rule for its kind does not apply."""

    @property
    def label(self) -> str:
        """The object's name in messages and in blockedBy, such as Job/seed or Service/data/vectors."""
        return _label(self.kind, self.namespace, self.name)

    @property
    def needs_endpoints(self) -> bool:
        """Whether it names a Service, whose EndpointSlices take a second watch."""
        is_service = (self.api_version, self.kind, self.condition) == ("v1", "Service", None)
        return is_service and len(self.name) <= 63 and re.fullmatch(DNS_LABEL, self.name) is not None


def is_visible(annotation: object, namespace: str) -> bool:
    """Whether a visible-to annotation lists the namespace, or `*`. The list may also be written as in YAML or JSON."""
    return isinstance(annotation, str) and not {namespace, "*"}.isdisjoint(re.split(r"""[\s,\[\]"']+""", annotation))


References = Annotated[
    list[
        Annotated[
            ObjectReference,
            Rule(
                "self.kind != 'Secret' || self.apiVersion != 'v1'",
                "a Secret cannot be waited for: wait for the object that makes it, such as a Certificate",
                lambda each: (each.api_version, each.kind) != ("v1", "Secret"),
            ),
        ]
    ],
    Field(max_length=MAX_REFERENCES),
]


class Readiness(StrEnum):
    READY = "Ready"
    NOT_READY = "NotReady"
    FAILED = "Failed"
    MISSING = "Missing"  # or hidden, which must look the same
    FORBIDDEN = "Forbidden"
    UNKNOWN_KIND = "UnknownKind"
    OVER_LIMIT = "OverLimit"
    UNKNOWN = "Unknown"


# The reason that a session shows while it waits for an object in each state.
REASONS: dict[str, Reason] = {
    Readiness.NOT_READY: Reason.OBJECT_NOT_READY,
    Readiness.FAILED: Reason.OBJECT_FAILED,
    Readiness.MISSING: Reason.OBJECT_MISSING,
    Readiness.FORBIDDEN: Reason.OBJECT_FORBIDDEN,
    Readiness.UNKNOWN_KIND: Reason.UNKNOWN_KIND,
    Readiness.OVER_LIMIT: Reason.WAIT_FOR_LIMIT,
    Readiness.UNKNOWN: Reason.OBJECT_NOT_READY,
}
# In these states the reference itself is at fault, so even an Agent that runs warns of it.
UNUSABLE = (Readiness.MISSING, Readiness.FORBIDDEN, Readiness.UNKNOWN_KIND, Readiness.OVER_LIMIT)


@status_model
class AwaitedStatus:
    api_version: str
    """The object's apiVersion, as in the spec."""
    kind: str
    """The object's kind, as in the spec."""
    name: str
    """The object's name, as in the spec."""
    namespace: str | None = None
    """The object's namespace, if the spec gives one."""
    condition: str | None = None
    """The condition that is waited for, if the spec gives one."""
    state: str
    """Ready, NotReady or Failed. If the operator cannot tell, it is Missing, Forbidden, UnknownKind, OverLimit or
    Unknown."""
    reason: str | None = None
    """The object's own reason for that state, in one word."""
    message: str = ""
    """What is wrong, in a sentence. It is empty if the object is ready and fully rolled out."""
    since: Timestamp
    """When the operator saw the object become ready, or stop being ready."""

    @property
    def label(self) -> str:
        return _label(self.kind, self.namespace, self.name)
