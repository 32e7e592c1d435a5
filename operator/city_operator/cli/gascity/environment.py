"""Turns an agent's or an order's `env` into a container's variables."""

import re
import shlex
from dataclasses import dataclass, field

from city_operator.cli.gascity.folders import SECRET_TEXT
from city_operator.cli.gascity.report import Report, Step

_ENV_NAME = re.compile(r"[-._a-zA-Z][-._a-zA-Z0-9]*")
_SHELL_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_REFERENCE = re.compile(rf"\$(?:({_SHELL_NAME})|\{{({_SHELL_NAME})\}})")
_SECRET_NAME = re.compile(r"(^|_)(KEY|TOKEN|SECRET|PASSWORD|PASSWD|CREDENTIALS?)$|APIKEY", re.IGNORECASE)


def literal(value: str) -> str:
    """Protects text from the kubelet, which would expand $(NAME) and turn $$ into $."""
    return re.sub(r"\$(?=[$(])", "$$", value)


def looks_secret(name: str, value: str) -> bool:
    return bool(value and not _REFERENCE.fullmatch(value) and (_SECRET_NAME.search(name) or SECRET_TEXT.search(value)))


def _expanded_by_shell(value: str) -> str:
    """One shell word in which $NAME and ${NAME} are expanded, and nothing else is."""
    word, position = "", 0
    for found in _REFERENCE.finditer(value):
        text, position = value[position : found.start()], found.end()
        word += (text and shlex.quote(text)) + f'"${found[1] or found[2]}"'
    return word + (value[position:] and shlex.quote(value[position:]))


@dataclass
class Environment:
    values: dict[str, str] = field(default_factory=dict)
    """Those that are set as they stand."""
    exports: list[str] = field(default_factory=list)
    """Shell lines for those that refer to other variables."""

    def add(self, env: dict[str, str], report: Report, subject: str, *, is_expanded: bool) -> None:
        """Gas City expands $NAME in an agent's values from its own environment. Here the pod's shell does."""
        for name, value in env.items():
            if not _ENV_NAME.fullmatch(name) or name.startswith("..") or name == ".":
                report.note("not carried over", f"{subject} env.{name}", "Kubernetes refuses the name")
                continue
            if looks_secret(name, value):
                report.to_do(Step.MOVE_SECRETS, name)
            if is_expanded and _REFERENCE.search(value) and re.fullmatch(_SHELL_NAME, name):
                self.exports.append(f"export {name}={_expanded_by_shell(value)}")
            else:
                self.values[name] = value
