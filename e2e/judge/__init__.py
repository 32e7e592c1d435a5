"""Judges the operator from outside, by watch streams alone. It shares no code with what it judges."""

from e2e.judge.judge import Judge
from e2e.judge.verdicts import Rule, Violation

__all__ = ["Judge", "Rule", "Violation"]
