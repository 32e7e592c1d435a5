"""Judges a child run. Each check is one row; the first that fails is the reason for denying it."""

from dataclasses import dataclass

from city_operator.api.city import Quotas
from city_operator.api.vocabulary import Reason
from city_operator.core.text import listing

Denial = tuple[Reason, str]


@dataclass(frozen=True, kw_only=True)
class Request:
    """The numbers as they would be if the run were admitted."""

    agent: str
    spawns: tuple[str, ...]
    ancestry: tuple[str, ...]
    depth: int
    fanout: int
    tree_size: int
    concurrent: int


# The quota's field, its reason, the number that it bounds, and what that number is.
_QUOTAS = (
    ("max_depth", Reason.MAX_DEPTH, "depth", "its depth"),
    ("max_tree_size", Reason.MAX_TREE_SIZE, "tree_size", "the size of its tree"),
    ("max_fanout", Reason.MAX_FANOUT, "fanout", "its parent's unfinished children"),
    ("max_concurrent", Reason.MAX_CONCURRENT, "concurrent", "the City's unfinished runs"),
)


def limit_name(quota: str, quotas: Quotas, ceilings: Quotas) -> str:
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
