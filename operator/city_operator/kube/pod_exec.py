"""Runs a user's command inside their pod, as `kubectl exec` does. No part of it runs in the operator's process."""

import json
import re

import aiohttp

from city_operator.core.model.actions import ExecOutput
from city_operator.kube.client import ApiError, Client
from city_operator.kube.resources import PODS

OUTPUT_BYTES = 4096
TOO_MUCH_OUTPUT = f"it printed more than {OUTPUT_BYTES} bytes and was cut off"
_STDOUT, _STDERR, _STATUS = 1, 2, 3


async def execute(client: Client, namespace: str, pod: str, container: str, command: tuple[str, ...]) -> ExecOutput:
    """Run a command and return its exit code and output. The output is limited here; the caller sets the timeout."""
    params = [
        ("container", container),
        ("stdout", "true"),
        ("stderr", "true"),
        *(("command", each) for each in command),
    ]
    url = client.server + PODS.path(namespace, pod, "exec")
    streams = {_STDOUT: b"", _STDERR: b"", _STATUS: b""}
    try:
        closing = aiohttp.ClientWSTimeout(ws_close=0.1)
        async with client.session.ws_connect(
            url, params=params, protocols=["v4.channel.k8s.io"], timeout=closing
        ) as ws:
            async for message in ws:
                if message.type is aiohttp.WSMsgType.BINARY and message.data[:1] and message.data[0] in streams:
                    streams[message.data[0]] += message.data[1:]
                if len(streams[_STDOUT]) + len(streams[_STDERR]) > OUTPUT_BYTES:
                    raise ApiError(400, TOO_MUCH_OUTPUT)
    except aiohttp.WSServerHandshakeError as error:
        why = "the operator may not use pods/exec here" if error.status == 403 else f"HTTP {error.status}"
        raise ApiError(error.status, f"cannot run a command in the pod: {why}") from error
    except (aiohttp.ClientError, OSError) as error:
        raise ApiError(0, f"cannot run a command in the pod: {type(error).__name__}") from error
    stdout, stderr = (streams[channel].decode(errors="replace") for channel in (_STDOUT, _STDERR))
    if (code := _exit_code(streams[_STATUS])) == 1 and never_ran(command[0], stderr):
        raise ApiError(400, stderr.strip())
    return ExecOutput(code, stdout, stderr)


def never_ran(program: str, stderr: str) -> bool:
    """Whether stderr shows that the container runtime could not start the program.

    crun reports that as exit code 1, which from a busy check would be taken to mean "free".
    """
    problem = rf"(executable file|the path|open|exec container process[^`]*) `([^`]*/)?{re.escape(program)}`"
    return re.search(rf"{problem}|\bopen executable: ", stderr) is not None


def _exit_code(data: bytes) -> int:
    """Read the exit code from the Status object that ends an exec stream."""
    try:
        status = json.loads(data)
    except ValueError:
        raise ApiError(0, "the connection to the pod ended before the command did") from None
    if status.get("status") == "Success":
        return 0
    for cause in status.get("details", {}).get("causes", ()):
        if cause.get("reason") == "ExitCode":
            return int(cause["message"])
    raise ApiError(400, status.get("message", "the command could not be run"))
