"""`city-agent`: the client as a command, for shell scripts."""

import argparse
import base64
import dataclasses
import json
import os
import re
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import city_agent
from city_agent import CityError, Denied, Draining, Result, RunFailed, StillRunning

Arguments = argparse.Namespace
FAILED, USAGE, DENIED, STILL_RUNNING, ERROR, DRAINING = 1, 2, 3, 4, 5, 75
EXIT_CODES = (  # the first that fits counts
    (Denied, DENIED),
    (RunFailed, FAILED),
    (StillRunning, STILL_RUNNING),
    (Draining, DRAINING),
    (ValueError, USAGE),
    (Exception, ERROR),
)
EPILOG = (
    "exit codes: 0 success, 1 a child failed, 2 bad usage or input, 3 a child was denied, 4 still running, "
    "5 any other error, 75 draining"
)
LOG_LINES = 20
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _harmless(text: str) -> str:
    """Spells out the control characters, which a terminal would take as commands."""
    return _CONTROLS.sub(lambda found: f"\\x{ord(found[0]):02x}", text.replace("\r\n", "\n"))


def _write(data: bytes) -> None:
    """Byte for byte, except to a terminal."""
    if sys.stdout.isatty() and data:
        data = (_harmless(data.decode(errors="backslashreplace")).removesuffix("\n") + "\n").encode()
    sys.stdout.buffer.write(data)
    sys.stdout.buffer.flush()


def _read(file: str) -> bytes:
    return sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes()


def _text(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        raise ValueError(f"an input must be UTF-8 text, and byte {error.start} is not") from None


def _input(arguments: Arguments) -> str:
    return _text(os.fsencode(arguments.input) if arguments.input_file is None else _read(arguments.input_file))


def whoami(arguments: Arguments) -> None:
    """print this session's name, Agent, City, namespace, index and spawns as JSON"""
    print(json.dumps(dataclasses.asdict(city_agent.me())))


def read_input(arguments: Arguments) -> None:
    """print this run's input"""
    _write(city_agent.read_input().encode())


def set_result(arguments: Arguments) -> None:
    """set this session's result, of up to 512 KiB"""
    city_agent.set_result(_read(arguments.file))


def spawn(arguments: Arguments) -> None:
    """start a child, and print the name of its run"""
    print(city_agent.spawn(arguments.agent, _input(arguments), run_timeout=arguments.run_timeout))


def wait(arguments: Arguments) -> None:
    """wait for a child, and print its result"""
    _write(city_agent.wait(arguments.run, timeout=arguments.timeout).data)


def run(arguments: Arguments) -> None:
    """start a child, wait for it, and print its result"""
    _write(city_agent.run(arguments.agent, _input(arguments), run_timeout=arguments.run_timeout).data)


def cancel(arguments: Arguments) -> None:
    """ask for a child to be stopped"""
    city_agent.cancel(arguments.run)


def _record(outcome: Result | RunFailed) -> dict[str, Any]:
    if isinstance(outcome, RunFailed):
        return {"ok": False, **vars(outcome)}
    try:
        return {"ok": True, "run": outcome.run, "result": outcome.text}
    except UnicodeDecodeError:
        return {"ok": True, "run": outcome.run, "result_base64": base64.b64encode(outcome.data).decode()}


def map_inputs(arguments: Arguments) -> int:
    """run a child for each line of standard input, and print a line of JSON for each, in the same order"""
    separator, text = "\0" if arguments.null else "\n", _text(_read("-"))
    inputs = text.removesuffix(separator).split(separator) if text else []
    outcomes = city_agent.map(arguments.agent, inputs, parallel=arguments.parallel, run_timeout=arguments.run_timeout)
    for outcome in outcomes:
        print(json.dumps(_record(outcome)))
    return max((_exit_code(each.__cause__ or each) for each in outcomes if isinstance(each, RunFailed)), default=0)


def busy(arguments: Arguments) -> int:
    """run a command with this session marked busy; during a drain, wait instead"""
    import subprocess

    with city_agent.busy(timeout=arguments.timeout, file=arguments.file), subprocess.Popen(arguments.command) as job:
        # The job decides when it is over, and the session is busy until then.
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda received, _: job.send_signal(received))
        code = job.wait()
    return 128 - code if code < 0 else code


def drain_notice(arguments: Arguments) -> int:
    """print the drain notice, or exit with 1 if there is none"""
    if notice := city_agent.drain_notice():
        print(notice)
    return 0 if notice else 1


def mcp(arguments: Arguments) -> None:
    """serve the tools for spawning children over MCP, on standard input and output"""
    try:
        from city_agent import _mcp
    except ImportError as error:
        raise CityError(f"the MCP server needs the extra, city-agent[mcp]: {error}") from error
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # an exception would wait for the thread that reads standard input
    _mcp.server().run()


def _parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="city-agent", description="The agent's side of City Operator, for use in a session's pod.", epilog=EPILOG
    )
    verbs = top.add_subparsers(required=True, metavar="COMMAND")

    def verb(name: str, action: Callable[[Arguments], int | None]) -> argparse.ArgumentParser:
        parser = verbs.add_parser(name, help=action.__doc__, description=action.__doc__, allow_abbrev=False)
        parser.set_defaults(action=action)
        return parser

    def spawning(name: str, action: Callable[[Arguments], int | None]) -> argparse.ArgumentParser:
        parser = verb(name, action)
        parser.add_argument("agent", metavar="AGENT", help="an OnDemand Agent that is in this Agent's spawns")
        parser.add_argument("--run-timeout", type=float, metavar="SECONDS", help="shorten the child's task.timeout")
        return parser

    verb("whoami", whoami)
    verb("input", read_input)
    verb("set-result", set_result).add_argument("file", metavar="FILE", nargs="?", default="-", help="default: stdin")
    for parser in (spawning("spawn", spawn), spawning("run", run)):
        source = parser.add_mutually_exclusive_group()
        source.add_argument("--input", default="", metavar="TEXT", help="the child's input, of up to 64 KiB")
        source.add_argument("--input-file", metavar="FILE", help="read the input from a file, or with - from stdin")
    parser = verb("wait", wait)
    parser.add_argument("run", metavar="RUN")
    parser.add_argument("--timeout", type=float, metavar="SECONDS", help="then exit with 4; the child runs on")
    verb("cancel", cancel).add_argument("run", metavar="RUN")
    parser = spawning("map", map_inputs)
    parser.add_argument("--parallel", type=int, metavar="N", help="run at most so many at once")
    parser.add_argument("-0", "--null", action="store_true", help="inputs end with a NUL byte, not with a newline")
    parser = verb("busy", busy)
    parser.add_argument("--timeout", type=float, metavar="SECONDS", help="exit with 75 if still draining by then")
    parser.add_argument("--file", metavar="FILE", help="the file that the busyCheck tests; default: /tmp/busy")
    parser.add_argument("command", metavar="COMMAND", nargs="+", help="a program and its arguments, after --")
    verb("drain-notice", drain_notice)
    verb("mcp", mcp)
    return top


def _exit_code(error: BaseException) -> int:
    return next(code for kind, code in EXIT_CODES if isinstance(error, kind))


def _report(error: Exception) -> None:
    lines = [f"city-agent: {error}"]
    if isinstance(error, RunFailed):
        lines += [f"  | {line}" for line in error.log.splitlines()[-LOG_LINES:]]
        if error.log_note:
            lines.append(f"  ({error.log_note})")
    print(_harmless("\n".join(lines)), file=sys.stderr)


def main() -> NoReturn:
    arguments = _parser().parse_args()
    # As an exception, so that `run` and `map` cancel their children. Process 1 would otherwise ignore the signal.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        sys.exit(arguments.action(arguments))
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    except BrokenPipeError:  # its reader, such as `head`, has had enough
        os._exit(128 + signal.SIGPIPE)
    except (CityError, ValueError, OSError) as error:
        _report(error)
        sys.exit(_exit_code(error))
