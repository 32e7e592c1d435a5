"""Following `validate`'s advice corrects the fault, and never leads to a second error."""

import json
import re

import pytest

from city_operator.api.order import TRIGGERS
from city_operator.cli.files.faults import dotted
from tests.cli import cases
from tests.cli.pod_cases import DOUBTFUL, REFUSED, damaged, holder_of, parse, places
from tests.cli.seeing import as_yaml
from tests.simulation import agent, city, on_demand, order

ADVISED = {
    "write 45s": cases.agent("startTimeout: 45"),
    "write 1.5s": cases.agent("minReady: 1.5"),
    "write 30s": cases.manifest("City", "start: {timeout: '30'}"),
    "write 1h30m": cases.agent("maxAge: 1 hour 30 min"),
    "write 14d": cases.manifest("City", "runTTL: 2w"),
    "write 5m": cases.agent("drainTimeout: PT5M"),
    'put it in quotes: "0"': cases.agent("drainTimeout: 0"),
    "must be longer than zero": cases.agent("startTimeout: 0"),
    "or 2d": cases.agent("startTimeout: -5"),
    "write 10Gi or 10G": cases.agent("workspace: {size: 10GB}"),
    "write 20Gi": cases.agent("workspace: {size: 20}"),
    "write /data": cases.agent("workspace: {mountPath: data}"),
    "write 3": cases.agent("replicas: '3'"),
    "less than or equal to 500": cases.agent("replicas: '900'"),
    "write true": cases.agent("suspended: 'yes'"),
    "did you mean OnDemand?": cases.agent("mode: on-demand"),
    "must be one of Service, Task, OnDemand": cases.agent("mode: 1"),
    'write "no"': cases.agent("rig: NO"),
    "write my-agent": cases.agent(metadata="name: My_Agent"),
    "write [db, api]": cases.agent("dependsOn: 'db, api'"),
    'write {command: [kill, "-INT", "1"]}': cases.agent("interrupt: kill -INT 1"),
    "spec.dependson: unknown field": cases.agent("dependsOn: [a], dependson: [b]"),
    "spec.timeout: unknown field": cases.agent("timeout: 5m"),
    "move it to spec.task.timeout": cases.agent("mode: Task, timeout: 5m"),
    "write `manual: {}`": cases.order("manual: "),
    "not true; write {}": cases.order("manual: true"),
    "write {manual: {}}": cases.manifest("Order", "agent: a, trigger: manual"),
    'write {schedule: "0 3 * * *"}': cases.order("cron: 0 3 * * *"),
    "move it to spec.trigger.cron.schedule": cases.order("schedule: 0 3 * * *"),
    'write {schedule: "@daily"}': cases.order("cron: daily"),
    "write {type: Crashed}": cases.order("event: crashed"),
    "write 600s": cases.order("cooldown: 600"),
}
ADVICE = re.compile(r"; (?:write|put it in quotes:|did you mean|move it to|(?=begin each item)) ?(.*?)\??$")


def errors(cli, text):
    found = cli("validate", "--partial", "-f", "-", "-o", "json", stdin=text).data["findings"]
    return [each for each in found if each["severity"] == "error"], found


def follow(manifest, finding, choice):
    """Make the edit that the message asks for, as a reader would. Returns whether it asks for one."""
    paths = {dotted(path): path for path in places(manifest)}
    if not (advice := ADVICE.search(finding["message"])) or finding["field"] not in paths:
        return False
    *_, key = path = paths[finding["field"]]
    holder, said = holder_of(manifest, path), advice[1]
    if "; move it to" in finding["message"]:
        *steps, name = (int(each) if each.isdigit() else each for each in re.findall(r"\w+", said))
        for step in steps:
            if isinstance(step, str) and not manifest.get(step):
                manifest[step] = {}
            manifest = manifest[step]
        manifest[name] = holder.pop(key)
    elif finding["message"].startswith(("unknown field", "the key")):
        holder[said] = holder.pop(key)
    elif said.startswith("begin each item"):
        holder[key] = [holder[key]]
    else:
        holder[key] = parse(f"- {said.strip('`').split(' or ')[choice]}")[0][0]
    return True


def assert_advice_holds(cli, text, choice=0):
    """After all the advice is followed, only the errors that came without any are left."""
    (manifest,), (_, findings) = parse(text), errors(cli, text)
    # Outer fields first, as the path of an inner one has the outer one's corrected name.
    ordered = sorted(findings, key=lambda each: len(each["field"]))
    unadvised = {each["field"] for each in ordered if not follow(manifest, each, choice)}

    assert {each["field"] for each in errors(cli, json.dumps(manifest))[0]} <= unadvised
    return len(findings) - len(unadvised)


@pytest.mark.parametrize("expected", ADVISED)
def test_the_advice_is_the_final_value_or_there_is_none(cli, expected):
    (error,), _ = errors(cli, ADVISED[expected])

    assert f"{error['field']}: {error['message']}".endswith(expected)


@pytest.mark.parametrize("choice", [0, -1], ids=["first choice", "last choice"])
def test_advice_on_the_known_mistakes_holds(cli, choice):
    texts = [*ADVISED.values(), *(text for text, _ in (*REFUSED.values(), *DOUBTFUL.values()))]

    assert sum(assert_advice_holds(cli, text, choice) for text in texts) > 80


def test_advice_on_generated_mistakes_holds(cli):
    assert sum(assert_advice_holds(cli, json.dumps(damaged(seed))) for seed in range(150)) > 40


@pytest.mark.parametrize(
    ("manifests", "suggested"),
    [
        ([order("o", "mailer", {"manual": {}}), agent("mailers"), on_demand("emailers")], "emailers"),
        ([agent("a", dependsOn=["cache"]), agent("caches", dependsOn=["a"]), agent("cached-2")], "cached-2"),
    ],
    ids=["not of the wrong mode", "not into a cycle"],
)
def test_only_an_agent_that_would_fit_is_suggested(cli, manifests, suggested):
    assert cli("validate", "-f", "-", stdin=as_yaml(city(), *manifests)).err.endswith(f"did you mean {suggested}?\n")


ORDER = "apiVersion: cityoperator.dev/v1alpha1\nkind: Order\nmetadata: {name: o}\nspec:\n  agent: a\n"
CRON, MANUAL = ORDER + "  trigger:\n    cron:\n      schedule: ", ORDER + "  trigger: {manual: {}}\n"


@pytest.mark.parametrize(
    ("before", "value", "after", "noun"),
    [
        (CRON, "*/10 * * * *", "\n", "schedule"),
        (CRON, "* * * * *", "  # each minute\n", "schedule"),
        (CRON, "@hourly", "\n", "schedule"),
        (ORDER + "  trigger: {cron: {schedule: ", "*/2 1,2 * * *", ", timeZone: UTC}}\n", "schedule"),
        (MANUAL + "  input: ", "Note: be brief", "\n", "input"),
        (MANUAL + "  input: ", "*urgent* work", "\n", "input"),
        (ORDER + "  trigger: {condition: {command: [ls, ", "*.txt", "]}}\n", "item"),
        (ORDER + "  trigger:\n    condition:\n      command:\n        - ", "%s", "\n", "item"),
    ],
)
def test_text_that_yaml_cannot_read_is_to_be_quoted(cli, before, value, after, noun):
    (error,), _ = errors(cli, before + value + after)

    assert error["line"] == before.count("\n") + 1
    assert error["message"].startswith(f"quote the {noun}")
    assert error["message"].endswith(f'write "{value}"')
    assert cli("validate", "--partial", "-f", "-", stdin=f'{before}"{value}"{after}').code == 0


def test_quotes_are_not_the_advice_where_they_would_not_be_enough(cli):
    found, _ = errors(cli, ORDER + "  trigger:\n    cron: */5 * * * *\n")

    assert [each["message"].partition("; write ")[2] for each in found] == ['{schedule: "*/5 * * * *"}', ""]


@pytest.mark.parametrize("trigger", TRIGGERS)
def test_a_trigger_with_no_value_is_shown_one_that_works(cli, trigger):
    (error,), _ = errors(cli, f"{ORDER}  trigger:\n    {trigger}:\n")

    *_, example, _ = error["message"].split("`")
    assert example.startswith(trigger)
    assert errors(cli, f"{ORDER}  trigger:\n    {example}\n")[0] == []
