"""Prints JSON and YAML, for programs to read."""

import io
import json
import re
import sys
from enum import StrEnum

import yaml


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


_Dumper.add_multi_representer(StrEnum, lambda dumper, word: dumper.represent_str(word.value))
# kubectl reads these as booleans and numbers, though PyYAML does not, so as text they need quotes.
_Dumper.add_implicit_resolver("tag:yaml.org,2002:bool", re.compile("^[yYnN]$"), list("yYnN"))
_Dumper.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"^[-+]?([0-9_]*\.?[0-9_]+\.?([eE][-+]?[0-9]+)?|0[oOxXbB][0-9a-fA-F_]+)$"),
    list("+-.0123456789"),
)


def _is_harmless(text: str) -> bool:
    """Whether a terminal would only show it. No-break spaces and the joiners in emoji count as ordinary text."""
    return re.sub("[\n\t\u00a0\u200c\u200d]", "", text).isprintable()


class _ReadableDumper(_Dumper):
    """Writes text of several lines as a block, and escapes only text that has characters which cannot be shown."""

    def choose_scalar_style(self) -> str:
        assert isinstance(self.event, yaml.ScalarEvent)
        text = self.event.value
        if "\n" not in text or self.simple_key_context:
            return str(super().choose_scalar_style()) if text.isprintable() else '"'
        # A parser takes a block's indentation from its first line, so that must not begin with a space or a tab.
        return "|" if _is_harmless(text) and text.lstrip("\n")[:1].strip() else '"'

    def write_double_quoted(self, text: str, split: bool = True) -> None:
        self.allow_unicode = _is_harmless(text)
        super().write_double_quoted(text, split)
        self.allow_unicode = True


def dump_readable(data: object, form: str) -> None:
    """Print manifests that people will keep and edit. Accents and shell scripts look as they were written."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # which kubectl expects, whatever the locale
    if form == "json":
        text = json.dumps(data, indent=2, ensure_ascii=False)
        print(
            re.sub("[^\n -~]", lambda found: found[0] if found[0].isprintable() else json.dumps(found[0])[1:-1], text)
        )
    else:
        print(
            yaml.dump(
                data, Dumper=_ReadableDumper, sort_keys=False, explicit_start=True, width=120, allow_unicode=True
            ),
            end="",
        )
    sys.stdout.flush()


def dump(data: object, form: str) -> None:
    """Print JSON or YAML. Every character outside ASCII is escaped."""
    if form == "json":
        print(json.dumps(data, indent=2), flush=True)
    else:
        print(yaml.dump(data, Dumper=_Dumper, sort_keys=False, explicit_start=True, width=120), end="", flush=True)
