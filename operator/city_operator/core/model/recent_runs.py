"""Counts the runs that a City admitted in the last hour, for `quotas.maxRunsPerHour`.

The City's status stores the count, because the runs themselves can be deleted. It has one entry for each minute, which
keeps it small. So a run counts for an hour from the last admission in its minute.
"""

from dataclasses import dataclass

from city_operator.api.city import Admissions

HOUR = 3600.0
STEP = 1e-4  # the least time between two admissions; more than status loses by rounding


@dataclass(frozen=True, slots=True)
class RecentRuns:
    minutes: tuple[Admissions, ...] = ()  # oldest first

    @property
    def _last_at(self) -> float:
        return self.minutes[-1].last_at if self.minutes else float("-inf")

    def _in_last_hour(self, now: float) -> tuple[Admissions, ...]:
        return tuple(each for each in self.minutes if each.last_at + HOUR > now)

    def count(self, now: float) -> int:
        return sum(each.runs for each in self._in_last_hour(now))

    def room_at(self, limit: int) -> float:
        """From when fewer than `limit` of these runs count."""
        runs = 0
        for each in reversed(self.minutes):
            if (runs := runs + each.runs) >= limit:
                return each.last_at + HOUR
        return float("-inf")

    def next_time(self, now: float) -> float:
        """The time to give the next admission. It is later than the last, even if the clock has gone back."""
        return max(now, self._last_at + STEP)

    def lacks(self, admitted_at: float, now: float) -> bool:
        """Whether a run that was admitted at that time should count, and has not been added."""
        return admitted_at > max(self._last_at + STEP / 2, now - HOUR)

    def add(self, admitted_at: float) -> "RecentRuns":
        """Counts one more run, and forgets those that no longer count."""
        minutes, runs = self._in_last_hour(admitted_at), 1
        if minutes and minutes[-1].last_at // 60 == admitted_at // 60:
            minutes, runs = minutes[:-1], minutes[-1].runs + 1
        return RecentRuns((*minutes, Admissions(last_at=admitted_at, runs=runs)))
