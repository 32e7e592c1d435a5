"""Parses YAML and JSON into values that know their lines. It works on events, so it can refuse a bomb unexpanded."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import yaml

from city_operator.cli.errors import CliError
from city_operator.cli.files import scalars
from city_operator.cli.files.text import MAX_BYTES, syntax_hint

MAX_DEPTH = 100
MAX_ALIASED, MAX_GROWTH = 4 * MAX_BYTES, 200  # what aliases may add to a file: in all, and for each of its bytes
NODE_WEIGHT = 16  # about the bytes of a value on a line of its own
MAX_OBJECT = 3 * 1024 * 1024  # the API server's limit on a request; no alias can sensibly stand for more

FieldPath = tuple[str | int, ...]
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_SURROGATES = re.compile(r"\\\\|(\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2})")
_SPACE = re.compile(r"\s*")
_NO_KEY, _MERGE = object(), object()


class Mapping(dict[str, Any]):
    __slots__ = ("lines",)
    lines: dict[Any, int]


class Items(list[Any]):
    __slots__ = ("lines",)
    lines: dict[Any, int]


def line_of(value: Any, path: Sequence[str | int], default: int) -> int:
    """Of the deepest part of `path` that is there."""
    for step in path:
        if step not in getattr(value, "lines", ()):
            break
        value, default = value[step], value.lines[step]
    return default


@dataclass(slots=True)
class _Node:
    value: Any
    line: int
    anchor: str | None = None
    weight: int = NODE_WEIGHT
    height: int = 0
    key: Any = _NO_KEY
    key_line: int = 0


class Parser:
    def __init__(self, file: str) -> None:
        self.file = file
        self.repeated_keys: list[tuple[int, str]] = []
        self._left_to_alias = 0
        self._anchors: dict[str, _Node] = {}

    def documents(self, text: str) -> Iterator[tuple[Any, int]]:
        """Each document that is not empty, with its first line."""
        self._left_to_alias = min(MAX_ALIASED, max(MAX_OBJECT, MAX_GROWTH * len(text)))
        for piece, first_line in _json_values(text) or [(text, 1)]:
            try:
                yield from self._parse(piece, first_line)
            except yaml.MarkedYAMLError as error:
                number = first_line + (error.problem_mark.line if error.problem_mark else 0)
                problem = " ".join(filter(None, (error.problem, error.context))) + syntax_hint(text, number)
                raise self._refusal(number, f"is not valid YAML or JSON: {problem}") from error
            except yaml.reader.ReaderError as error:
                number = first_line + piece.encode().count(b"\n", 0, error.position)
                raise self._refusal(number, f"has the control character {error.character:#04x}; remove it") from error

    def _refusal(self, number: int, problem: str) -> CliError:
        return CliError(f"{self.file}:{number}: {problem}")

    def _parse(self, text: str, first_line: int) -> Iterator[tuple[Any, int]]:
        stack: list[_Node] = []
        event: Any
        for event in yaml.parse(text, _LOADER):
            number = first_line + event.start_mark.line
            if isinstance(event, yaml.ScalarEvent):
                node = _Node(_scalar(event), number, event.anchor, NODE_WEIGHT + len(event.value))
            elif isinstance(event, yaml.CollectionStartEvent):
                opened = Mapping() if isinstance(event, yaml.MappingStartEvent) else Items()
                opened.lines = {}
                stack.append(_Node(opened, number, event.anchor))
                self._limit_depth(len(stack), number)
                continue
            elif isinstance(event, yaml.CollectionEndEvent):
                node = stack.pop()
            elif isinstance(event, yaml.AliasEvent):
                node = self._alias(event.anchor or "", number)
                self._limit_depth(len(stack) + node.height, number)
            else:
                self._anchors.clear()  # they do not reach across documents
                continue
            if node.anchor:
                self._anchors[node.anchor] = node
            if stack:
                self._add(stack[-1], node)
            elif node.value is not None:
                yield node.value, node.line

    def _limit_depth(self, depth: int, number: int) -> None:
        if depth > MAX_DEPTH:
            raise self._refusal(number, f"is nested more than {MAX_DEPTH} levels deep, which no manifest needs")

    def _alias(self, name: str, number: int) -> _Node:
        if (node := self._anchors.get(name)) is None:
            raise self._refusal(number, f"*{name} names no anchor that is complete earlier in the same document")
        self._left_to_alias -= node.weight
        if node.weight > MAX_OBJECT or self._left_to_alias < 0:
            raise self._refusal(number, f"its aliases, such as *{name}, expand to more than any manifest needs")
        return _Node(node.value, number, None, node.weight, node.height)

    def _add(self, parent: _Node, node: _Node) -> None:
        parent.weight += node.weight
        parent.height = max(parent.height, node.height + 1)
        into, key = parent.value, parent.key
        if isinstance(into, Items):
            into.lines[len(into)] = node.line
            into.append("<<" if node.value is _MERGE else node.value)
        elif key is _NO_KEY:
            if isinstance(node.value, dict | list):
                raise self._refusal(node.line, "has a key that is not text; if this is a template, render it first")
            is_word = node.value is _MERGE or isinstance(node.value, str)
            parent.key, parent.key_line = node.value if is_word else json.dumps(node.value), node.line
        elif key is _MERGE:
            self._merge(into, node)
            parent.key = _NO_KEY
        else:
            if into.lines.get(key, 0) >= parent.line:  # a merged key has an earlier line, and is there to be replaced
                self.repeated_keys.append((parent.key_line, key))
            into[key], into.lines[key] = "<<" if node.value is _MERGE else node.value, parent.key_line
            parent.key = _NO_KEY

    def _merge(self, into: Mapping, node: _Node) -> None:
        """As in kubectl, a merge replaces the keys written before it."""
        for source in reversed(node.value) if isinstance(node.value, list) else [node.value]:
            if not isinstance(source, Mapping):
                raise self._refusal(node.line, "<< takes a mapping, or a list of mappings")
            into.update(source)
            into.lines.update(source.lines)


def _scalar(event: Any) -> object:
    is_typed = event.tag in ("tag:yaml.org,2002:int", "tag:yaml.org,2002:float", "tag:yaml.org,2002:bool")
    if not (event.implicit[0] or is_typed):
        return event.value
    return _MERGE if event.value == "<<" else scalars.meaning(event.value)


def _json_values(text: str) -> list[tuple[str, int]]:
    """A stream of JSON values, each in a form that is also YAML. Nothing if the text is not such a stream."""
    pieces, end, number, decoder = [], 0, 1, json.JSONDecoder()
    while (start := _SPACE.match(text, end).end()) < len(text):  # type: ignore[union-attr]
        number += text.count("\n", end, start)
        try:
            end = decoder.raw_decode(text, start)[1]
        except (ValueError, RecursionError):
            return []
        piece = _SURROGATES.sub(lambda found: json.loads(f'"{found[1]}"') if found[1] else found[0], text[start:end])
        pieces.append((piece.replace("\t", " "), number))
        number += piece.count("\n")
    return pieces
