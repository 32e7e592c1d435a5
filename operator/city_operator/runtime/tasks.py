"""Runs asyncio tasks of which none may continue without the others."""

import asyncio
from collections.abc import Awaitable
from typing import Any


async def until_one_ends(*work: Awaitable[Any]) -> None:
    """Run all the work until one part ends. Then cancel the rest, wait for it, and raise any error of that part."""
    tasks = [asyncio.ensure_future(each) for each in work]
    try:
        ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in ended:
            task.result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
