"""Runs the real operator with one function broken: `sabotage.py RULE [FLAG...]`. It shows that the judge can fail."""

import sys
from dataclasses import replace
from importlib import import_module

from city_operator.api.vocabulary import Reason
from city_operator.core.status.conditions import conditions
from city_operator.runtime.main import main

# For each of the judge's rules: a module of `core`, a function in it, and what takes its place.
SABOTAGE = {
    "start-order": ("blocking", "unsatisfied", lambda *_: ()),
    "stop-order": ("stop.dependents", "find", lambda *_: {}),
    "bounds": ("start.slots", "start_limit", lambda _: 100),
    "quotas": ("runs.quotas", "deny", lambda *_: None),
    "needless-restart": (
        "desired.rollout_state",
        "why_outdated",
        lambda _, pod: Reason.RESTARTED if pod.incarnation == 1 and pod.ready else None,
    ),
    "run-twice": ("sessions.outputs", "fault", lambda *_: (Reason.INVALID_OUTPUT, "there is no pleasing it")),
    "unsafe-stop": ("desired.rollout", "_why_paused", lambda *_: None),
    "starvation": ("start.withdrawal", "_stuck_at", lambda *_: None),
    "wrong-result": ("sessions.disruptions", "_is_disruption", lambda *_: False),
    "conditions": (
        "status.agent",
        "conditions",
        lambda old, now, new: conditions(old, now, replace(new, generation=9)),
    ),
    "left-behind": ("resources.city_resources", "_sweep", lambda _: ()),
    "status-true": ("sessions.running", "detect_failures", lambda *_: ()),
}

if __name__ == "__main__":
    name, function, broken = SABOTAGE[sys.argv.pop(1)]
    module = import_module(f"city_operator.core.{name}")
    assert callable(getattr(module, function))
    setattr(module, function, broken)
    main()
