"""Turns Gas City's names into DNS labels, which Kubernetes needs, and keeps them apart."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable
from itertools import count

from city_operator.api.scalars import MAX_NAME_LENGTH
from city_operator.cli.gascity.report import Report


def label(name: str) -> str:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    slug = re.sub("[^a-z0-9]+", "-", plain).strip("-") if not re.fullmatch("[a-z0-9]+(-+[a-z0-9]+)*", name) else name
    if 0 < len(slug) <= MAX_NAME_LENGTH:
        return slug
    return f"{slug[: MAX_NAME_LENGTH - 7]}-{hashlib.sha256(name.encode()).hexdigest()[:6]}".lstrip("-")


class Names(dict[str, str]):
    """Labels for one kind of object, by the name that each had."""

    def __init__(self, report: Report, noun: str, names: Iterable[str]) -> None:
        self._report, self._noun = report, noun
        self._holders: dict[str, str] = {}
        for name in sorted(names, key=lambda each: label(each) != each):  # a name that is fine stays as it is
            self[name] = self.reserve(name)

    def reserve(self, name: str) -> str:
        """A label that nothing else has."""
        given = wanted = label(name)
        numbers = count(2)
        while given in self._holders:
            suffix = f"-{next(numbers)}"
            given = wanted[: MAX_NAME_LENGTH - len(suffix)] + suffix
        if given != wanted:
            detail = f"becomes {given}, because {self._holders[wanted]} has {wanted}"
            self._report.note("collision", f"{self._noun} {name}", detail)
        elif given != name:
            self._report.note("renamed", f"{self._noun} {name}", f"becomes {given}")
        self._holders[given] = name
        return given
