"""Requests and watches with the pod's own token, which carry on through an outage of the API server.

A request that got no reply may still have succeeded, so every request that goes through here must be safe to repeat.
"""

import json
import os
import time
from collections.abc import Collection, Generator, Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

from city_agent import _pod, _waiting
from city_agent._errors import ApiError

if TYPE_CHECKING:
    from http.client import HTTPResponse
    from socket import socket

Object = dict[str, Any]

API_VERSION = "cityoperator.dev/v1alpha1"
REQUEST_SECONDS = 15.0
WATCH_SECONDS = 60  # then the server ends the watch; one that stays silent for longer has a dead connection
OUTAGE_SECONDS = 300.0
# An API server that has just started refuses requests until it has loaded the roles and the CRDs. So a refusal is
# believed only once it has lasted for a moment, or for longer after an outage.
REFUSAL_SECONDS, REFUSAL_AFTER_OUTAGE_SECONDS = 2.0, 30.0
LONGEST_PAUSE = 5.0


class _Unavailable(ApiError):
    """The request may well succeed later."""

    retry_after = 0.0


class _Refused(ApiError):
    """A 403, or a 404 for a whole kind."""


class _Retries:
    """Decides, for one series of failures, how long to pause before each new try and when to give up."""

    def __init__(self, last_outage: float | None = None) -> None:
        self.last_outage = last_outage
        self._began: float | None = None
        self._pause = 0.1

    def pause_or_raise(self, error: _Unavailable | _Refused) -> None:
        import logging
        import random

        now = time.monotonic()
        self._began = self._began or now
        if isinstance(error, _Unavailable):
            self.last_outage, give_up_at = now, self._began + OUTAGE_SECONDS
        elif self.last_outage:
            give_up_at = self.last_outage + REFUSAL_AFTER_OUTAGE_SECONDS
        else:
            give_up_at = self._began + REFUSAL_SECONDS
        if now >= give_up_at:
            raise ApiError(str(error), error.status) from error.__cause__
        if self._pause >= LONGEST_PAUSE:  # a short outage is not worth a line in the agent's log
            logging.getLogger("city_agent").warning("%s; trying again", error)
        try:
            _waiting.pause(max(self._pause * random.uniform(0.5, 1), getattr(error, "retry_after", 0)))
        except _waiting.Expired:
            raise _waiting.Expired(str(error), error.status) from None
        self._pause = min(self._pause * 2, LONGEST_PAUSE)


def _error(response: "HTTPResponse") -> ApiError:
    code, body = response.status, response.read()
    try:
        status = json.loads(body)
        message, reason, name = status["message"], status.get("reason"), (status.get("details") or {}).get("name")
    except (ValueError, KeyError, TypeError):  # from a load balancer, say
        message, reason, name = body[:200].decode(errors="replace").strip(), None, None
    message = f"the API server answered {code}: {message}"
    # After a 401, the next try reads the token again. A Conflict comes of a race for a ResourceQuota.
    if code in (401, 408, 429) or code >= 500 or reason == "Conflict":
        error, wish = _Unavailable(message, code), response.getheader("Retry-After", "")
        error.retry_after = min(int(wish), 60) if wish.isdecimal() else 0
        return error
    if code == 403 and " cannot " in message and "in API group" in message:
        message += "; bind the pod's service account to the role city-operator-spawner"
    return (_Refused if code == 403 or (code == 404 and not name) else ApiError)(message, code)


@contextmanager
def _send(method: str, target: str, body: Object | None = None) -> Iterator[tuple["HTTPResponse", "socket"]]:
    """Sends one request on a connection of its own. A failure of the network, even while reading, is _Unavailable."""
    import http.client  # with ssl, it would double the time that importing this package takes
    import ssl

    host = os.environ.get("KUBERNETES_SERVICE_HOST") or "kubernetes.default.svc"
    port = int(os.environ.get("KUBERNETES_SERVICE_PORT") or 443)
    url = f"/apis/{API_VERSION}/namespaces/{_pod.account('namespace')}/{target}"
    headers = {
        "Authorization": f"Bearer {_pod.account('token')}",
        "Content-Type": "application/merge-patch+json" if method == "PATCH" else "application/json",
        "Accept": "application/json",
        "User-Agent": "city-agent",
    }
    try:
        tls = ssl.create_default_context(cadata=_pod.account("ca.crt"))
        tls.verify_flags &= ~ssl.VERIFY_X509_STRICT  # Python 3.13 sets it, and older clusters' authorities fail it
        connection = http.client.HTTPSConnection(host, port, timeout=_waiting.allowed(REQUEST_SECONDS), context=tls)
        with closing(connection):
            connection.request(method, url, json.dumps(body).encode() if body else None, headers)
            sock = connection.sock
            sock.settimeout(_waiting.allowed(REQUEST_SECONDS))
            with connection.getresponse() as response:
                if response.status >= 300:
                    raise _error(response)
                yield response, sock
    except (OSError, http.client.HTTPException, json.JSONDecodeError, UnicodeDecodeError) as error:
        raise _Unavailable(f"no answer from the API server at {host}:{port}: {error}") from error


def request(method: str, target: str, body: Object | None = None, *, last_outage: float | None = None) -> Object:
    """`target` is the part of the URL after the namespace, such as `agentruns/review-42`."""
    retries = _Retries(last_outage)
    while True:
        try:
            with _send(method, target, body) as (response, _):
                reply: Object = json.loads(response.read())
                return reply
        except (_Unavailable, _Refused) as error:
            retries.pause_or_raise(error)


def find(target: str) -> Object | None:
    try:
        return request("GET", target)
    except ApiError as error:
        if error.status == 404:
            return None
        raise


def _events(query: dict[str, str], version: str) -> Generator[Object, None, None]:
    """The events of one watch request, until the server ends it."""
    from socket import SHUT_RDWR, socket

    options = {"watch": 1, "resourceVersion": version, "allowWatchBookmarks": "true", "timeoutSeconds": WATCH_SECONDS}
    with _send("GET", f"agentruns?{urlencode({**query, **options})}") as (response, sock):
        while True:
            # The plain socket's method, because the TLS socket's is not safe while another thread reads.
            with _waiting.woken_by(lambda: socket.shutdown(sock, SHUT_RDWR)):
                sock.settimeout(_waiting.allowed(WATCH_SECONDS + REQUEST_SECONDS))
                try:
                    line = response.readline()
                except TimeoutError:
                    _waiting.allowed(0)  # if the caller's time is up, the watch was only quiet, and not dead
                    raise
            if not line:
                return
            event = json.loads(line)
            if event["type"] == "ERROR":
                raise _Unavailable(f"the watch failed: {event['object'].get('message')}", event["object"].get("code"))
            yield event


def watch_runs(query: dict[str, str], expected: Collection[str]) -> Generator[tuple[str, Object, bool], None, None]:
    """Yields the name of each selected run, the run, and whether it is gone: first as it is, then at every change.

    `expected` names the runs that the caller has created and still waits for, and may change between yields. One of
    them that was deleted while there was no watch is reported as gone, with an empty object.
    """
    retries, version = _Retries(), ""
    while True:
        if not version:
            listed = request("GET", f"agentruns?{urlencode(query)}", last_outage=retries.last_outage)
            runs = {run["metadata"]["name"]: run for run in listed["items"]}
            yield from [(name, runs.get(name, {}), name not in runs) for name in expected]
            version = listed["metadata"]["resourceVersion"]
        began = time.monotonic()
        try:
            with closing(_events(query, version)) as events:
                for event in events:
                    retries, metadata = _Retries(), event["object"]["metadata"]
                    version = metadata["resourceVersion"]
                    if event["type"] != "BOOKMARK" and metadata["name"] in expected:
                        yield metadata["name"], event["object"], event["type"] == "DELETED"
            if time.monotonic() - began < WATCH_SECONDS / 2:
                raise _Unavailable("the API server ended the watch early")
        except (_Unavailable, _Refused) as error:
            version = ""  # the server may no longer have it
            if time.monotonic() - began >= WATCH_SECONDS / 2:
                retries = _Retries()
            retries.pause_or_raise(error)
        except ApiError as error:
            if error.status != 410:
                raise
            version = ""
