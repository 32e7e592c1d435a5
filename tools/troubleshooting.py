"""Writes docs/how-to/troubleshooting.md from the table of advice that `kubectl city why` uses."""

from pathlib import Path

from city_operator.cli.views.advice import PROBLEMS, SECTIONS, Advice

FILE = Path(__file__).parents[1] / "docs/how-to/troubleshooting.md"
NAMES = {name: name.upper() for name in ("agent", "run", "pod", "container", "city", "rig")} | {
    "object": "KIND/NAME",
    "awaited": "KIND/NAME",
    "suspended": "NAME",
}
OPENING = """\
<!-- Generated from operator/city_operator/cli/views/advice.py by `make cli-files`. Do not edit. -->
# Troubleshooting

When an Agent, session, run or Order is not doing what you expect, ask the [plugin](../reference/cli.md#why). It finds
the root cause, and prints the advice from this page with your names filled in.

```console
$ kubectl city why NAME
```

Without the plugin, read the `MESSAGE` column of `kubectl get cityagents -o wide`, which also names the root cause.
Then print the Agent's reason, and look it up in the tables below:

```console
$ kubectl get cityagent NAME -o jsonpath='{.status.conditions[?(@.status=="True")].reason}'
```

In two states, fixing the cause is not enough. A `Parked` session shows the reason for its last failure, and is not
tried again until you change its template or restart it. A `Denied` run stays denied, so create a new one.
`kubectl city run --again RUN` does that with the same input.
"""
ABOUT_PROBLEMS = """\
## What holds a pod up

When a pod is stuck or has failed, its session's `problem` says in what way, and names the container if one is to blame:

```console
$ kubectl get cityagent NAME -o jsonpath='{.status.sessions[*].problem}'
```

An error shows at once. A step that every start takes, such as running an init container, shows once the start has taken
15 s, or half of `startTimeout`.
"""


def _row(first: str, advice: Advice) -> str:
    command = f"`{advice.command.format(**NAMES)}`" if advice.command else ""
    return f"| {first} | {advice.meaning} | {advice.action} | {command} |".replace("{container}", "CONTAINER")


def text() -> str:
    lines = [OPENING]
    for title, section in SECTIONS.items():
        lines += [f"## {title}", "", "| Reason | What it means | What to do | Useful command |", "|---|---|---|---|"]
        lines += [*(_row(f"`{reason}`", advice) for reason, advice in section.items()), ""]
    lines += [ABOUT_PROBLEMS, "| Kind | What it means | What to do | Useful command |", "|---|---|---|---|"]
    lines += [_row(f"`{kind}`", advice) for kind, advice in PROBLEMS.items()]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    FILE.write_text(text())
