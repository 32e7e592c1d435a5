"""Parses YAML and JSON into dicts and lists that remember their line numbers.

It builds them from the parser's events, so it can refuse a file whose aliases would expand without bound.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import yaml

from city_operator.cli.errors import CliError
from city_operator.cli.files import hints, scalars
from city_operator.cli.files.text import MAX_BYTES

MAX_DEPTH = 100
MAX_UNQUOTED = 50  # the file is parsed again for each
MAX_ALIASED, MAX_GROWTH = 4 * MAX_BYTES, 200  # what aliases may add to a file: in all, and for each of its bytes
NODE_WEIGHT = 16  # about the bytes of a value on a line of its own
MAX_OBJECT = 3 * 1024 * 1024  # the API server's limit on a request; no alias can sensibly stand for more

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_SURROGATES = re.compile(r"\\\\|(\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2})")
_SPACE = re.compile(r"\s*")
_NO_KEY, _MERGE = object(), object()


class Mapping(dict[str, Any]):
    __slots__ = ("lines", "words")
    lines: dict[Any, int]
    words: dict[Any, str | None]  # how each number or boolean was spelt, as 1.10 must not be quoted as "1.1"


class Items(list[Any]):
    __slots__ = ("lines", "words")
    lines: dict[Any, int]
    words: dict[Any, str | None]


def line_of(value: Any, path: Sequence[str | int], default: int) -> int:
    """The line of the value at `path` or, if that is absent, of the nearest value above it."""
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
    word: str | None = None
    entries: list[tuple[str, int, Any]] = field(default_factory=list)  # of a mapping: each key, its line and its value


class _SyntaxError(Exception):
    def __init__(self, number: int, problem: str) -> None:
        self.number, self.problem = number, problem


class Parser:
    def __init__(self, file: str) -> None:
        self.file = file
        self.problems: list[tuple[int, str, str]] = []
        """What is wrong, but did not stop the parsing: the line, the message and its severity."""
        self.unquoted: list[tuple[int, hints.Quoting]] = []
        """Each value that was read as if it had the quotes that it needs, with its line."""
        self._left_to_alias = 0
        self._anchors: dict[str, _Node] = {}

    def documents(self, text: str) -> list[tuple[Any, int]]:
        """Each document that is not empty, with its first line."""
        while True:
            try:
                return list(self._documents(text))
            except _SyntaxError as error:
                quoting = hints.quoting(text, error.number) if len(self.unquoted) < MAX_UNQUOTED else None
                if quoting is None:
                    raise self._refusal(error.number, hints.explain(text, error.number, error.problem)) from error
                self.unquoted.append((error.number, quoting))
                text = quoting.text

    def _documents(self, text: str) -> Iterator[tuple[Any, int]]:
        self.problems = []
        self._left_to_alias = min(MAX_ALIASED, max(MAX_OBJECT, MAX_GROWTH * len(text)))
        for piece, first_line in _json_values(text) or [(text, 1)]:
            try:
                yield from self._parse(piece, first_line)
            except yaml.MarkedYAMLError as error:
                number = first_line + (error.problem_mark.line if error.problem_mark else 0)
                problem = " ".join(filter(None, (error.problem, error.context)))
                raise _SyntaxError(number, f"is not valid YAML or JSON: {problem}") from error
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
                node.word = event.value[:300] if isinstance(node.value, int | float) else None
            elif isinstance(event, yaml.CollectionStartEvent):
                opened = Mapping() if isinstance(event, yaml.MappingStartEvent) else Items()
                opened.lines, opened.words = {}, {}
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
            for each in self._separate(node, stack[-1].value if stack else None):
                if stack:
                    self._add(stack[-1], each)
                elif each.value is not None:
                    yield each.value, each.line

    def _separate(self, node: _Node, parent: object) -> list[_Node]:
        """Report a mapping's repeated keys, and split it if it is several objects with nothing between them.

        kubectl would keep only the last of those objects. Each is returned here, so that each is checked.
        """
        keys = Counter(key for key, _, _ in node.entries)
        if len(keys) == len(node.entries):
            return [node]
        is_joined = keys["kind"] > 1 and keys["metadata"] > 1 and not isinstance(parent, Mapping)
        objects = [_Node(_empty_mapping(), node.line, weight=node.weight, height=node.height)]
        for key, number, value in node.entries:
            if key in objects[-1].value and is_joined and {"kind", "metadata"} <= objects[-1].value.keys():
                missing = "a `---` is missing before" if parent is None else "a `- ` is missing at the start of"
                self.problems.append((number, f"{missing} line {number}, so the object above it is lost", "error"))
                objects.append(_Node(_empty_mapping(), number))
            elif key in objects[-1].value:
                hint = "; if another item begins here, it needs a `- `" * (key == "name" and isinstance(parent, Items))
                self.problems.append((number, f"{key[:80]} is given twice, and only the last counts{hint}", "warning"))
            objects[-1].value[key], objects[-1].value.lines[key] = value, number
        return objects if is_joined else [node]

    def _limit_depth(self, depth: int, number: int) -> None:
        if depth > MAX_DEPTH:
            raise self._refusal(number, f"is nested more than {MAX_DEPTH} levels deep, which no manifest needs")

    def _alias(self, name: str, number: int) -> _Node:
        if (node := self._anchors.get(name)) is None:
            problem = f"*{name} names no anchor that is complete earlier in the same document"
            raise _SyntaxError(number, f"{problem}; if it is meant as text, put it in quotes")
        self._left_to_alias -= node.weight
        if node.weight > MAX_OBJECT or self._left_to_alias < 0:
            raise self._refusal(number, f"its aliases, such as *{name}, expand to more than any manifest needs")
        return _Node(node.value, number, None, node.weight, node.height, word=node.word)

    def _add(self, parent: _Node, node: _Node) -> None:
        parent.weight += node.weight
        parent.height = max(parent.height, node.height + 1)
        into, key = parent.value, parent.key
        if isinstance(into, Items):
            into.lines[len(into)], into.words[len(into)] = node.line, node.word
            into.append("<<" if node.value is _MERGE else node.value)
        elif key is _NO_KEY:
            if isinstance(node.value, dict | list):
                raise _SyntaxError(node.line, "has a key that is not text")
            is_word = node.value is _MERGE or isinstance(node.value, str)
            parent.key, parent.key_line = node.value if is_word else json.dumps(node.value), node.line
        elif key is _MERGE:
            self._merge(into, node)
            parent.key = _NO_KEY
        else:
            into[key], into.lines[key] = "<<" if node.value is _MERGE else node.value, parent.key_line
            into.words[key] = node.word
            parent.entries.append((key, parent.key_line, into[key]))
            parent.key = _NO_KEY

    def _merge(self, into: Mapping, node: _Node) -> None:
        """As in kubectl, a merge replaces the keys written before it."""
        for source in reversed(node.value) if isinstance(node.value, list) else [node.value]:
            if not isinstance(source, Mapping):
                raise self._refusal(node.line, "<< takes a mapping, or a list of mappings")
            into.update(source)
            into.lines.update(source.lines)
            into.words.update(source.words)


def _empty_mapping() -> Mapping:
    mapping = Mapping()
    mapping.lines, mapping.words = {}, {}
    return mapping


def _scalar(event: Any) -> object:
    is_typed = event.tag in ("tag:yaml.org,2002:int", "tag:yaml.org,2002:float", "tag:yaml.org,2002:bool")
    if not (event.implicit[0] or is_typed):
        return event.value
    return _MERGE if event.value == "<<" else scalars.meaning(event.value)


def _json_values(text: str) -> list[tuple[str, int]]:
    """Split a stream of JSON values, and rewrite each so that it is also YAML. Empty if the text is not JSON."""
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
