"""`city-agent mcp`: the client as tools for a model. The docstrings of the tools are what the model reads.

MCP hosts time calls out and cut long answers, so every tool answers within 50 s, and in about 8 KB.
"""

import asyncio
import functools
import inspect
import json
import tempfile
from collections.abc import Awaitable, Callable
from importlib import metadata
from typing import Annotated, Any

from mcp.server import MCPServer
from mcp.server.mcpserver.exceptions import ToolError
from mcp.types import CallToolResult, TextContent, ToolAnnotations
from pydantic import Field

from city_agent import CityError, RunFailed, StillRunning, _results, _waiting, aio

Answer = dict[str, Any]
RunName = Annotated[str, Field(description="The name of the child's run, as spawn returned it.")]

# How long to wait for a child; when to give up and say why; and when to answer whatever is still going on.
WAIT_SECONDS, CALL_SECONDS, ANSWER_SECONDS = 40.0, 44.0, 49.0
PAGE_BYTES, LOG_BYTES = 8000, 4000
RECENT_RESULTS = 8
INSTRUCTIONS = (
    "These tools hand work to child agents, each of which runs in a pod of its own and sees only the input that you "
    "give it. Call list_agents, spawn a child for each piece of work, and then wait for each. Children run at the same "
    "time. The cluster enforces quotas on them, which you cannot change."
)

_recent: dict[str, bytes] = {}


def _dumps(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _size(text: str) -> int:
    """The bytes that a text takes in an answer."""
    return len(_dumps(text).encode())


def _between_characters(data: bytes, position: int) -> int:
    """The position, or the start of the UTF-8 character in whose middle it lies."""
    starts = (each for each in range(position, position - 4, -1) if each == len(data) or data[each] & 0xC0 != 0x80)
    return next(starts, position)


def page(data: bytes, offset: int) -> Answer:
    """One page of a result. Sizes and offsets count bytes."""
    if offset > len(data):
        raise ValueError(f"offset {offset} is past the end of the result, which has {len(data)} bytes")
    end = _between_characters(data, min(offset + PAGE_BYTES, len(data)))
    while (size := _size(text := data[offset:end].decode(errors="replace"))) > PAGE_BYTES:
        end = _between_characters(data, offset + (end - offset) * PAGE_BYTES // size)
    answer: Answer = {"size": len(data), "next_offset": end if end < len(data) else None}
    if text.encode() != data[offset:end]:
        answer["note"] = "Some bytes here are not UTF-8, and were replaced. save_result keeps them."
    # The text comes last, so that a host that cuts the answer short still leaves the way to the rest.
    return answer | {"result": text}


def _end_of(log: str) -> str:
    while _size(log) > LOG_BYTES:
        log = log[len(log) // 8 :]
    return log


async def _result(run: str, timeout: float = 0) -> bytes:
    """A child's result, fetched once for all of its pages."""
    if run not in _recent:
        _recent[run] = (await aio.wait(run, timeout=timeout)).data
        if len(_recent) > RECENT_RESULTS:
            del _recent[next(iter(_recent))]
    return _recent[run]


async def list_agents() -> Answer:
    """List the agents that you may spawn as children."""
    if (spawns := aio.me().spawns) is None:
        raise CityError("this pod was made by an older operator, which did not tell it what it may spawn")
    return {"agents": list(spawns)}


async def spawn(
    agent: Annotated[str, Field(description="One of the names from list_agents.")],
    input: Annotated[str, Field(description="All that the child needs to know, in up to 64 KiB of text.")] = "",
) -> Answer:
    """Start a child agent in a pod of its own, and return the name of its run without waiting for it to finish.

    If the child is denied, the error names the quota. After MaxFanout or MaxConcurrent, wait for a child to finish
    before you try again. After any other denial, trying again now will not help.
    """
    return {"run": await aio.spawn(agent, input)}


async def wait(
    run: RunName,
    seconds: Annotated[float, Field(ge=0, description=f"The longest to wait, up to {WAIT_SECONDS:g}.")] = WAIT_SECONDS,
) -> Answer:
    """Wait for a child to finish. If `finished` is false, the child is still running: call this again.

    For a child that completed, the answer has the first page of its result. Unless `next_offset` is null, get the rest
    with read_result or save_result. For one that failed, it has the reason and the end of its log.
    """
    try:
        data = await _result(run, min(seconds, WAIT_SECONDS))
    except StillRunning as running:
        message = f"still running; call wait again. {running.message}".strip()
        return {"run": run, "finished": False, "state": running.state, "message": message}
    except RunFailed as failed:
        return {"run": run, "finished": True, **vars(failed), "log": _end_of(failed.log)}
    return {"run": run, "finished": True, "state": "Completed", **page(data, 0)}


async def read_result(
    run: RunName, offset: Annotated[int, Field(ge=0, description="The last page's next_offset.")] = 0
) -> Answer:
    """Read one page of the result of a child that has completed. `next_offset` is null on the last page."""
    return page(await _result(run), offset)


async def save_result(run: RunName) -> Answer:
    """Write the whole result of a child that has completed to a new file, and return its path. Best for long ones."""
    data = await _result(run)
    # The model does not choose the path, because this server may be allowed to write where the model is not.
    with tempfile.NamedTemporaryFile(prefix=f"{run}-", suffix=".result", delete=False) as file:
        file.write(data)
    return {"path": file.name, "size": len(data), "sha256": _results.sha256(data)}


async def cancel(run: RunName) -> Answer:
    """Stop a child, and any children of its own. A child that has finished stays as it is."""
    await aio.cancel(run)
    return {"run": run, "message": "it is being stopped, unless it had finished"}


def _as_tool(function: Callable[..., Awaitable[Answer]]) -> Callable[..., Awaitable[CallToolResult]]:
    """Adds the time limit, and passes errors on to the model, from which the server would hide their text."""

    @functools.wraps(function)
    async def tool(**arguments: Any) -> CallToolResult:
        try:
            with _waiting.until(_waiting.deadline_in(CALL_SECONDS)):
                answer = await asyncio.wait_for(function(**arguments), ANSWER_SECONDS)
        except TimeoutError as error:
            raise ToolError("the API server did not answer in time") from error
        except (CityError, ValueError, OSError) as error:
            raise ToolError(str(error)) from error
        return CallToolResult(content=[TextContent(type="text", text=_dumps(answer))], structured_content=answer)

    return tool


def _version() -> str:
    try:
        return metadata.version("city-agent")
    except metadata.PackageNotFoundError:  # its source was copied into an image
        return ""


def server() -> MCPServer:
    made = MCPServer("city-agent", instructions=INSTRUCTIONS, version=_version(), log_level="WARNING")
    tools: tuple[Callable[..., Awaitable[Answer]], ...] = (list_agents, spawn, wait, read_result, save_result, cancel)
    for function in tools:
        hints = ToolAnnotations(
            read_only_hint=function in (list_agents, wait, read_result),
            destructive_hint=function is cancel,
            open_world_hint=False,
        )
        made.add_tool(_as_tool(function), description=inspect.getdoc(function), annotations=hints)
    return made
