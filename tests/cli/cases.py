"""Good and bad manifests, for `validate` here and for the API server in e2e/test_cli_forecasts.py."""

POD = "template: {spec: {containers: [{name: main, image: busybox}]}}"


def manifest(kind, spec, metadata="name: x"):
    return f"apiVersion: cityoperator.dev/v1alpha1\nkind: {kind}\nmetadata: {{{metadata}}}\nspec: {{{spec}}}\n"


def agent(spec="", metadata="name: x"):
    return manifest("Agent", f"city: town, {POD}, {spec}", metadata)


def order(trigger):
    return manifest("Order", f"agent: a, trigger: {{{trigger}}}")


GOOD = {
    "a bare City": manifest("City", ""),
    "a null spec": manifest("City", "").replace("spec: {}", "spec:"),
    "a null with a default": manifest("City", "suspended: null, start: {maxParallel: ~}"),
    "yes as a boolean": manifest("City", "suspended: yes"),
    "n as a boolean": manifest("City", "suspended: n"),
    "days and zero": manifest("City", "runTTL: 2d, stop: {interruptGrace: '0'}"),
    "a status": manifest("City", "") + "status: {observedGeneration: 3}\n",
    "a whole float": agent("replicas: 2.0"),
    "an exponent": agent("replicas: 1e2"),
    "octal": agent("replicas: 0764"),
    "the TOML spelling": agent("depends_on: [db]"),
    "a date as text": agent(metadata="name: x, annotations: {made: 2026-01-02, at: 12:30}"),
    "a name of 52": agent(metadata=f"name: {'a' * 52}"),
    "a pool": agent("pool: {min: 1, max: 1, check: {command: [ls]}}"),
    "sleep": agent("idleAction: Sleep, idleTimeout: 1h, busyCheck: {command: [ls]}"),
    "a merge over an earlier key": agent("replicas: 501, <<: {replicas: 1}"),
    "a run of 59": manifest("AgentRun", "agent: a", f"name: {'a' * 59}"),
    "a generated name": manifest("AgentRun", "agent: a", "generateName: a-"),
    "manual": order("manual: {}"),
    "cron": order("cron: {schedule: '@daily', timeZone: Europe/Berlin}"),
}
# Each with what `validate` must say.
BAD = {
    "a misspelt field": (agent("dependson: [db]"), "spec.dependson: unknown field; did you mean dependsOn?"),
    "sleep with no check": (agent("idleAction: Sleep, idleTimeout: 1h"), "Sleep needs a busyCheck"),
    "a Task that sleeps": (agent("mode: Task, idleAction: Sleep, busyCheck: {command: [ls]}"), "and mode: Service"),
    "a misspelt idleAction": (agent("idleAction: restart"), "did you mean Restart?"),
    "snake case": (manifest("City", "patrol_interval: 1s"), "did you mean patrolInterval?"),
    "a misspelt section": (manifest("City", "").replace("spec", "sepc"), "did you mean spec?"),
    "misspelt metadata": (agent(metadata="name: x, label: {a: b}"), "did you mean labels?"),
    "a misspelt kind": (manifest("Agnet", ""), "did you mean Agent?"),
    "another version": (agent().replace("v1alpha1", "v1"), "did you mean cityoperator.dev/v1alpha1?"),
    "a quoted number": (agent("replicas: '2'"), 'must be a whole number, not "2"'),
    "a boolean number": (agent("replicas: true"), "must be a whole number, not true"),
    "a fraction": (agent("replicas: 1.5"), "must be a whole number"),
    "a quoted boolean": (agent("suspended: 'true'"), "must be true or false"),
    "a number as a duration": (agent("startTimeout: 30"), "or 2d; write 30s"),
    "no unit": (agent("startTimeout: '30'"), "must be a duration with a unit"),
    "zero timeout": (agent("startTimeout: 0s"), "must be longer than zero"),
    "too many replicas": (agent("replicas: 501"), "must be less than or equal to 500"),
    "a key over an earlier merge": (agent("<<: {replicas: 1}, replicas: 501"), "or equal to 500"),
    "a word for a list": (agent("dependsOn: db"), "must be a list"),
    "a null in a list": (agent("dependsOn: [null]"), "dependsOn[0]: must be text"),
    "a name that is a boolean": (agent("dependsOn: [y]"), "put it in quotes"),
    "both spellings": (agent("dependsOn: [a], depends_on: [a]"), "not both"),
    "itself": (agent("dependsOn: [x]"), "cannot depend on itself"),
    "a mode in lower case": (agent("mode: task"), "did you mean Task?"),
    "a pool of Tasks": (agent("mode: Task, pool: {}"), "pool needs mode: Service"),
    "min over the default max": (agent("pool: {min: 11}"), "min must not exceed max"),
    "no city": (manifest("Agent", POD), "spec.city: is required"),
    "no containers": (manifest("Agent", "city: town, template: {spec: {}}"), "at least one container"),
    "a name of 53": (agent(metadata=f"name: {'a' * 53}"), "at most 52"),
    "a dotted name": (agent(metadata="name: a.b"), "must be a DNS label"),
    "a label with a space": (agent(metadata="name: x, labels: {a: b c}"), "labels.a: must be at most 63"),
    "a numeric label": (agent(metadata="name: x, labels: {a: 1}"), "put it in quotes"),
    "one rig twice": (manifest("City", "rigs: [{name: a}, {name: a}]"), "the same name"),
    "too much input": (
        manifest("AgentRun", "agent: a, input: " + "\\u00e9".join(['"', *[""] * 33_000, '"'])),
        "64 KiB",
    ),
    "no trigger": (order(""), "set exactly one of"),
    "a null trigger": (order("manual: null"), "write `manual: {}`"),
    "two triggers": (order("manual: {}, cooldown: 1m"), "set exactly one of"),
    "an unknown event": (order("event: {type: Crash}"), "did you mean Crashed?"),
}
