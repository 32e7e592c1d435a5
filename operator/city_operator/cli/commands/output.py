"""Prints one result for each City, as text, JSON or YAML."""

from collections.abc import Iterable, Iterator

from city_operator.cli import structured, terminal
from city_operator.cli.text import Text


def spaced(sections: Iterable[Iterable[Text]]) -> Iterator[Text]:
    for index, section in enumerate(sections):
        if index:
            yield terminal.line()
        yield from section


def emit(form: str, items: Iterable[object], sections: Iterable[Iterable[Text]]) -> None:
    """Print `sections` as text, or `items` as JSON or YAML. Pass generators, so that the unused one costs nothing."""
    if form == "text":
        terminal.show(spaced(sections))
    else:
        structured.dump({"items": list(items)}, form)
