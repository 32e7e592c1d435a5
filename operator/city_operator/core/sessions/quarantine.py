"""Quarantines a session that keeps failing: leaves it stopped for the time that the City's crashLoop sets."""

from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.city import CrashLoopPolicy
from city_operator.api.scalars import format_duration, format_time
from city_operator.api.status import Crashes, Failure, Session
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model import CityState, events

# Only the program's own failures count, so a refused create and a lost pod do not.
COUNTED = (Reason.CRASHED, Reason.START_FAILED)
MAX_ENTRIES = 12

Tally = tuple[Crashes, ...] | None


def count(policy: CrashLoopPolicy, earlier: Tally, failure: Failure) -> tuple[Failure, Tally]:
    """Adds a failure to the session's recent crashes, and marks it as quarantined if there are now too many."""
    if failure.reason not in COUNTED or not policy.max_restarts:
        return failure, earlier
    tally = [*(each for each in earlier or () if each.at + policy.window > failure.at), Crashes(at=failure.at)]
    if len(tally) > MAX_ENTRIES:
        # Merge the two closest entries to keep status small. Keeping the earlier time means that a crash may leave the
        # window early, but never late.
        index = min(range(len(tally) - 1), key=lambda i: tally[i + 1].at - tally[i].at)
        tally[index : index + 2] = [replace(tally[index], count=tally[index].count + tally[index + 1].count)]
    if sum(each.count for each in tally) > policy.max_restarts:
        failure = replace(failure, quarantined=True, retry_at=failure.at + policy.quarantine)
    return failure, tuple(tally)


def impose(city: CityState, session: Session, failure: Failure) -> Iterator[events.Event]:
    """Moves the session to Quarantined if `count` has marked its failure."""
    if failure.quarantined and session.state in (State.BACK_OFF, State.STOPPED):
        total = sum(each.count for each in session.crashes or ())
        window, until = format_duration(city.spec.crash_loop.window), format_time(failure.retry_at)[:19]
        message = f"quarantined until {until}Z after {total} failures within {window}: {failure.message}"
        yield events.Quarantined(session, Reason.QUARANTINED, message)
