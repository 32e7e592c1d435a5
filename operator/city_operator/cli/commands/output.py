"""Shows several Cities in the form asked for."""

from collections.abc import Iterable, Iterator

from rich.text import Text

from city_operator.cli import structured, terminal


def spaced(sections: Iterable[Iterable[Text]]) -> Iterator[Text]:
    for index, section in enumerate(sections):
        if index:
            yield terminal.line()
        yield from section


def emit(form: str, items: Iterable[object], sections: Iterable[Iterable[Text]]) -> None:
    """Give generators: only one of the two is used."""
    if form == "text":
        terminal.show(spaced(sections))
    else:
        structured.dump({"items": list(items)}, form)
