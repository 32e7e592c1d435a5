"""The pod that stands in for an agent's terminal session."""

import re
import shlex

from city_operator.cli.gascity.layout import Layout
from city_operator.cli.gascity.settings import Layers, Table
from city_operator.cli.gascity.sources import Definition
from city_operator.cli.snapshot import Body

_PLACEHOLDER = re.compile(r"\{\{\s*\.(\w+)\s*\}\}")


def literal(value: str) -> str:
    """The kubelet would expand $(NAME), and make $ of $$."""
    return re.sub(r"\$(?=[$(])", "$$", value)


def script(table: Table, key: str, definition: Definition) -> str:
    """A shell command, with the placeholders filled in that mean the same in a pod."""
    known = {"Agent": definition.identity, "AgentBase": definition.name, "Rig": definition.directory}
    safe = {name: value for name, value in known.items() if re.fullmatch(r"[-\w./]*", value)}
    command = _PLACEHOLDER.sub(lambda found: safe.get(found[1], found[0]), table.get(key, str) or "")
    if "{{" in command or re.search(r"\$\{?(GC_|PACK_DIR|ORDER_DIR)", command):
        table.changed(key, "it uses a placeholder or variable that only Gas City fills in; edit the command")
    return command


def environment(*layers: Table) -> list[Body]:
    values: dict[str, str] = {}
    for layer in layers:
        table = layer.table("env")
        for name in table.values:
            values[name] = value = table.get(name, str) or ""
            if "$" in value:
                table.changed(name, "variables in it are not expanded; take it from a Secret instead")
        for name in layer.words("env_remove"):
            values.pop(name, None)
    return [{"name": name, "value": literal(value)} for name, value in values.items()]


def template(image: str, container: Body) -> Body:
    given = {key: value for key, value in container.items() if value}
    return {"spec": {"containers": [{"name": "agent", "image": image, **given}]}}


def for_agent(layout: Layout, agent: Definition) -> Body:
    settings, workspace = agent.settings, layout.settings.under("workspace")
    defaults = Layers(*layout.files).under("agent_defaults")
    has_provider = settings.at("provider").values.get("provider")
    for layers in (settings, *[workspace] * (not has_provider)):
        if command := script(layers.at("start_command"), "start_command", agent):
            env = environment(*workspace.tables, *settings.tables)
            return {"command": ["sh", "-c", literal(command)], "env": env}
    chooser = next((each.at("provider") for each in (settings, defaults, workspace) if each.get("provider", str)), None)
    if chooser is None:
        settings.tables[0].changed("", "it names no command or provider, so the image's own command runs")
        return {"env": environment(*workspace.tables, *settings.tables)}
    name = chooser.required("provider")
    provider = Layers(*layout.files).under("providers").under(name)
    program = provider.get("command", str) or (provider.get("base", str) or name).rpartition(":")[2]
    arguments = (settings if "args" in settings.at("args").values else provider).at("args").words("args")
    chooser.changed("provider", f"the image must have `{program}`; it gets no prompt and none of the preset's flags")
    command = literal(" ".join([program, *map(shlex.quote, arguments)]))
    env = environment(*workspace.tables, *provider.tables, *settings.tables)
    return {"command": ["sh", "-c", command], "env": env, "stdin": True, "tty": True}
