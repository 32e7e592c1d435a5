"""The data that the steps read, and the decisions that they may yield.

The names that most steps need can be imported from here.
"""

from city_operator.core.model.city_state import CityState
from city_operator.core.model.decisions import Decision, RequeueAt, StatusNote
from city_operator.core.model.owned import Pod
from city_operator.core.model.pending_status import ordinal
from city_operator.core.model.workload import ObjectState, OrderState, RunWorkload, Workload

__all__ = [
    "CityState",
    "Decision",
    "ObjectState",
    "OrderState",
    "Pod",
    "RequeueAt",
    "RunWorkload",
    "StatusNote",
    "Workload",
    "ordinal",
]
