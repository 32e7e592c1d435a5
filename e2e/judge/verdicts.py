"""What the judge can find."""

from dataclasses import dataclass
from enum import StrEnum


class Rule(StrEnum):
    START_ORDER = "start-order"
    STOP_ORDER = "stop-order"
    BOUNDS = "bounds"
    QUOTAS = "quotas"
    NEEDLESS_RESTART = "needless-restart"
    UNSAFE_STOP = "unsafe-stop"
    STARVATION = "starvation"
    RUN_TWICE = "run-twice"
    WRONG_RESULT = "wrong-result"
    CONDITIONS = "conditions"
    LEFT_BEHIND = "left-behind"
    STATUS_TRUE = "status-true"


@dataclass(frozen=True)
class Violation:
    rule: Rule
    subject: str
    """Spelt as for kubectl: `pod/db-0`."""
    message: str
    unless_refused: tuple[tuple[str, float], ...] = ()
    """Sessions, each with a time. If status owns that a call about one has failed since, there is no violation:
    a refused delete holds up nothing, and a create that was reported as failed holds no slot."""

    def __str__(self) -> str:
        return f"{self.rule}: {self.subject} {self.message}"
