"""Reads from a pod's Events the kills that its status does not show."""

from city_operator.kube.resources import Body

_CAUSES = ("Liveness probe", "Startup probe", "PostStartHook")


def may_be_hidden(spec: Body, main: str) -> bool:
    """Whether the kubelet may kill the main container of a pod with this spec, and still report it as Succeeded."""
    containers = [*spec["containers"], *(spec.get("initContainers") or ())]
    first: Body = next((each for each in containers if each["name"] == main), {})
    tests = first.get("livenessProbe"), first.get("startupProbe"), (first.get("lifecycle") or {}).get("postStart")
    limits = ((each.get("resources") or {}).get("limits") or {} for each in containers)
    sizes = ((each.get("emptyDir") or {}).get("sizeLimit") for each in spec.get("volumes") or ())
    return any(tests) or any("ephemeral-storage" in each for each in limits) or any(sizes)


def cause(events: list[Body], container: str) -> str | None:
    """Return why the kubelet killed the container, or None if these Events of its pod show no kill.

    The Event of the kill may say no more than "Stopping container", so the cause comes from the warning before it.
    """
    path = f"spec.containers{{{container}}}"
    own = [each for each in events if each["involvedObject"].get("fieldPath") == path]
    if all(each.get("reason") != "Killing" for each in own):
        return None
    causes = [each for each in own if each.get("message", "").startswith(_CAUSES)]
    causes = [each for each in events if each.get("reason") == "Evicted"] or causes
    if not causes:
        return "the kubelet stopped it"
    newest = max(causes, key=lambda each: int(each["metadata"]["resourceVersion"]))
    return str(newest.get("message", "")).rstrip(": \n")
