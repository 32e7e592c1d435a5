"""Reads the result of a session, or its saved log, from wherever its status says that it is."""

import base64
import hashlib
from functools import lru_cache
from urllib.parse import quote

from city_operator.api.kinds import Kind
from city_operator.api.names import API_VERSION
from city_operator.api.outputs import OUTPUT_KINDS
from city_operator.api.status import Saved, Session
from city_operator.cli.cluster.client import Client
from city_operator.cli.errors import ApiError, CliError

LINES, LINE_LENGTH = 20, 400


class NotSavedError(CliError):
    """A result or a log was never saved, or has expired. The message says which, and why."""


def result(client: Client, kind: Kind, namespace: str, session: Session) -> bytes:
    """The whole result of a session of an Agent or a run, as `kind` says. It is empty if there is none."""
    if session.saved_result is None:
        return (session.output or "").encode()
    return _read(client, kind, namespace, session.saved_result, f"the result of {session.name}")


def log(client: Client, kind: Kind, namespace: str, session: Session) -> bytes:
    """The end of the log of the session's latest attempt that ended badly."""
    if session.saved_log is None:
        raise NotSavedError(f"{session.name} has no saved log, which only an attempt that ends badly leaves")
    return _read(client, kind, namespace, session.saved_log, f"the log of {session.name}")


def last_lines(data: bytes) -> tuple[str, ...]:
    """The last lines of a saved log that are not empty."""
    lines = data.decode(errors="replace").splitlines()
    return tuple(line[:LINE_LENGTH] for line in lines if line)[-LINES:]


@lru_cache(maxsize=8)  # the browser view asks every second, and what is saved under one name never changes
def _read(client: Client, kind: Kind, namespace: str, saved: Saved, what: str) -> bytes:
    if saved.name is None:
        raise NotSavedError(f"{what} was not saved: {saved.message}")
    expired = NotSavedError(f"{what} has expired: a City keeps only the newest, up to its outputs.maxSize")
    if saved.expired:
        raise expired
    path = f"/apis/{API_VERSION}/namespaces/{namespace}/{OUTPUT_KINDS[kind].plural}/{quote(saved.name, safe='')}"
    try:
        data = base64.b64decode(client.connection.request("GET", path)["data"])
    except ApiError as error:
        if error.code == 404:
            raise expired from error
        raise
    if saved.sha256 and hashlib.sha256(data).hexdigest() != saved.sha256:
        raise CliError(f"{what} was changed after it was saved: {saved.name} does not have the SHA-256 in status")
    return data
