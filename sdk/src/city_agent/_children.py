"""Spawning a child, waiting for it and cancelling it. A child is known by the name of its AgentRun."""

import math
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress

from city_agent import _api, _pod, _results, _waiting
from city_agent._api import Object
from city_agent._errors import ApiError, CityError, Denied, RunFailed, StillRunning
from city_agent._results import Result

MAX_INPUT_BYTES = 64 * 1024
READ_SECONDS = 20.0  # what a slow API server may add to a timeout, so that even a timeout of 0 looks once
_NAME = re.compile(r"[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?")
_FINAL_STATES = ("Completed", "Parked", "Denied", "Cancelled")


def _checked(name: str, what: str) -> str:
    if not _NAME.fullmatch(name):
        raise ValueError(f"{name[:80]!r} cannot be the name of {what}: use lower-case letters, digits and '-'")
    return name


def new_name(agent: str) -> str:
    """A name that no other run has. It leaves room for a number at its end."""
    return f"{_checked(agent, 'an Agent')[:36].rstrip('-')}-{os.urandom(6).hex()}"


def spec_of(agent: str, input: str, run_timeout: float | None) -> Object:
    if not isinstance(input, str):
        raise TypeError(f"an input must be a str, not {type(input).__name__}")
    if (size := len(input.encode())) > MAX_INPUT_BYTES:
        raise ValueError(f"the input has {size} bytes, and the most is {MAX_INPUT_BYTES}: pass it by reference")
    spec = {"agent": agent, "parent": _pod.session(), "input": input}
    if run_timeout is not None:
        if not 0 < run_timeout < math.inf:
            raise ValueError(f"run_timeout must be more than 0 seconds, not {run_timeout}")
        spec["timeout"] = f"{math.ceil(run_timeout)}s"
    return spec


def create(name: str, spec: Object, labels: dict[str, str] | None = None) -> None:
    """Creates a run once, however often the request is sent: the name is random, so a run that has it is this one."""
    metadata = {"name": name, "labels": labels or {}}
    manifest = {"apiVersion": _api.API_VERSION, "kind": "AgentRun", "metadata": metadata, "spec": spec}
    try:
        _api.request("POST", "agentruns", manifest)
    except ApiError as error:
        if error.status != 409:
            raise


def _status(run: Object) -> Object:
    return run.get("status") or {}


def has_ended(run: Object) -> bool:
    return _status(run).get("state") in _FINAL_STATES


def outcome(name: str, run: Object) -> Result | RunFailed:
    """What became of a run that has ended or is gone."""
    if not has_ended(run):
        return RunFailed(name, "Cancelled", "Deleted", "it was deleted")
    status = _status(run)
    state, reason, message = status["state"], status.get("reason", ""), status.get("message", "")
    if state == "Completed":
        return _results.result_of(name, status)
    if state == "Denied":
        denied, exceeded = Denied(name, state, reason, message), status.get("exceeded") or {}
        denied.quota, denied.limit, denied.requested = (exceeded.get(key) for key in ("quota", "limit", "requested"))
        return denied
    failed = RunFailed(name, state, reason, message, status.get("exitCode"))
    failed.log, failed.log_note = _results.log_of(status)
    return failed


def _child(name: str) -> Object:
    run = _api.find(f"agentruns/{_checked(name, 'a run')}")
    if run is None:
        raise CityError(f"there is no run {name}: it was never made, or has been deleted")
    if run["spec"].get("parent") != _pod.session():
        raise CityError(f"run {name} is not a child of {_pod.session()}")
    return run


def _changes(name: str) -> Iterator[Object]:
    """The run as it is, and at each change, until it has ended or is gone."""
    with closing(_api.watch_runs({"fieldSelector": f"metadata.name={name}"}, [name])) as watch:
        for _, run, is_gone in watch:
            yield run
            if is_gone or has_ended(run):
                return


def _cancel(name: str) -> None:
    try:
        _api.request("PATCH", f"agentruns/{name}", {"spec": {"cancelled": True}})
    except ApiError as error:
        if error.status != 404:
            raise


@contextmanager
def cancelled_on_error(names: Iterable[str]) -> Iterator[None]:
    """Cancels these children if the block fails or is interrupted, as the caller would never learn their names."""
    try:
        yield
    except RunFailed:
        raise
    except BaseException:
        with suppress(CityError):  # which must not hide the first error
            for name in names:
                with _waiting.cleaning_up():
                    _cancel(name)
        raise


def spawn(agent: str, input: str = "", *, run_timeout: float | None = None) -> str:
    """Start a child, and return the name of its run once the operator has admitted it. Raises Denied otherwise.

    `run_timeout` is how many seconds the child may run. It can only shorten its Agent's `task.timeout`.
    """
    name, spec = new_name(agent), spec_of(agent, input, run_timeout)
    with cancelled_on_error([name]):
        create(name, spec)
        for run in _changes(name):
            if _status(run).get("admittedAt"):
                return name
        if isinstance(failure := outcome(name, run), RunFailed):
            raise failure
        return name


def wait(run: str, *, timeout: float | None = None) -> Result:
    """Wait for a child to end, and return its result. Raises RunFailed, or StillRunning after `timeout` seconds."""
    deadline = _waiting.deadline_in(timeout)
    latest = None
    try:
        with _waiting.until(deadline + READ_SECONDS):
            latest = _child(run)
            with _waiting.until(deadline):
                for change in () if has_ended(latest) else _changes(run):
                    latest = change
            ended = outcome(run, latest)
    except _waiting.Expired as error:
        if latest is None or has_ended(latest):  # it could not be read in time, which is no reason to stop waiting
            raise StillRunning(run, "Unknown", str(error)) from None
        status = _status(latest)
        raise StillRunning(run, status.get("state", "Queued"), status.get("message", "")) from None
    if isinstance(ended, RunFailed):
        raise ended
    return ended


def run(agent: str, input: str = "", *, run_timeout: float | None = None) -> Result:
    """Spawn a child and wait for its result. If this call is interrupted, the child is cancelled."""
    name = spawn(agent, input, run_timeout=run_timeout)
    with cancelled_on_error([name]):
        return wait(name)


def cancel(run: str) -> None:
    """Ask for a child, and all runs below it, to be stopped. It does not wait, and leaves a finished child as it is."""
    if not has_ended(_child(run)):
        _cancel(run)
