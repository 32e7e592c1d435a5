"""`import`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

from city_operator.cli import options, structured, terminal
from city_operator.cli.errors import CliError
from city_operator.cli.files.manifests import Manifests, Source
from city_operator.cli.files.references import References
from city_operator.cli.gascity import layout
from city_operator.cli.gascity.convert import Converter
from city_operator.cli.snapshot import Body


class ManifestFormat(StrEnum):
    YAML = "yaml"
    JSON = "json"


def _image(image: str) -> str:
    if image.split() != [image]:
        raise BadParameter(f"{image!r} is not the name of an image")
    return image


def _check(path: str, bodies: list[Body]) -> None:
    """Nothing is printed that `validate` would refuse."""
    found = Manifests()
    for body in bodies:
        found.add(Source(path, 0, body))
    for each in (*found.findings, *References(found).findings()):
        if each.severity == "error":
            raise CliError(f"{path}: would give {each.object} a bad {each.field}: {each.message}")


def import_city(
    path: Annotated[str, Argument(metavar="CITY_TOML", help="A city.toml, its folder, or - for standard input.")],
    image: Annotated[str, Option("--image", metavar="IMAGE", callback=_image, help="What every agent runs in.")],
    name: Annotated[str | None, Option("--name", metavar="NAME", help="Instead of the workspace's name.")] = None,
    namespace: options.Namespace = None,
    output: Annotated[ManifestFormat, Option("--output", "-o", help="The form of the output.")] = ManifestFormat.YAML,
) -> None:
    """Print a Gas City configuration as manifests."""
    try:
        city = layout.read(Path(path))
    except OSError as error:
        raise CliError(f"{error.filename}: cannot be read: {error.strerror}") from error
    bodies = Converter(city, image, name, namespace).manifests()
    _check(path, bodies)
    for document in (
        bodies if output is ManifestFormat.YAML else [{"apiVersion": "v1", "kind": "List", "items": bodies}]
    ):
        structured.dump(document, output)
    terminal.show(map(terminal.line, city.report.lines()), sys.stderr)
