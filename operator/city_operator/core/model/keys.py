"""The keys of a City's objects. An Agent's is its name. Runs and Orders get a prefix, so that names cannot clash."""

from city_operator.api.kinds import ORDER, RUN, Kind

RUN_PREFIX, ORDER_PREFIX, RUN_SUFFIX = "run/", "order/", "-run"


def key_for(kind: Kind, name: str) -> str:
    return {RUN: RUN_PREFIX, ORDER: ORDER_PREFIX}.get(kind, "") + name


def owner_key(session_name: str) -> str:
    """The key of the workload that a session of this name belongs to."""
    if session_name.endswith(RUN_SUFFIX):
        return RUN_PREFIX + session_name.removesuffix(RUN_SUFFIX)
    return session_name.rpartition("-")[0]
