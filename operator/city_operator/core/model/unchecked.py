"""Reads JSON that no schema has checked. A field of the wrong type counts as absent."""

from typing import Any


def at(value: Any, *path: str) -> Any:
    """The value at this path of field names, or None."""
    for name in path:
        value = value.get(name) if isinstance(value, dict) else None
    return value


def list_at(value: Any, *path: str) -> list[Any]:
    return found if isinstance(found := at(value, *path), list) else []


def dict_at(value: Any, *path: str) -> dict[str, Any]:
    return found if isinstance(found := at(value, *path), dict) else {}
