"""Works out what an agent runs: its `start_command`, or its provider with all that the provider inherits."""

from dataclasses import dataclass, field, replace

from city_operator.cli.errors import CliError
from city_operator.cli.gascity.layout import Layout
from city_operator.cli.gascity.packs import Definition
from city_operator.cli.gascity.presets import PRESETS, Option
from city_operator.cli.gascity.settings import Layers, Table
from city_operator.core.text import path_text

_MODEL_FLAGS = ("--model", "-m")
MAX_BASES = 50


@dataclass
class Launch:
    """How an agent's program is started. Each provider in a chain of bases changes it, and then the agent does."""

    command: str = ""
    """A line for the shell. The arguments are quoted and added to it."""
    args: list[str] = field(default_factory=list)
    env: dict[str, str] = field(default_factory=dict)
    prompt_mode: str = "arg"
    prompt_flag: str = ""
    provider: str = ""
    preset: str = ""
    """The built-in provider at the end of the chain, if there is one."""
    options: dict[str, Option] = field(default_factory=dict)
    chosen: dict[str, str] = field(default_factory=dict)
    """The value of each option that is not at its default."""

    def arguments(self) -> list[str]:
        """`args`, followed by the arguments of the options."""
        found = list(self.args)
        for key, option in self.options.items():
            value = self.chosen.get(key, option.default)
            if option.takes_any_model and value:
                model = option.choices.get(value, ["--model", value])
                if (at := _model_at(found)) is not None:
                    found[at : at + 2] = model
                else:
                    found += model
            else:
                found += option.choices.get(value, [])
        return found

    def apply(self, layer: Layers, args: list[str] | None) -> None:
        """Takes the settings that providers and agents have in common."""
        self.prompt_mode = layer.get("prompt_mode", str) or self.prompt_mode
        self.prompt_flag = layer.get("prompt_flag", str) or self.prompt_flag
        for table in layer.tables:
            self._choose(table.table("option_defaults"))
        if args is not None:
            self.args = self._without_options(args)
        self.args += self._without_options(layer.at("args_append").words("args_append"))

    def _choose(self, table: Table) -> None:
        for key in table.values:
            value, option = table.get(key, str) or "", self.options.get(key, Option())
            self.chosen[key] = value
            if value and value not in option.choices and not option.takes_any_model:
                table.dropped(key, f"the provider {self.provider} has no such option or value")

    def _without_options(self, args: list[str]) -> list[str]:
        """Arguments that spell out an option's value choose it, so that the option's default is not added as well."""
        args = list(args)
        choices = [(key, *each) for key, option in self.options.items() for each in option.choices.items() if each[1]]
        for key, value, words in sorted(choices, key=lambda each: -len(each[2])):
            at = next((at for at in range(len(args)) if args[at : at + len(words)] == words), None)
            if at is not None:
                self.chosen[key] = value
                del args[at : at + len(words)]
        if (at := _model_at(args)) is not None and (model := self.options.get("model")) and model.takes_any_model:
            # The value is the program's own name for a model, even if Gas City uses it as a short name too.
            literal = self.chosen["model"] = f"--model {args[at + 1]}"
            self.options["model"] = replace(model, choices=model.choices | {literal: args[at : at + 2]})
        return args


def _model_at(args: list[str]) -> int | None:
    return next((at for at, each in enumerate(args[:-1]) if each in _MODEL_FLAGS), None)


def launch(layout: Layout, agent: Definition) -> Launch:
    """The command is empty if nothing names one."""
    settings = agent.settings
    if command := settings.get("start_command", str):
        found = Launch(command, prompt_mode=settings.get("prompt_mode", str) or "none")
        return replace(found, prompt_flag=settings.get("prompt_flag", str) or "")
    command = layout.workspace.get("start_command", str)
    if not (name := _provider_name(layout, agent)):
        return Launch(command or "", prompt_mode="none")
    found = _provider(layout, name, [])
    found.provider = name
    found.apply(settings, settings.at("args").words("args") or None)
    # The workspace's command takes the place of the provider's, and is given the prompt in the provider's way.
    return replace(found, command=command, args=[], options={}) if command else found


def _provider_name(layout: Layout, agent: Definition) -> str | None:
    of_city = layout.agent_defaults.get("provider", str)
    of_pack = next(filter(None, [each.get("provider", str) for each in agent.pack_defaults]), None)
    default = of_pack or of_city if agent.binding else of_city or of_pack
    return next(
        filter(None, [agent.settings.get("provider", str), default, layout.workspace.get("provider", str)]), None
    )


def _preset(name: str) -> Launch:
    preset = PRESETS[name]
    found = Launch(preset.command, list(preset.args), dict(preset.env), preset.prompt_mode, preset.prompt_flag)
    return replace(found, preset=name, options=dict(preset.options))


def _provider(layout: Layout, name: str, heirs: list[str]) -> Launch:
    """`heirs` are the providers that led here through `base`."""
    if name not in layout.providers:
        return _preset(name) if name in PRESETS else Launch()
    layer = layout.providers[name]
    if name in heirs or len(heirs) > MAX_BASES:
        raise CliError(f"{layer.at('base').where('base')}: providers inherit in a cycle: {path_text([*heirs, name])}")
    found = _base(layout, name, heirs)
    found.provider = name
    found.command = layer.get("command", str) or found.command
    found.env |= layer.environment()
    _add_options(found, layer)
    args = layer.at("args")
    found.apply(layer, args.words("args") if "args" in args.values else None)
    for table in layer.tables:
        table.mark_read("display_name", "path_check")
    return found


def _base(layout: Layout, name: str, heirs: list[str]) -> Launch:
    layer = layout.providers[name]
    if (base := layer.get("base", str)) is None:
        # With no base, a provider inherits from the preset that has its name or the name of its command.
        preset = next((each for each in (name, layer.get("command", str)) if each in PRESETS), None)
        return _preset(preset) if preset and not heirs else Launch()
    kind, _, parent = base.strip().rpartition(":")
    if parent in layout.providers and (kind == "provider" or (not kind and parent != name)):
        return _provider(layout, parent, [*heirs, name])
    if parent in PRESETS and kind in ("", "builtin"):
        return _preset(parent)
    if base.strip():
        layer.at("base").dropped("base", f"there is no provider {base} in the city, its local packs or the presets")
    return Launch()


def _add_options(found: Launch, layer: Layers) -> None:
    """A provider's `options_schema` replaces the options that it inherits, or with "by_key" adds to them."""
    is_merged, holder = layer.get("options_schema_merge", str) == "by_key", layer.at("options_schema")
    if "options_schema" in holder.values and not is_merged:
        found.options = {}
    for table in holder.tables("options_schema"):
        key = table.required("key")
        inherited = found.options.get(key, Option())
        choices = {each.get("value", str) or "": each.words("flag_args") for each in table.tables("choices")}
        default = table.get("default", str) or inherited.default
        found.options[key] = replace(inherited, choices=inherited.choices | choices, default=default)
        if table.get("omit", bool):
            del found.options[key]
        for each in (table, *table.tables("choices")):
            each.mark_read("label", "type")
