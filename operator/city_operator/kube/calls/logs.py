"""Reads containers' logs, a bounded amount at a time."""

from city_operator.api.scalars import parse_time
from city_operator.core.model.actions import ReadLastOutputTime, ReadLog
from city_operator.core.runs.frames import without_frames
from city_operator.kube.calls.context import Context, RefusedError
from city_operator.kube.resources import PODS

LINES, LINE_LENGTH = 20, 400


async def read(context: Context, pod: str, container: str, limit: int, **params: str) -> str:
    params |= {"container": container, "limitBytes": str(limit)}
    async with context.client.open("GET", PODS.path(context.namespace, pod, "log"), params=params) as response:
        return (await response.read()).decode(errors="replace")


async def last_lines(context: Context, action: ReadLog) -> tuple[str, ...]:
    text = await read(context, action.subject, action.container, 256 * 1024, tailLines=str(LINES))
    lines = without_frames(text.encode()).decode().splitlines()
    return tuple(line[:LINE_LENGTH] for line in lines[-LINES:])


async def last_output_time(context: Context, action: ReadLastOutputTime) -> float | None:
    """Return when the container last printed a line, or None if it never has."""
    text = await read(context, action.subject, action.container, 64, tailLines="1", timestamps="true")
    try:
        return parse_time(text.split()[0]) if text.strip() else None
    except ValueError:
        raise RefusedError(f"its log cannot be read: {text}") from None
