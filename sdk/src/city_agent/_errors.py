"""What can go wrong. An error's fields are also its `args`, so that it can be pickled and copied."""


class CityError(Exception):
    """The base of this package's errors."""


class ApiError(CityError):
    """The API server refused a request with this HTTP `status`, or did not answer, and then `status` is None."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class RunFailed(CityError):
    """A child gave no result. `log` is the end of what it printed. `run` is empty if `map` never started it."""

    log_note: str
    """Why `log` has only a few lines, or none: the log was not saved, has expired, or cannot be read."""

    def __init__(
        self, run: str, state: str, reason: str, message: str, exit_code: int | None = None, log: str = ""
    ) -> None:
        super().__init__(run, state, reason, message)
        self.run, self.state, self.reason, self.message = run, state, reason, message
        self.exit_code, self.log, self.log_note = exit_code, log, ""

    def __str__(self) -> str:
        what = f"run {self.run} is {self.state}" if self.run else "no run was started"
        return f"{what} ({self.reason}): {self.message}"


class Denied(RunFailed):
    """The operator did not admit a child. `quota`, `limit` and `requested` are None unless a quota was the cause."""

    quota: str | None = None
    """The field of the City's `quotas`, such as "maxFanout"."""
    limit: int | None = None
    """What the quota allows, or the operator's ceiling if that is lower."""
    requested: int | None = None
    """What the count would have been with this child."""


class StillRunning(CityError):
    """A wait timed out, and the child runs on. `state` and `message` are the last that were seen."""

    def __init__(self, run: str, state: str, message: str) -> None:
        super().__init__(run, state, message)
        self.run, self.state, self.message = run, state, message

    def __str__(self) -> str:
        return f"run {self.run} is still {self.state}" + (f": {self.message}" if self.message else "")


class Draining(CityError):
    """This session is about to be stopped, and must take no new work. `notice` gives the cause in one word."""

    def __init__(self, notice: str) -> None:
        super().__init__(notice)
        self.notice = notice

    def __str__(self) -> str:
        return f"this session is draining ({self.notice})"
