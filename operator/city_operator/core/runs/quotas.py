"""Checks a child run against its parent's `spawns` and the quotas. The first check that fails denies it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from city_operator.api.city import Quotas
from city_operator.api.run import Exceeded
from city_operator.api.scalars import format_time
from city_operator.api.vocabulary import Reason
from city_operator.core.text import listing


class Denial(NamedTuple):
    reason: Reason
    message: str
    exceeded: Exceeded | None = None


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
    runs_in_hour: int = 0
    room_at: float = 0  # when maxRunsPerHour admits a run again


# Each row has the field of Quotas, the reason for a denial, the field of Request, and the words for the message.
_QUOTAS = (
    ("max_depth", Reason.MAX_DEPTH, "depth", "its depth"),
    ("max_tree_size", Reason.MAX_TREE_SIZE, "tree_size", "the size of its tree"),
    ("max_runs_per_hour", Reason.MAX_RUNS_PER_HOUR, "runs_in_hour", "the City's runs in the last hour"),
    ("max_fanout", Reason.MAX_FANOUT, "fanout", "its parent's unfinished children"),
    ("max_concurrent", Reason.MAX_CONCURRENT, "concurrent", "the City's unfinished runs"),
)


def limit_name(quota: str, quotas: Quotas, ceilings: Quotas) -> str:
    """Names the limit that applies, with its value: the City's quota, or the operator's ceiling if that is lower."""
    own, ceiling = getattr(quotas, quota), getattr(ceilings, quota)
    if ceiling and ceiling < own:
        return f"the operator's ceiling --{quota.replace('_', '-')} is {ceiling}"
    return f"quotas.{Quotas.model_fields[quota].alias} is {own}"


def room_again(at: float) -> str:
    return f"there is room again at {format_time(math.ceil(at)).replace('.000000', '')}"


def deny(request: Request, quotas: Quotas, ceilings: Quotas) -> Denial | None:
    if request.agent not in request.spawns:
        allowed = listing(request.spawns) or "nothing"
        message = f"{request.agent} is not in the spawns of {request.ancestry[-1]}, which lists {allowed}"
        return Denial(Reason.NOT_IN_SPAWNS, message)
    if request.agent in request.ancestry:
        message = f"{request.agent} is already in its ancestry: {' -> '.join(request.ancestry)}"
        return Denial(Reason.REPEATED_AGENT, message)
    for quota, reason, measure, words in _QUOTAS:
        number, own, ceiling = getattr(request, measure), getattr(quotas, quota), getattr(ceilings, quota)
        if own and number > (limit := min(own, ceiling or own)):
            message = f"{words} would be {number}, and {limit_name(quota, quotas, ceilings)}"
            if reason is Reason.MAX_RUNS_PER_HOUR:
                message += f"; {room_again(request.room_at)}"
            exceeded = Exceeded(quota=str(Quotas.model_fields[quota].alias), limit=limit, requested=number)
            return Denial(Reason.OPERATOR_CEILING if limit < own else reason, message, exceeded)
    return None
