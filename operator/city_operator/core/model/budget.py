"""What the steps need to know of a PodDisruptionBudget, whether it is the operator's or someone else's."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from city_operator.api.names import GROUP

BUDGET_SUFFIX = f".drain.{GROUP}"  # after the name of the session that one of our budgets protects


@dataclass(frozen=True, slots=True)
class Budget:
    name: str
    uid: str
    selector: Mapping[str, Any] | None = None
    # These two are set only if the operator made it.
    city: str | None = None
    pod_uid: str | None = None

    def selects(self, labels: Mapping[str, str]) -> bool:
        """Whether it covers a pod with these labels. An empty selector covers every pod, and a missing one none."""
        if self.selector is None:
            return False
        equal = (labels.get(key) == value for key, value in (self.selector.get("matchLabels") or {}).items())
        return all(equal) and all(_holds(each, labels) for each in self.selector.get("matchExpressions") or ())


def _holds(expression: Mapping[str, Any], labels: Mapping[str, str]) -> bool:
    value, values = labels.get(expression["key"]), expression.get("values") or ()
    outcomes = {"In": value in values, "NotIn": value not in values, "Exists": value is not None}
    return outcomes.get(expression["operator"], value is None)  # the fourth operator is DoesNotExist
