"""Declares the flags that several commands share. They are spelt as kubectl spells them."""

import inspect
import re
from collections.abc import Callable
from enum import StrEnum
from functools import wraps
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

from city_operator.api.scalars import DNS_LABEL, is_duration
from city_operator.kube.kubeconfig.overrides import Overrides, flag_of


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"
    YAML = "yaml"


def _namespace(name: str | None) -> str | None:
    if name and not (re.fullmatch(DNS_LABEL, name) and len(name) <= 63):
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
Output = Annotated[Format, Option("--output", "-o", help="The form of the output.")]
FILES = Option("--filename", "-f", metavar="PATH", help="A file, a folder, or - for standard input. Can be repeated.")
Files = Annotated[list[str], FILES]
Recursive = Annotated[bool, Option("--recursive", "-R", help="Also read the folders within folders.")]
Wait = Annotated[bool, Option("--wait", help="Show progress until it is done.")]
Timeout = Annotated[
    str, Option("--timeout", metavar="DURATION", callback=duration, help="How long to wait; 0 is for ever.")
]
Tick = Annotated[int | None, Option("--tick", metavar="N", help="A past tick that status still holds.")]
InCity = Annotated[str | None, Option("--city", metavar="NAME", help="The rig's City, if several have that rig.")]
Container = Annotated[str | None, Option("--container", "-c", metavar="NAME", help="Instead of the first container.")]
CityName = Annotated[str | None, Argument(metavar="CITY", help="The City's name.", show_default=False)]

# For each field of Overrides: its flag's type, placeholder and help.
_OVERRIDE_FLAGS: dict[str, tuple[Any, str, str]] = {
    "kubeconfig": (str, "FILE", "The kubeconfig file to use."),
    "context": (str, "NAME", "The kubeconfig context to use."),
    "cluster": (str, "NAME", "The kubeconfig cluster to use."),
    "user": (str, "NAME", "The kubeconfig user to use."),
    "as_": (str, "USER", "The user to impersonate."),
    "as_uid": (str, "UID", "The UID to impersonate."),
    "as_group": (list[str], "GROUP", "A group to impersonate. Can be repeated."),
    "as_user_extra": (list[str], "KEY=VALUE", "An extra to impersonate. Can be repeated."),
}


def with_kubeconfig_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Gives --context, --as and the like to a command that has an `overrides` parameter, and passes them in it."""
    parameters = dict(inspect.signature(command).parameters)
    if not parameters.pop("overrides", None):
        return command
    for name, (kind, metavar, text) in _OVERRIDE_FLAGS.items():
        flag = Annotated[kind | None, Option(flag_of(name), metavar=metavar, help=text)]  # type: ignore[valid-type]
        parameters[name] = inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)

    @wraps(command)
    def with_flags(**given: Any) -> None:
        overrides = Overrides(**{name: given.pop(name) for name in _OVERRIDE_FLAGS})
        command(**given, overrides=overrides)

    # This is where typer looks for a command's flags.
    vars(with_flags)["__signature__"] = inspect.Signature(list(parameters.values()))
    with_flags.__annotations__ = {name: each.annotation for name, each in parameters.items()}
    return with_flags
