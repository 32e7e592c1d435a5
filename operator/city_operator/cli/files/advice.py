"""Tries each correction before it is suggested, so that following `validate`'s advice never leads to a second error.

The likeliest correction of every fault is applied to a copy of the manifest, and the copy is checked again. Faults
that this uncovers are reported in the same run. A correction that leaves its value wrong is not suggested.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from city_operator.cli.files.documents import Items, Mapping, line_of
from city_operator.cli.files.faults import Fault, FieldPath, as_yaml, is_within
from city_operator.cli.files.hints import unrendered

MAX_ROUNDS = 8  # one correction can need another, as 90 becomes "90" and then 90s
MAX_TRIALS = 20  # of second choices, each of which checks the whole object again
MAX_ADVICE_LENGTH = 200


@dataclass
class _Report:
    fault: Fault
    line: int
    is_corrected: bool = False

    @property
    def shows_value(self) -> bool:
        return self.is_corrected and "VALUE" in self.fault.advice and not self.fault.move_to


class Review:
    """Finds all of one manifest's faults. `corrected` is the manifest with the likeliest corrections made."""

    def __init__(self, manifest: Any, first_line: int, check: Callable[[Any], list[Fault]]) -> None:
        self._first_line, self._check, self._trials_left = first_line, check, MAX_TRIALS
        self._bad_moves: set[FieldPath] = set()
        faults = check(manifest)
        self._correct_all(manifest, faults)
        # A move was a wrong guess if it broke a rule of an enclosing value, as `task.timeout` does in a Service.
        broken = self._still_wrong - _error_paths(faults)
        moves = {path: each.fault.move_to for path, each in self._reports.items() if each.fault.move_to}
        self._bad_moves = {path for path, target in moves.items() if is_within(target[:-1], broken)}
        if self._bad_moves:
            self._correct_all(manifest, faults)

    def _correct_all(self, manifest: Any, faults: list[Fault]) -> None:
        self.corrected = _copy(manifest) if faults else manifest
        self._reports: dict[FieldPath, _Report] = {}
        for _ in range(MAX_ROUNDS):
            # Names and types go first, so that a misspelt field is not also reported as missing.
            if not (self._correct([each for each in faults if each.is_about_shape]) or self._correct(faults)):
                break
            faults = self._check(self.corrected)
        self._still_wrong = _error_paths(faults)
        self._holding_an_error = {path[:length] for path in self._still_wrong for length in range(len(path) + 1)}

    def findings(self) -> list[tuple[int, Fault]]:
        """Each fault with its line. Its message ends with the advice, if there is any that works."""
        found = []
        for path, report in self._reports.items():
            # The advice for an enclosing value already has the corrections inside it.
            enclosing = (self._reports.get(path[:length]) for length in range(len(path)))
            if not any(each and each.shows_value and self._is_right(each) for each in enclosing):
                message = "; ".join(filter(None, (report.fault.message, self._advice(report))))
                found.append((report.line, replace(report.fault, message=message)))
        return found

    def _correct(self, faults: list[Fault]) -> bool:
        """Record these faults, and apply their corrections. Returns whether anything changed."""
        faults = [self._unless_unrendered(each) for each in faults]
        for fault in faults:
            self._record(fault)
        changed: set[FieldPath] = set()
        for fault in sorted(faults, key=lambda each: len(each.path)):
            is_stale = any(fault.path[:length] in changed for length in range(len(fault.path) + 1))
            if fault.severity == "error" and not is_stale and self._apply(fault):
                self._reports[fault.path].is_corrected = True
                changed.add(fault.path)
        return bool(changed)

    def _unless_unrendered(self, fault: Fault) -> Fault:
        """A placeholder such as `{{ .Values.tag }}` is not a typing mistake, so no correction is guessed for it."""
        problem = unrendered(_value_at(self.corrected, fault.path))
        return Fault(problem, fault.path) if problem and fault.severity == "error" and not fault.move_to else fault

    def _record(self, fault: Fault) -> None:
        """One report for each field. What is wrong with a value says more than that its type is wrong."""
        earlier = self._reports.get(fault.path)
        if earlier is None:
            self._reports[fault.path] = _Report(fault, line_of(self.corrected, fault.path, self._first_line))
        elif fault.severity != "error" and fault.fixes and earlier.fault.is_about_shape and earlier.shows_value:
            earlier.fault = replace(fault, severity="error")  # a correction should not earn a warning either
            self._apply(fault)
        elif fault.severity == "error" and (
            earlier.fault.severity != "error"
            or (earlier.fault.is_about_shape and earlier.shows_value and not fault.is_about_shape)
        ):
            earlier.fault = fault

    def _apply(self, fault: Fault) -> bool:
        if fault.move_to:
            return fault.path not in self._bad_moves and _move(self.corrected, fault.path, fault.move_to)
        if fault.fixes:
            _value_at(self.corrected, fault.path[:-1])[fault.path[-1]] = _copy(fault.fixes[0])
        return bool(fault.fixes)

    def _is_right(self, report: _Report) -> bool:
        return report.fault.path not in self._holding_an_error

    def _advice(self, report: _Report) -> str:
        fault = report.fault
        if fault.move_to or "VALUE" not in fault.advice:
            return fault.advice if report.is_corrected else ""
        values = [_value_at(self.corrected, fault.path)] if report.is_corrected and self._is_right(report) else []
        values += [each for each in fault.fixes[report.is_corrected :] if each not in values and self._try(fault, each)]
        shown = " or ".join(map(as_yaml, values))
        if len(shown) > MAX_ADVICE_LENGTH:
            return fault.advice.removesuffix(": VALUE") if fault.advice.endswith(": VALUE") else ""
        return fault.advice.replace("VALUE", shown) if values else ""

    def _try(self, fault: Fault, value: Any) -> bool:
        """Whether this value corrects the fault, and causes no other."""
        self._trials_left -= 1
        if self._trials_left < 0 or not isinstance(_value_at(self.corrected, fault.path[:-1]), dict | list):
            return False
        trial = _copy(self.corrected)
        _value_at(trial, fault.path[:-1])[fault.path[-1]] = value
        return all(path in self._still_wrong and path != fault.path for path in _error_paths(self._check(trial)))


def _error_paths(faults: list[Fault]) -> set[FieldPath]:
    return {each.path for each in faults if each.severity == "error"}


def _value_at(value: Any, path: FieldPath) -> Any:
    for step in path:
        try:
            value = value[step]
        except (LookupError, TypeError):
            return None
    return value


def _copy(value: Any) -> Any:
    """A copy that keeps the line numbers. Unlike in `deepcopy`, values that share a YAML anchor become separate."""
    if not isinstance(value, dict | list):
        return value
    copy = Items(map(_copy, value)) if isinstance(value, list) else Mapping({k: _copy(v) for k, v in value.items()})
    copy.lines, copy.words = dict(getattr(value, "lines", {})), dict(getattr(value, "words", {}))
    return copy


def _move(manifest: Any, source: FieldPath, target: FieldPath) -> bool:
    """Rename or move a field, with its line number. Returns False if its new place is taken."""
    old, holder = _value_at(manifest, source[:-1]), _value_at(manifest, target[:-2])
    if len(target) > 1 and isinstance(holder, dict) and holder.get(str(target[-2])) is None:
        holder[str(target[-2])] = _copy({})
    new = _value_at(manifest, target[:-1])
    if not isinstance(new, Mapping) or target[-1] in new:
        return False
    new[str(target[-1])] = old.pop(source[-1])
    for notes, new_notes in ((old.lines, new.lines), (old.words, new.words)):
        if source[-1] in notes:
            new_notes[target[-1]] = notes.pop(source[-1])
    if len(target) > 1 and target[-1] in new.lines:
        holder.lines.setdefault(target[-2], new.lines[target[-1]])
    return True
