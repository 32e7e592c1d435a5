"""Writes docs/how-to/troubleshooting.md from the table of advice that `kubectl city why` uses."""

from pathlib import Path

from city_operator.cli.views.advice import BY_MESSAGE, SECTIONS, Advice

FILE = Path(__file__).parents[1] / "docs/how-to/troubleshooting.md"
NAMES = {name: name.upper() for name in ("agent", "pod", "city", "rig")} | {"object": "KIND/NAME", "suspended": "NAME"}
OPENING = """\
<!-- Generated from operator/city_operator/cli/views/advice.py by `make cli-files`. Do not edit. -->
# Troubleshooting

Ask first: [`kubectl city why NAME`](../reference/cli.md#why) follows an Agent, session, run or Order down to the root
cause, and gives the advice on this page with the names filled in. Without the plugin, `kubectl get cityagents -o wide`
has the root cause in its message, and this gives the reason to look up here:

```console
$ kubectl get cityagent NAME -o jsonpath='{.status.conditions[?(@.status=="True")].reason}'
```

A `Parked` session keeps the reason of its last failure, and is not tried again until its template changes or you
restart it. A `Denied` run stays denied: start a new one.
"""


def _row(first: str, advice: Advice) -> str:
    command = f" `{advice.command.format(**NAMES)}`" if advice.command else ""
    return f"| {first} | {advice.meaning} | {advice.action}{command} |"


def text() -> str:
    lines = [OPENING]
    for title, section in SECTIONS.items():
        lines += [f"## {title}", "", "| Reason | Means | What to do |", "|---|---|---|"]
        lines += [*(_row(f"`{reason}`", advice) for reason, advice in section.items()), ""]
    lines += ["## What the kubelet and the scheduler say", "", "Under `StartDragging` or `StartFailed`:", ""]
    lines += ["| The message matches | Means | What to do |", "|---|---|---|"]
    lines += [_row("`" + words.replace("|", "\\|") + "`", advice) for words, advice in BY_MESSAGE.items()]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    FILE.write_text(text())
