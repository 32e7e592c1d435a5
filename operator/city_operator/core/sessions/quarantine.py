"""Gives a rest to a session that keeps failing."""

from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.city import CrashLoopPolicy
from city_operator.api.scalars import format_duration, format_time
from city_operator.api.status import Crashes, Failure, Session
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model import CityState, events

# A refused create and a pod that was taken away ran none of the program's own faults.
COUNTED = (Reason.CRASHED, Reason.START_FAILED)
ENTRIES = 12

Tally = tuple[Crashes, ...] | None


def count(policy: CrashLoopPolicy, earlier: Tally, failure: Failure) -> tuple[Failure, Tally]:
    if failure.reason not in COUNTED or not policy.max_restarts:
        return failure, earlier
    tally = [*(each for each in earlier or () if each.at + policy.window > failure.at), Crashes(at=failure.at)]
    if len(tally) > ENTRIES:
        # Merged under the earlier time, so that a crash can be forgotten early but never late.
        index = min(range(len(tally) - 1), key=lambda i: tally[i + 1].at - tally[i].at)
        tally[index : index + 2] = [replace(tally[index], count=tally[index].count + tally[index + 1].count)]
    if sum(each.count for each in tally) > policy.max_restarts:
        failure = replace(failure, quarantined=True, retry_at=failure.at + policy.quarantine)
    return failure, tuple(tally)


def impose(city: CityState, session: Session, failure: Failure) -> Iterator[events.Event]:
    if failure.quarantined and session.state in (State.BACK_OFF, State.STOPPED):
        total = sum(each.count for each in session.crashes or ())
        window, until = format_duration(city.spec.crash_loop.window), format_time(failure.retry_at)[:19]
        message = f"quarantined until {until}Z after {total} failures within {window}: {failure.message}"
        yield events.Quarantined(session, Reason.QUARANTINED, message)
