"""Finds an agent's prompt, and fills it in as Gas City would."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from city_operator.cli.errors import CliError
from city_operator.cli.gascity.folders import Folders, is_file
from city_operator.cli.gascity.layout import Layout
from city_operator.cli.gascity.packs import Definition
from city_operator.cli.gascity.providers import Launch
from city_operator.cli.gascity.report import Step
from city_operator.cli.gascity.templates import TemplateError, Templates

_USUAL_NAMES = ("prompt.template.md", "prompt.md.tmpl", "prompt.md")
_TEMPLATE_SUFFIXES = (".md.tmpl", ".template.md")
_FRONT_MATTER = re.compile(r"\A---[ \t]*\n(.*?)^---[ \t]*$\n?", re.DOTALL | re.MULTILINE)
# Only a running Gas City knows these, so they stay in the prompt for the user to replace.
_UNKNOWN = (
    "WorkQuery",
    "SlingQuery",
    "AssignedInProgressQuery",
    "AssignedReadyQuery",
    "RoutedPoolQuery",
    "IssuePrefix",
)


class Prompt:
    """The prompt of one agent. Problems are reported under `subject`."""

    def __init__(self, layout: Layout, folders: Folders, agent: Definition, subject: str) -> None:
        self._layout, self._folders, self._agent, self._subject = layout, folders, agent, subject

    def text(self, launch: Launch, places: dict[str, str], env: dict[str, str]) -> str:
        """Empty if the agent has none. `places` are the values that its commands can use as well."""
        if not (path := self._path()):
            return ""
        try:
            source = self._folders.read(path)
        except CliError as error:
            self._layout.report.needs_work(self._subject, Step.SUPPLY_FILES, f"it gets no prompt: {error}")
            return ""
        self._folders.announce(path)
        if (header := _FRONT_MATTER.match(source)) and ":" in header[1]:
            source = source[header.end() :]
        if not path.name.endswith(_TEMPLATE_SUFFIXES):
            return source
        try:
            text = self._render(path, source, defaultdict(str, env | places | self._values(launch)))
        except TemplateError as error:
            self._needs_editing(f"its prompt is copied without being filled in, because {error}")
            return source
        for name in (each for each in _UNKNOWN if f"{{{{.{each}}}}}" in text):
            self._needs_editing(f"its prompt has {{{{.{name}}}}}, which only Gas City can fill in")
        return text

    def _needs_editing(self, detail: str) -> None:
        self._layout.report.needs_work(self._subject, Step.EDIT_COMMANDS, detail)

    def _path(self) -> Path | None:
        agent = self._agent
        table = agent.settings.at("prompt_template")
        if written := table.get("prompt_template", str):
            return self._layout.reader.resolve(written, table.folder)
        usual = (agent.source.folder / "agents" / agent.name / name for name in _USUAL_NAMES)
        return next(filter(is_file, usual), None)

    def _values(self, launch: Launch) -> dict[str, str]:
        agent, rig = self._agent, self._layout.rigs.get(self._agent.directory)
        values = {name: f"{{{{.{name}}}}}" for name in _UNKNOWN}
        if rig and (prefix := rig.get("prefix", str)):
            values["IssuePrefix"] = prefix
        return values | {
            "AgentName": agent.identity,
            "TemplateName": agent.name,
            "BindingName": agent.binding,
            "BindingPrefix": agent.local_name.removesuffix(agent.name),
            "RigName": agent.directory if rig else "",
            "DefaultBranch": (rig and rig.get("default_branch", str)) or "main",
            "ProviderKey": launch.provider,
            "ProviderDisplayName": launch.provider,
            "InstructionsFile": "CLAUDE.md" if launch.preset == "claude" else "AGENTS.md",
        }

    def _render(self, path: Path, source: str, values: dict[str, str]) -> str:
        def first_defined(data: object, *names: str) -> str:
            return next((templates.render(each, data) for each in names if each and each in templates.named), "")

        templates = Templates(
            {
                "cmd": lambda: "gc",
                "basename": lambda name: str(name).rpartition("/")[2],
                "session": lambda name: str(name).replace("/", "--").replace(".", "__"),
                "templateFirst": first_defined,
            }
        )
        for shared in self._shared_files(path):
            try:
                templates.add("", self._folders.read(shared))
                self._folders.announce(shared)
            except (CliError, TemplateError) as error:
                self._layout.report.note("not carried over", self._layout.reader.label(shared), str(error))
        templates.add("", source)
        parts = [templates.render("", values)]
        for name in self._fragments():
            if name in templates.named:
                parts.append(templates.render(name, values))
            else:
                self._layout.report.note("not carried over", f"the prompt fragment {name}", "no local pack defines it")
        return "\n\n".join(parts)

    def _shared_files(self, prompt: Path) -> Iterator[Path]:
        """The files that define fragments. A later definition replaces an earlier one."""
        rig, by_rig = self._agent.directory, self._layout.pack_folders
        packs = [each for name, folders in by_rig.items() if not rig or name in ("", rig) for each in folders]
        homes = [*dict.fromkeys(packs), self._layout.reader.root]
        folders = [home / name for home in homes for name in ("prompts/shared", "template-fragments")]
        for folder in (*folders, prompt.parent / "shared", prompt.parent / "template-fragments"):
            for suffix in _TEMPLATE_SUFFIXES:
                yield from sorted(folder.glob(f"*{suffix}"))

    def _fragments(self) -> list[str]:
        """The names of the fragments that are added to the end of the prompt."""
        settings = self._agent.settings
        names = self._layout.workspace.at("global_fragments").words("global_fragments")
        names += settings.words("inject_fragments") + settings.words("append_fragments")
        for defaults in (*self._agent.pack_defaults, *self._layout.agent_defaults.tables):
            names += defaults.words("append_fragments")
        return list(dict.fromkeys(filter(None, names)))
