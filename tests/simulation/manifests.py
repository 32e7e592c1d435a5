"""Builders of manifests. Keyword arguments are spec fields, spelt as in YAML."""

NAMESPACE, CITY_NAME = "test", "town"
DIAMOND = {"db": [], "api": ["db"], "audit": ["db"], "worker": ["api"]}


def template(image="v1", **container):
    return {"spec": {"containers": [{"name": "main", "image": image, **container}]}}


def manifest(kind, name, spec):
    return {"kind": kind, "metadata": {"name": name}, "spec": {k: v for k, v in spec.items() if v is not None}}


def city(**spec):
    return manifest("City", CITY_NAME, spec)


def agent(name, image="v1", **spec):
    """With no `minReady` unless told. A field given as None is left out."""
    return manifest("Agent", name, {"city": CITY_NAME, "template": template(image), "minReady": "0s", **spec})


def agents(graph, **spec):
    return [agent(name, dependsOn=list(needs), **spec) for name, needs in graph.items()]


def task(name, image="v1", **spec):
    return agent(name, image, mode="Task", **spec)


def on_demand(name, image="v1", **spec):
    return agent(name, image, mode="OnDemand", **spec)


def run(name, agent, **spec):
    return manifest("AgentRun", name, {"agent": agent, **spec})


def order(name, agent, trigger, **spec):
    return manifest("Order", name, {"agent": agent, "trigger": trigger, **spec})


def awaits(*names):
    """A value for waitFor. `Simulation.set_object` says how each object stands."""
    return [{"apiVersion": "apps/v1", "kind": "StatefulSet", "name": name} for name in names]
