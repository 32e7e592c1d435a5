"""The flags that commands share, spelt as kubectl spells them."""

import re
from enum import StrEnum
from typing import Annotated

from typer import Argument, BadParameter, Option

from city_operator.api.scalars import DNS_LABEL, is_duration


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"
    YAML = "yaml"


def _namespace(name: str | None) -> str | None:
    if name and not re.fullmatch(DNS_LABEL, name):
        raise BadParameter(f"{name!r} is not the name of a namespace")
    return name


def duration(text: str | None) -> str | None:
    if text is not None and not is_duration(text):
        raise BadParameter(f"{text!r} is not a duration such as 90s or 1h30m")
    return text


Namespace = Annotated[
    str | None, Option("--namespace", "-n", metavar="NAME", callback=_namespace, help="The namespace to work in.")
]
Everywhere = Annotated[bool, Option("--all-namespaces", "-A", help="Look in every namespace.")]
Context = Annotated[str | None, Option("--context", metavar="NAME", help="The kubeconfig context to use.")]
Kubeconfig = Annotated[str | None, Option("--kubeconfig", metavar="FILE", help="The kubeconfig file to use.")]
Output = Annotated[Format, Option("--output", "-o", help="The form of the output.")]
FILES = Option("--filename", "-f", metavar="PATH", help="A file, a folder, or - for standard input. Can be repeated.")
Files = Annotated[list[str], FILES]
Recursive = Annotated[bool, Option("--recursive", "-R", help="Also read the folders within folders.")]
Wait = Annotated[bool, Option("--wait", help="Show progress until it is done.")]
Timeout = Annotated[
    str, Option("--timeout", metavar="DURATION", callback=duration, help="How long to wait; 0 is for ever.")
]
Tick = Annotated[int | None, Option("--tick", metavar="N", help="A past tick that status still holds.")]
CityName = Annotated[str | None, Argument(metavar="CITY", help="The City's name.", show_default=False)]
