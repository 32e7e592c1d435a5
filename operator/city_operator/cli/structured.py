"""Output for programs to read: JSON and YAML."""

import json
import re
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


def dump(data: object, form: str) -> None:
    """Both forms are ASCII, with everything else escaped."""
    if form == "json":
        print(json.dumps(data, indent=2), flush=True)
    else:
        print(yaml.dump(data, Dumper=_Dumper, sort_keys=False, explicit_start=True, width=120), end="", flush=True)
