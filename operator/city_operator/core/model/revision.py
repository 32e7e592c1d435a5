"""One version of what an Agent's pods are built from: its pod template, and where its workspace is mounted."""

import hashlib
import json
from dataclasses import dataclass, field
from typing import Any, Self

from city_operator.api.agent import AgentSpec
from city_operator.core.model.owned import Port
from city_operator.core.model.restart_policies import containers, is_sidecar


@dataclass(frozen=True, slots=True)
class TemplateRevision:
    """A template and its hash. A pod whose hash differs is replaced by a rollout."""

    hash: str
    template: dict[str, Any] = field(compare=False, repr=False)
    workspace_path: str | None = None

    @classmethod
    def of(cls, spec: AgentSpec) -> Self:
        return cls.from_recipe({"template": spec.template, "workspace": spec.workspace and spec.workspace.mount_path})

    @classmethod
    def from_recipe(cls, recipe: dict[str, Any]) -> Self:
        # Only the user's own fields go in, so that neither an upgrade nor a webhook changes the hash. Fields that
        # are not set stay out, so that new ones can be added. Any other change needs a new prefix, and must go on
        # recognising pods that carry the old one.
        given = {name: value for name, value in recipe.items() if value is not None}
        digest = hashlib.sha256(json.dumps(given, sort_keys=True, separators=(",", ":")).encode()).hexdigest()
        return cls(f"v1-{digest[:16]}", recipe["template"], recipe.get("workspace"))

    @classmethod
    def from_stored(cls, body: dict[str, Any]) -> Self:
        """Reads a ControllerRevision, which holds the recipe as JSON text or as an object."""
        stored = body["data"]["recipe"]
        return cls.from_recipe(json.loads(stored) if isinstance(stored, str) else stored)

    @property
    def recipe(self) -> dict[str, Any]:
        return {"template": self.template, "workspace": self.workspace_path}

    @property
    def containers(self) -> list[dict[str, Any]]:
        containers: list[dict[str, Any]] = self.template["spec"]["containers"]
        return containers

    @property
    def has_probe(self) -> bool:
        return any(each.get("readinessProbe") or each.get("startupProbe") for each in self.containers)

    @property
    def ports(self) -> tuple[Port, ...]:
        """The ports for the Agent's Service, with unique numbers and names. The template must have been accepted."""
        ports: dict[tuple[int, str], Port] = {}
        sidecars = (each for section, _, each in containers(self.template["spec"]) if is_sidecar(section, each))
        for declared in (port for container in (*self.containers, *sidecars) for port in container.get("ports") or ()):
            number, protocol = declared["containerPort"], declared.get("protocol") or "TCP"
            name = declared.get("name")
            if not name or any(name == port.name for port in ports.values()):
                name = f"{protocol.lower()}-{number}"
            ports.setdefault((number, protocol), Port(name, number, protocol))
        return tuple(ports.values())
