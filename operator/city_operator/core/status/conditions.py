"""Builds the Ready, Reconciling and Stalled conditions, which kstatus reads. Exactly one of them is True."""

from city_operator.api.status import Condition, Status
from city_operator.core.model.workload import Summary
from city_operator.core.text import tidy


def conditions(before: Status, now: float, summary: Summary) -> tuple[Condition, ...]:
    ready, stalled, message = summary.ready, summary.stalled, tidy(summary.message)
    holds = {"Ready": ready and not stalled, "Reconciling": not ready and not stalled, "Stalled": stalled}
    since = {(each.type, each.status == "True"): each.last_transition_time for each in before.conditions}
    return tuple(
        Condition(
            type=name,
            status="True" if value else "False",
            reason=summary.reason.value,
            message=message if value or name == "Ready" else "",
            observed_generation=summary.generation,
            last_transition_time=since.get((name, value), now),
        )
        for name, value in holds.items()
    )
