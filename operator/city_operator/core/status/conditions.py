"""The three conditions that kstatus reads. Exactly one of them is True."""

from city_operator.api.status import Condition, Status
from city_operator.api.vocabulary import Reason


def conditions(
    before: Status, now: float, *, generation: int, ready: bool, stalled: bool, reason: Reason, message: str
) -> tuple[Condition, ...]:
    holds = {"Ready": ready and not stalled, "Reconciling": not ready and not stalled, "Stalled": stalled}
    since = {(each.type, each.status == "True"): each.last_transition_time for each in before.conditions}
    return tuple(
        Condition(
            type=name,
            status="True" if value else "False",
            reason=reason.value,
            message=message if value or name == "Ready" else "",
            observed_generation=generation,
            last_transition_time=since.get((name, value), now),
        )
        for name, value in holds.items()
    )
