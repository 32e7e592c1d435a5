"""Fills in Go templates, in which Gas City's prompts and commands are written.

This is the part of Go's text/template that such files use: fields, variables, pipelines, `if`, `with`, `define`,
`block`, `template`, comments and trimmed spaces. Anything else raises TemplateError.
"""

import ast
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

MAX_STEPS, MAX_LENGTH = 100_000, 1_000_000

_STRING = r'"(?:[^"\\\n]|\\.)*+"|`[^`]*+`'
_ACTION = re.compile(rf'\{{\{{(-\s)?(?:/\*.*?\*/|((?:{_STRING}|[^"`])*?))(\s-)?\}}\}}', re.DOTALL)
_TOKEN = re.compile(rf"{_STRING}|:=|[()|]|[^\s()|:]+|:")
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "eq": lambda first, *others: first in others,
    "ne": lambda first, second: first != second,
    "not": lambda value: not value,
    "and": lambda *values: next((each for each in values if not each), values[-1]),
    "or": lambda *values: next((each for each in values if each), values[-1]),
    "index": lambda values, key: values[key],
    "printf": lambda form, *values: _printf(form, values),
}


class TemplateError(Exception):
    pass


@dataclass
class _Action:
    keyword: str
    tokens: list[str]
    body: "list[str | _Action]" = field(default_factory=list)
    otherwise: "list[str | _Action]" = field(default_factory=list)


def _printf(form: str, values: tuple[Any, ...]) -> str:
    pieces = re.split("%[sv]", form)
    if len(pieces) != len(values) + 1 or sum(len(_text(each)) for each in values) > MAX_LENGTH:
        raise TemplateError("printf can fill in only %s and %v")
    return "".join(piece + _text(value) for piece, value in zip(pieces, (*values, ""), strict=True))


def _text(value: object) -> str:
    if not isinstance(value, str | bool):
        raise TemplateError("it prints something that is not text")
    return value if isinstance(value, str) else str(value).lower()


def _pieces(source: str) -> Iterator[str | list[str]]:
    """The text between the actions, and the tokens of each action."""
    position, trims_next = 0, False
    while (start := source.find("{{", position)) >= 0:
        if not (action := _ACTION.match(source, start)):
            raise TemplateError("a {{ is never closed")
        text = source[position:start].lstrip(" \t\n" * trims_next)
        yield text.rstrip(" \t\n" * bool(action[1]))
        if tokens := _TOKEN.findall(action[2] or ""):
            yield tokens
        position, trims_next = action.end(), bool(action[3])
    yield source[position:].lstrip(" \t\n" * trims_next)


class Templates:
    """A set of named templates that can use each other."""

    def __init__(self, functions: Mapping[str, Callable[..., Any]] | None = None) -> None:
        self.named: dict[str, list[str | _Action]] = {}
        self._functions = {**_FUNCTIONS, **(functions or {})}
        self._steps = 0

    def add(self, name: str, source: str) -> None:
        """Adds `source` under this name, and whatever it defines under theirs."""
        try:
            self.named[name], end = self._parse(_pieces(source))
        except (RecursionError, IndexError, SyntaxError, ValueError) as error:
            raise TemplateError("it is not a valid template") from error
        if end:
            raise TemplateError(f"it has an {end[0]} too many")

    def render(self, name: str, data: object) -> str:
        try:
            return self._run(self.named[name], {".": data, "$": data})
        except KeyError as error:
            raise TemplateError(f"{error.args[0]} is not known") from error
        except (RecursionError, IndexError, SyntaxError, TypeError, ValueError) as error:
            raise TemplateError("it is not a valid template") from error

    def _parse(self, pieces: Iterator[str | list[str]]) -> tuple[list[str | _Action], list[str]]:
        """Reads up to the next `else` or `end`, and returns the tokens of that too."""
        nodes: list[str | _Action] = []
        for piece in pieces:
            if isinstance(piece, str):
                nodes.append(piece)
            elif piece[0] in ("else", "end"):
                return nodes, piece
            elif piece[0] in ("define", "block"):
                self.named[self._value(piece[1:2], {})] = self._parse_block(piece, pieces).body
                nodes += [_Action("template", piece[1:])] * (piece[0] == "block")
            elif piece[0] in ("if", "with", "range"):
                nodes.append(self._parse_block(piece, pieces))
            else:
                nodes.append(_Action("template", piece[1:]) if piece[0] == "template" else _Action("", piece))
        return nodes, []

    def _parse_block(self, tokens: list[str], pieces: Iterator[str | list[str]]) -> _Action:
        action = _Action(tokens[0], tokens[1:])
        action.body, end = self._parse(pieces)
        if end[1:]:  # `else if`, which shares its `end`
            action.otherwise = [self._parse_block(end[1:], pieces)]
            return action
        if end == ["else"]:
            action.otherwise, end = self._parse(pieces)
        if end != ["end"]:
            raise TemplateError(f"its {tokens[0]} has no end")
        return action

    def _run(self, nodes: list[str | _Action], scope: dict[str, Any]) -> str:
        text = ""
        for node in nodes:
            text += node if isinstance(node, str) else self._perform(node, scope)
            self._steps += 1
            if self._steps > MAX_STEPS or len(text) > MAX_LENGTH:
                raise TemplateError("it grows without end")
        return text

    def _perform(self, action: _Action, scope: dict[str, Any]) -> str:
        tokens = list(action.tokens)
        if action.keyword == "template":
            name = self._value(tokens, scope)
            return self.render(name, self._pipeline(tokens, scope) if tokens else None)
        if action.keyword == "range":
            raise TemplateError("range is not supported")
        if tokens[1:2] == [":="] and not action.keyword:
            scope[tokens[0]] = self._pipeline(tokens[2:], scope)
            return ""
        value = self._pipeline(tokens, scope)
        if not action.keyword:
            return _text(value)
        if not value:
            return self._run(action.otherwise, dict(scope))
        return self._run(action.body, scope | ({".": value} if action.keyword == "with" else {}))

    def _pipeline(self, tokens: list[str], scope: dict[str, Any]) -> Any:
        """Takes commands from `tokens` up to a closing bracket. Each passes its result on as the last argument."""
        piped: list[Any] = []
        while True:
            function, values = self._functions[tokens.pop(0)] if tokens[0] in self._functions else None, []
            while tokens and tokens[0] not in ("|", ")"):
                values.append(self._value(tokens, scope))
            (result,) = [function(*values, *piped)] if function else values + piped
            if not tokens or tokens.pop(0) == ")":
                return result
            piped = [result]

    def _value(self, tokens: list[str], scope: dict[str, Any]) -> Any:
        token = tokens.pop(0)
        if token == "(":
            return self._pipeline(tokens, scope)
        if token[0] in '"`':
            return token[1:-1] if token[0] == "`" else ast.literal_eval(token)
        if token[0] in ".$":
            variable, _, name = token.partition(".")
            if variable not in scope and (variable or not scope):
                raise TemplateError(f"{token} is not known")
            return scope[variable or "."][name] if name else scope[variable or "."]
        if token not in self._functions:
            raise TemplateError(f"{token} is not supported")
        return self._functions[token]()
