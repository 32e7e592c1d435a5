"""What can go wrong between the operator and the API server, and which requests it befalls."""

import json
import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from enum import StrEnum, auto

from yarl import URL

from e2e.harness.api import Object
from e2e.harness.waiting import eventually

RETRY_AFTER = 1
LAG = 2.0


class Fault(StrEnum):
    THROTTLED = auto()  # 429 with Retry-After
    SERVER_ERROR = auto()  # 500
    UNAVAILABLE = auto()  # 503
    NO_ROUTE = auto()  # 404 that names no object, as from a gateway or a server that is starting
    CONFLICT = auto()  # 409, for a write that is not made
    UNAUTHORIZED = auto()  # 401 for a good token, as when the server cannot check it
    EXPIRED_TOKEN = auto()  # 401 for this token from now on; the kubeconfig gets a new one
    LOST_REPLY = auto()  # the write is made, and then the connection is cut
    HUNG = auto()  # neither passed on nor answered
    WATCH_LAGS = auto()  # events come LAG seconds late
    WATCH_SILENT = auto()  # nothing comes, not even the stream's end
    WATCH_GONE = auto()  # an ERROR event with code 410 ends it; what it still held back is lost
    WATCH_ERROR = auto()  # the same with code 500
    WATCH_CUT = auto()  # the connection breaks in the middle of an event

    @property
    def befalls_streams(self) -> bool:
        return self.startswith("watch_")


ERRORS = {
    Fault.THROTTLED: (429, "TooManyRequests"),
    Fault.SERVER_ERROR: (500, "InternalError"),
    Fault.UNAVAILABLE: (503, "ServiceUnavailable"),
    Fault.NO_ROUTE: (404, "NotFound"),
    Fault.CONFLICT: (409, "Conflict"),
    Fault.UNAUTHORIZED: (401, "Unauthorized"),
    Fault.EXPIRED_TOKEN: (401, "Unauthorized"),
    Fault.WATCH_GONE: (410, "Expired"),
    Fault.WATCH_ERROR: (500, "InternalError"),
}
_WRITES = {"POST": "create", "PUT": "update", "PATCH": "patch", "DELETE": "delete"}
_RESOURCE = re.compile(r"/(?:api|apis/[^/]+)/[^/]+/(?:namespaces/[^/]+/)?(.+)")


def status_of(fault: Fault) -> Object:
    code, reason = ERRORS[fault]
    failure = {"status": "Failure", "code": code, "reason": reason, "message": f"injected fault: {fault}"}
    return {"apiVersion": "v1", "kind": "Status", "metadata": {}, **failure}


@dataclass(frozen=True)
class Call:
    """Reads as `create pods/db-0`, `patch agents/db/status` or `watch pods`."""

    verb: str  # a write's, `get`, `list`, `watch`, or `ask` for a dry run or an access review
    target: str
    body: bytes = field(repr=False)

    @classmethod
    def of(cls, method: str, url: URL, body: bytes) -> "Call":
        target = found[1] if (found := _RESOURCE.fullmatch(url.path)) else url.path
        if "dryRun" in url.query or target.endswith("reviews"):
            return cls("ask", target, body)
        if method == "POST":
            target += f"/{json.loads(body)['metadata'].get('name', '')}"
        reading = "watch" if "watch" in url.query else "get" if "/" in target else "list"
        return cls(_WRITES.get(method, reading), target, body)

    @property
    def is_write(self) -> bool:
        return self.verb in _WRITES.values()

    @property
    def kind(self) -> str:
        """Without the object's name."""
        return f"{self.verb} {'/'.join(self.target.split('/')[::2])}"

    def __str__(self) -> str:
        return f"{self.verb} {self.target}"


Matcher = str | Callable[[Call], bool]
"""A regular expression that is searched for in the call's text, or a test."""


def first_of_each(key: Callable[[Call], Hashable]) -> Callable[[Call], bool]:
    firsts: dict[Hashable, Call] = {}
    return lambda call: firsts.setdefault(key(call), call) is call


@dataclass(eq=False)
class Injection:
    fault: Fault
    matching: Matcher
    times: int | None
    hits: list[Call] = field(default_factory=list)
    healed: bool = False

    def strikes(self, call: Call) -> bool:
        if len(self.hits) == self.times or (self.fault in (Fault.CONFLICT, Fault.LOST_REPLY) and not call.is_write):
            return False
        is_hit = self.matching(call) if callable(self.matching) else bool(re.search(self.matching, str(call)))
        if is_hit:
            self.hits.append(call)
        return is_hit

    def wait(self, count: int = 1) -> None:
        eventually(lambda: len(self.hits) >= count, f"{self.fault} to strike {count} times")
