"""Checks a child run against its parent's `spawns` and the quotas. The first check that fails denies it."""

from dataclasses import dataclass

from city_operator.api.city import Quotas
from city_operator.api.vocabulary import Reason
from city_operator.core.text import listing

Denial = tuple[Reason, str]


@dataclass(frozen=True, kw_only=True)
class Request:
    """What a child run is checked on. The numbers are as they would be if it were admitted."""

    agent: str
    spawns: tuple[str, ...]
    ancestry: tuple[str, ...]
    depth: int
    fanout: int
    tree_size: int
    concurrent: int


# Each row has the field of Quotas, the reason for a denial, the field of Request, and the words for the message.
_QUOTAS = (
    ("max_depth", Reason.MAX_DEPTH, "depth", "its depth"),
    ("max_tree_size", Reason.MAX_TREE_SIZE, "tree_size", "the size of its tree"),
    ("max_fanout", Reason.MAX_FANOUT, "fanout", "its parent's unfinished children"),
    ("max_concurrent", Reason.MAX_CONCURRENT, "concurrent", "the City's unfinished runs"),
)


def limit_name(quota: str, quotas: Quotas, ceilings: Quotas) -> str:
    """Names the limit that applies, with its value: the City's quota, or the operator's ceiling if that is lower."""
    own, ceiling = getattr(quotas, quota), getattr(ceilings, quota)
    if ceiling < own:
        return f"the operator's ceiling --{quota.replace('_', '-')} is {ceiling}"
    return f"quotas.{Quotas.model_fields[quota].alias} is {own}"


def deny(request: Request, quotas: Quotas, ceilings: Quotas) -> Denial | None:
    if request.agent not in request.spawns:
        allowed = listing(request.spawns) or "nothing"
        message = f"{request.agent} is not in the spawns of {request.ancestry[-1]}, which lists {allowed}"
        return Reason.NOT_IN_SPAWNS, message
    if request.agent in request.ancestry:
        return Reason.REPEATED_AGENT, f"{request.agent} is already in its ancestry: {' -> '.join(request.ancestry)}"
    for quota, reason, measure, words in _QUOTAS:
        number, own, ceiling = getattr(request, measure), getattr(quotas, quota), getattr(ceilings, quota)
        if number > min(own, ceiling):
            message = f"{words} would be {number}, and {limit_name(quota, quotas, ceilings)}"
            return Reason.OPERATOR_CEILING if ceiling < own else reason, message
    return None
