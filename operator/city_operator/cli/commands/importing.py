"""The `import` command, which prints a Gas City configuration as manifests and reports what differs."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

from city_operator.cli import options, structured, terminal
from city_operator.cli.errors import CliError
from city_operator.cli.gascity import layout
from city_operator.cli.gascity.convert import Converter


class ManifestFormat(StrEnum):
    YAML = "yaml"
    JSON = "json"


def _image(image: str) -> str:
    if image.split() != [image]:
        raise BadParameter(f"{image!r} is not the name of an image")
    return image


def import_city(
    path: Annotated[str, Argument(metavar="CITY_TOML", help="A city.toml, its folder, or - for standard input.")],
    image: Annotated[str, Option("--image", metavar="IMAGE", callback=_image, help="What every agent runs in.")],
    name: Annotated[str | None, Option("--name", metavar="NAME", help="Instead of the workspace's name.")] = None,
    namespace: options.Namespace = None,
    output: Annotated[ManifestFormat, Option("--output", "-o", help="The form of the output.")] = ManifestFormat.YAML,
) -> None:
    """Print a Gas City configuration as manifests."""
    try:
        converter = Converter(layout.read(Path(path)), image, name, namespace)
        bodies = converter.manifests()
    except OSError as error:
        raise CliError(f"{error.filename}: cannot be read: {error.strerror}") from error
    as_list = {"apiVersion": "v1", "kind": "List", "items": bodies}
    for document in bodies if output is ManifestFormat.YAML else [as_list]:
        structured.dump_readable(document, output)
    terminal.show(map(terminal.line, converter.report()), sys.stderr)
