"""What the operator and the kubelet tell a pod through files. MCP hosts pass on too few variables to rely on those."""

import os
from dataclasses import dataclass
from pathlib import Path

from city_agent._errors import CityError

CITY = "/run/city"
ACCOUNT = "/var/run/secrets/kubernetes.io/serviceaccount"


@dataclass(frozen=True, kw_only=True)
class Identity:
    session: str
    """The name of this session, which is also the name of its pod."""
    agent: str
    city: str
    namespace: str | None
    """None if the pod has no service account token."""
    index: int
    """The session's number among its Agent's replicas. It is 0 for a run."""
    spawns: tuple[str, ...] | None
    """The Agents that this one may spawn. None in a pod from an operator that was too old to say."""


def path(name: str) -> Path:
    """Where one of the pod's files is. CITY_AGENT_ROOT moves them all, so that an agent can be tried outside a pod."""
    return Path(os.environ.get("CITY_AGENT_ROOT") or "/", name.lstrip("/"))


def read(name: str) -> str | None:
    """The text of one of the pod's files, with its line ends unchanged, or None if there is no such file."""
    try:
        return path(name).read_bytes().decode()
    except FileNotFoundError:
        return None
    except OSError as error:
        raise CityError(f"cannot read {path(name)}: {error.strerror}") from error


def _not_in_a_session(name: str) -> CityError:
    return CityError(f"this is not a session of a City: there is no {path(name)}")


def _own(name: str, variable: str) -> str:
    """Pods that an older operator made have the variable, but not the file."""
    if value := (read(f"{CITY}/{name}") or "").strip() or os.environ.get(variable):
        return value
    raise _not_in_a_session(f"{CITY}/{name}")


def session() -> str:
    return _own("session", "CITY_SESSION")


def me() -> Identity:
    """Who this session is. `spawns` follows edits of the Agent, so ask again rather than keep the answer."""
    name, spawns, namespace = session(), read(f"{CITY}/spawns"), read(f"{ACCOUNT}/namespace")
    number = name.rpartition("-")[2]
    return Identity(
        session=name,
        agent=_own("agent", "CITY_AGENT"),
        city=_own("city", "CITY_NAME"),
        namespace=namespace and namespace.strip(),
        index=int(number) if number.isdecimal() else 0,
        spawns=None if spawns is None else tuple(spawns.split()),
    )


def read_input() -> str:
    """This run's input, unchanged. It is empty for a session of a Service or a Task."""
    if (text := read(f"{CITY}/input")) is None:
        raise _not_in_a_session(f"{CITY}/input")
    return text


def account(name: str) -> str:
    """One of the service account's files. The kubelet replaces the token from time to time, so it is never kept."""
    if text := read(f"{ACCOUNT}/{name}"):
        return text.strip()
    raise CityError(
        f"this pod has no service account token in {path(ACCOUNT)}: do not set automountServiceAccountToken to false"
    )
