"""Checks of single values, by Kubernetes' rules: names, labels, quantities, ports and paths.

Each takes a value of the right type, and yields what is wrong with it.
"""

import ipaddress
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from city_operator.api.quantities import amount
from city_operator.api.scalars import DNS_LABEL
from city_operator.cli.files import guesses
from city_operator.cli.files.faults import Check, Fault, as_yaml

MAX_INT32, MAX_INT64 = 2**31 - 1, 2**63 - 1
_SUBDOMAIN = r"[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*"
_LABEL = "[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?"
_LABEL_RULE = "at most 63 letters, digits, '-', '_' and '.', with a letter or digit at each end"
_REGISTRY = r"([A-Za-z0-9][-A-Za-z0-9.]*|\[[0-9A-Fa-f:]+\])(:[0-9]+)?"
_PATH_PART = "[a-z0-9]+(([._]|__|-+)[a-z0-9]+)*"
_TAG = "[A-Za-z0-9_][-A-Za-z0-9_.]{0,127}"
_DIGEST = "sha256:[0-9a-f]{64}|sha512:[0-9a-f]{128}"
_IMAGE = re.compile(f"({_REGISTRY}/)?{_PATH_PART}(/{_PATH_PART})*(:{_TAG})?(@({_DIGEST}))?")
_SOME_VERSIONS = "some versions of Kubernetes refuse this: it "


def on_some_versions(check: Check) -> Check:
    """For a rule that not every supported Kubernetes has. Breaking it is only a warning."""
    return lambda value: (
        replace(fault, message=_SOME_VERSIONS + fault.message, severity="warning")
        if fault.severity == "error"
        else fault
        for fault in check(value)
    )


def each(check: Check) -> Check:
    """Applies a check to every item of a list."""
    return lambda items: (fault.under(index) for index, item in enumerate(items) for fault in check(item))


def entries(check_key: Check, check_value: Check | None = None) -> Check:
    """Applies checks to every key and value of a map."""

    def check(mapping: dict[str, Any]) -> Iterator[Fault]:
        for key, value in mapping.items():
            if fault := next(iter(check_key(key)), None):
                meant = next((each for each in fault.fixes if not any(check_key(each))), None)
                moved = (meant,) if meant else None
                yield Fault(f"the key {fault.message}", (key,), move_to=moved, advice=f"did you mean {meant}?")
            elif check_value:
                yield from (fault.under(key) for fault in check_value(value))

    return check


def one_of(*choices: str) -> Check:
    def check(value: str) -> Iterator[Fault]:
        if value not in choices:
            fixes = guesses.closest(value, choices)
            yield Fault(f"must be one of {', '.join(choices)}", fixes=fixes, advice="did you mean VALUE?")

    return check


def between(low: int, high: int = MAX_INT32) -> Check:
    def check(value: int) -> Iterator[Fault]:
        if not low <= value <= high:
            rule = f"at least {low}" if value < low and high >= MAX_INT32 else f"between {low} and {high}"
            yield Fault(f"must be {rule}, not {str(value)[:30]}")

    return check


def matching(pattern: str, rule: str, longest: int = 253) -> Check:
    def check(value: str) -> Iterator[Fault]:
        if len(value) > longest or not re.fullmatch(pattern, value):
            yield Fault(f"must be {rule}")

    return check


def dns_label(value: str, longest: int = 63) -> Iterator[Fault]:
    if len(value) > longest or not re.fullmatch(DNS_LABEL, value):
        rule = f"must be a DNS label (lower-case letters, digits and '-') of at most {longest} characters"
        yield Fault(rule, fixes=guesses.name(value))


def object_name(value: str) -> Iterator[Fault]:
    if len(value) > 253 or not re.fullmatch(_SUBDOMAIN, value):
        yield Fault("must be a name of lower-case letters, digits, '-' and '.'", fixes=guesses.name(value, "."))


def _as_label(value: str, also_allowed: str = "") -> tuple[str, ...]:
    guess = re.sub(f"[^-A-Za-z0-9_.{also_allowed}]+", "-", value).strip("-_./")
    return (guess,) if guess and guess != value and value.isascii() else ()


def label_key(value: str) -> Iterator[Fault]:
    prefix, slash, name = value.rpartition("/")
    if not re.fullmatch(_LABEL, name) or (slash and any(object_name(prefix))):
        yield Fault(f"must be {_LABEL_RULE}, after an optional lower-case prefix/", fixes=_as_label(value, "/"))


def label_value(value: str) -> Iterator[Fault]:
    if value and not re.fullmatch(_LABEL, value):
        yield Fault(f"must be {_LABEL_RULE}", fixes=_as_label(value))


labels = entries(label_key, label_value)
port_number = between(1, 65535)


def annotations(mapping: dict[str, str]) -> Iterator[Fault]:
    yield from entries(lambda key: label_key(key.lower()))(mapping)
    if sum(len((key + value).encode(errors="replace")) for key, value in mapping.items()) > 256 * 1024:
        yield Fault("must be at most 256 KiB in all; put large text in a ConfigMap")


def readable_quantity(value: str | float) -> Iterator[Fault]:
    if amount(value) is None:
        fixes = guesses.quantity(str(value))
        examples = "" if fixes else " such as 500m, 2 or 512Mi"
        yield Fault(f"{as_yaml(value)[:60]} is not a quantity{examples}", fixes=fixes)


def quantity(value: str | float) -> Iterator[Fault]:
    yield from readable_quantity(value)
    if (amount(value) or 0) < 0:
        yield Fault("must not be negative")


def port_name(value: str) -> Iterator[Fault]:
    if len(value) > 15 or not re.fullmatch("[a-z0-9]+(-[a-z0-9]+)*", value) or not re.search("[a-z]", value):
        rule = "must be a name of at most 15 lower-case letters, digits and '-', with at least one letter"
        yield Fault(rule, fixes=guesses.name(value))


def port(value: int | str) -> Iterator[Fault]:
    if isinstance(value, int):
        yield from port_number(value)
    elif re.fullmatch("[0-9]{1,9}", value):
        yield Fault("a port's number must not be in quotes", fixes=(int(value),))
    else:
        yield from port_name(value)


def variable_name(value: str) -> Iterator[Fault]:
    fixes = (re.sub("[^A-Za-z0-9_]+", "_", value).strip("_"),) if value.isascii() else ()
    if not re.fullmatch("[ -<>-~]+", value):
        yield Fault("must be printable ASCII with no '='", fixes=fixes)
    elif not re.fullmatch("[-._a-zA-Z][-._a-zA-Z0-9]*", value) or value == "." or value.startswith(".."):
        rule = "must be letters, digits, '_', '-' and '.', and not begin with a digit"
        yield Fault(_SOME_VERSIONS + rule, severity="warning")


def image(value: str) -> Iterator[Fault]:
    """The API server refuses only white space at the ends, but no pod can start from a name that is malformed."""
    if re.search(r"[\s{}]", value):
        trimmed = re.sub(r"\s*([:/@])\s*", r"\1", value[:1000].strip())
        yield Fault("an image's name cannot hold a space or a brace", fixes=(trimmed,) * (trimmed != value))
    elif not _IMAGE.fullmatch(value[:1000]):
        message = "is not an image's name, such as registry.example/team/app:1.2, so the pod cannot start"
        yield Fault(message, severity="warning")


def no_parent_steps(value: str) -> Iterator[Fault]:
    if ".." in value.split("/"):
        yield Fault("must not contain '..'")


def relative_path(value: str) -> Iterator[Fault]:
    if value.startswith("/"):
        yield Fault("must be a relative path", fixes=(value.lstrip("/"),))
    yield from no_parent_steps(value)


def file_mode(value: int) -> Iterator[Fault]:
    if not 0 <= value <= 0o777:
        fixes = (int(str(value), 8),) if re.fullmatch("[0-7]{3}", str(value)) else ()
        yield Fault("must be between 0 and 511, which is 0777 in octal", fixes=fixes)


def ip_address(value: str) -> Iterator[Fault]:
    try:
        ipaddress.ip_address(re.sub(r"\b0+(?=[0-9])", "", value))  # older versions allow leading zeros
    except ValueError:
        yield Fault("must be an IP address")
