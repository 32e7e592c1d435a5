"""Finds the recent crash of a session that is Ready again, so that `why` does not call a crash loop healthy."""

from dataclasses import dataclass

from city_operator.api.city import CrashLoopPolicy
from city_operator.api.scalars import format_duration
from city_operator.api.status import Problem, Session
from city_operator.api.vocabulary import EXITS, ProblemKind, State
from city_operator.cli.snapshot import CitySnapshot


@dataclass(frozen=True)
class Crash:
    at: float
    message: str
    problem: Problem | None = None  # set if the pod still exists, and so has the log


def of(city: CitySnapshot, session: Session, now: float) -> Crash | None:
    """Return the session's latest crash within the City's crashLoop.window, if it had one."""
    window = (city.obj.spec.crash_loop if city.obj else CrashLoopPolicy()).window
    problem, counted = session.problem, [each for each in session.crashes or () if each.at + window > now]
    at = (problem and problem.at) or (counted[-1].at if counted else None)
    if session.state is not State.RUNNING or at is None or at + window <= now:
        return None
    ago = f"{format_duration(max(1, round(now - at)))} ago"
    if problem and problem.kind == ProblemKind.RESTARTED:
        return Crash(at, f"container {problem.container} of {session.name} exited {ago}, and was restarted", problem)
    message = f"{session.name} runs again after it crashed or failed to start {ago}"
    if problem and problem.kind in EXITS:
        cause = " (out of memory)" if problem.kind == ProblemKind.OUT_OF_MEMORY else ""
        exited = f"container {problem.container} exited with code {session.exit_code}{cause}"
        message = f"{session.name} runs again after it crashed {ago}: {exited}"
    total = sum(each.count for each in counted)
    return Crash(
        at, f"{message}; that makes {total} failures within {format_duration(window)}" if total > 1 else message
    )
