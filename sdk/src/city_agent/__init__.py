"""The agent's side of City Operator: read your input, spawn children, return a result, and drain safely.

The names in `__all__` and in `city_agent.aio` are the public API. It needs only the standard library.
"""

from city_agent._children import cancel, run, spawn, wait
from city_agent._drain import busy, drain_notice
from city_agent._errors import ApiError, CityError, Denied, Draining, RunFailed, StillRunning
from city_agent._map import map
from city_agent._pod import Identity, me, read_input
from city_agent._results import Result, set_result

__all__ = [
    "ApiError",
    "CityError",
    "Denied",
    "Draining",
    "Identity",
    "Result",
    "RunFailed",
    "StillRunning",
    "busy",
    "cancel",
    "drain_notice",
    "map",
    "me",
    "read_input",
    "run",
    "set_result",
    "spawn",
    "wait",
]
