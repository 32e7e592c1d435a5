"""Finds the next time of a cron schedule, by the rules of Debian's cron.

A fixed time that daylight saving skips fires just after the clocks change, and one that it repeats fires once.
"""

from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

from cronsim import CronSim, CronSimError

_MACROS = {
    "@yearly": "0 0 1 1 *",
    "@annually": "0 0 1 1 *",
    "@monthly": "0 0 1 * *",
    "@weekly": "0 0 * * 0",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@hourly": "0 * * * *",
}


@lru_cache(maxsize=4096)
def next_slot(schedule: str, time_zone: str, after: float) -> float | str:
    """The first scheduled time after `after`, or a message that says what is wrong with the schedule."""
    try:
        zone = ZoneInfo(time_zone)
    except (KeyError, ValueError, OSError):
        return f"unknown time zone {time_zone!r}: use an IANA name such as Europe/Berlin"
    try:
        slots = CronSim(_MACROS.get(schedule.strip(), schedule), datetime.fromtimestamp(after, zone))
        # In an hour that daylight saving repeats, the library can return times that have already passed.
        slot = next((each.timestamp() for each in slots if each.timestamp() > after), None)
    except CronSimError as error:
        return f"bad cron schedule {schedule!r}: {str(error).lower()}"
    return f"the cron schedule {schedule!r} never comes due" if slot is None else slot
