"""Builds the pod that stands in for an agent's terminal session, or that runs an order's command."""

import posixpath
import re
import shlex

from city_operator.cli.gascity import providers
from city_operator.cli.gascity.environment import Environment, literal, looks_secret
from city_operator.cli.gascity.files import PodFiles, without_comments
from city_operator.cli.gascity.folders import CITY_ROOT, Folders
from city_operator.cli.gascity.layout import Layout
from city_operator.cli.gascity.naming import label
from city_operator.cli.gascity.packs import Definition
from city_operator.cli.gascity.prompts import Prompt
from city_operator.cli.gascity.report import Step
from city_operator.cli.gascity.resources import resources
from city_operator.cli.gascity.templates import TemplateError, Templates
from city_operator.cli.snapshot import Body

PROMPT_FILE = f"{CITY_ROOT}/.gc/prompt.md"
MAX_ARGUMENT_BYTES = 128 * 1024 - 2  # Linux's limit

_NEEDS_NO_QUOTES = re.compile(r"[-\w./\u0300-\u036f]*")
_CALLS_GAS_CITY = re.compile(r"""(?:^|[\s;&|(`"'])(gc|bd) +[a-z-]""")
_PROGRAM = re.compile(r"\s*(?:exec +)?(\w[-\w]*)(?:\s|$)")
_NOT_TO_INSTALL = {
    *("sh", "cd", "echo", "printf", "test", "true", "false", "exit", "export", "set", "trap", "if", "for", "while"),
    *("case", "until", "cat", "mkdir", "sleep", "gc", "bd"),
}


class Pod:
    """The pod of one agent or order. Whatever keeps it from running is reported under `subject`."""

    def __init__(self, layout: Layout, folders: Folders, owner: Definition, subject: str) -> None:
        self._layout, self._folders, self._owner, self._subject = layout, folders, owner, subject
        self.files = PodFiles(folders, subject)
        self._container: Body = {}
        self._env = Environment()
        self._commands: list[str] = []
        self._has_provider = False
        self._rig = owner.directory if owner.directory in layout.rigs else ""
        self._rig_root = f"{CITY_ROOT}/rigs/{label(self._rig)}" if self._rig else ""
        self._work_dir = self._rig_root or CITY_ROOT
        self._has_own_work_dir = False

    def run_order(self, command: str) -> None:
        self._env.add(self._owner.settings.environment(), self._layout.report, self._subject, is_expanded=False)
        self._container["command"] = ["sh", "-c", literal(self.script(command))]

    def run_agent(self) -> None:
        settings = self._owner.settings
        launch = providers.launch(self._layout, self._owner)
        self._set_work_dir(settings.get("work_dir", str) or "")
        env = self._layout.workspace.environment() | launch.env | settings.environment()
        self._env.add(env, self._layout.report, self._subject, is_expanded=bool(launch.command))
        self._container["resources"] = resources(self._layout)
        public = {name: value for name, value in settings.environment().items() if not looks_secret(name, value)}
        prompt = Prompt(self._layout, self._folders, self._owner, self._subject).text(launch, self._places(), public)
        prompt_argument = self._add_prompt(prompt, launch)
        if not launch.command:
            cause = f"its provider {launch.provider} is not defined" if launch.provider else "it names no provider"
            self._needs_editing(f"{cause} and it has no start_command, so the image's own command runs")
            return
        # Gas City runs each pre_start in a shell of its own, and gives up on the session if one fails.
        lines = [f"sh -c {shlex.quote(self._prepare(each))} || exit" for each in settings.words("pre_start")]
        arguments = [shlex.quote(self._fill_in(each, is_for_shell=False)) for each in launch.arguments()]
        self._note_command(" ".join(arguments))
        command = " ".join(filter(None, [self._prepare(launch.command).strip(), *arguments, prompt_argument]))
        self._container["command"] = ["sh", "-c", literal("\n".join([*self._env.exports, *lines, command]))]
        if launch.provider:
            self._container |= {"stdin": True, "tty": True}
            self._has_provider = True
        if launch.preset:
            detail = f"it runs `{' '.join([launch.command, *arguments])}`, with none of Gas City's hooks"
            self._layout.report.note("changed", f"provider {launch.provider}", detail)

    def script(self, command: str) -> str:
        """Makes a command from the configuration, such as a check, fit to run in this pod."""
        if self._has_own_work_dir and not self._rig:
            command = f"cd {CITY_ROOT} || exit\n{command}"  # where Gas City runs a check
        return "\n".join([*self._env.exports, self._prepare(command)])

    def _prepare(self, command: str) -> str:
        command = self._fill_in(command)
        if (program := _PROGRAM.match(command)) and program[1] not in _NOT_TO_INSTALL:
            self._layout.report.to_do(Step.INSTALL_PROGRAMS, program[1])
        self._note_command(command)
        return command

    def _note_command(self, command: str) -> None:
        self._commands.append(command)
        self.files.add_named_in(command, self._work_dir, self._gas_city_variables() | self._env.values)

    def _needs_editing(self, detail: str) -> None:
        self._layout.report.needs_work(self._subject, Step.EDIT_COMMANDS, detail)

    def _places(self) -> dict[str, str]:
        """The values of the placeholders in commands."""
        return {
            "Agent": self._owner.identity,
            "AgentBase": self._owner.name,
            "Rig": self._rig,
            "RigRoot": self._rig_root,
            "CityRoot": CITY_ROOT,
            "CityName": self._layout.name,
            "WorkDir": self._work_dir,
            "WorktreesRoot": f"{CITY_ROOT}/.gc/worktrees",
            "ConfigDir": self._folders.in_pod(self._owner.source.folder),
        }

    def _fill_in(self, command: str, *, is_for_shell: bool = True) -> str:
        """Fills in placeholders. In text for a shell, a value that it could take for syntax is never filled in."""
        if not re.search(r"\{\{[^}]*\b(" + "|".join([*self._places(), "Session"]) + r")\b", command):
            return command  # any braces are for another program, as in `docker ps --format`
        safe = {
            name: value
            for name, value in self._places().items()
            if _NEEDS_NO_QUOTES.fullmatch(value) or not is_for_shell
        }
        try:
            templates = Templates()
            templates.add("", command)
            return templates.render("", safe)
        except TemplateError as error:
            self._needs_editing(f"the placeholders in `{command}` cannot be filled in safely: {error}")
            return command

    def _gas_city_variables(self) -> dict[str, str]:
        """Those that Gas City sets, as far as they mean something in a pod."""
        source = self._owner.source
        pack = self._folders.in_pod(source.folder)
        return {
            **dict.fromkeys(("GC_CITY", "GC_CITY_PATH", "GC_CITY_ROOT"), CITY_ROOT),
            **dict.fromkeys(("GC_AGENT", "GC_ALIAS", "GC_TEMPLATE"), self._owner.identity),
            **dict.fromkeys(("PACK_DIR", "GC_PACK_DIR"), pack),
            "ORDER_DIR": self._folders.in_pod(
                self._layout.reader.resolve(source.file, self._layout.reader.root).parent
            ),
            "GC_PACK_STATE_DIR": f"{CITY_ROOT}/.state",
            "GC_DIR": self._work_dir,
            "GC_RIG": self._rig,
            "GC_RIG_ROOT": self._rig_root,
        }

    def _set_work_dir(self, written: str) -> None:
        if written:
            self._work_dir = posixpath.normpath(posixpath.join(CITY_ROOT, self._fill_in(written, is_for_shell=False)))
            self._has_own_work_dir = True

    def _add_prompt(self, prompt: str, launch: providers.Launch) -> str:
        """Mounts the prompt, and returns the words that pass it to the program."""
        if prompt.startswith("-"):
            prompt = f"\n{prompt}"  # or the program would take it for a flag
        if not prompt.strip() or not self.files.add(PROMPT_FILE, prompt):
            return ""
        if len(prompt.encode()) > MAX_ARGUMENT_BYTES:
            self._needs_editing(f"its prompt is too long for an argument; make the command read {PROMPT_FILE}")
        elif launch.prompt_mode == "none" or (launch.prompt_mode == "flag" and not launch.prompt_flag):
            self._needs_editing(
                f"Gas City types its prompt into the terminal; set prompt_mode, or make the command read {PROMPT_FILE}"
            )
        else:
            flag = f"{shlex.quote(launch.prompt_flag)} " if launch.prompt_mode == "flag" else ""
            return f'{flag}"`cat {PROMPT_FILE}`"'
        return ""

    def _report_needs(self) -> None:
        """Reports what the commands, scripts and prompt expect of Gas City and will not find in a pod."""
        report = self._layout.report
        places = {"its command": "\n".join(self._commands), **self.files.contents}
        for place, content in places.items():
            if call := _CALLS_GAS_CITY.search(without_comments(content)):
                place = "its prompt" if place == PROMPT_FILE else place
                report.needs_work(self._subject, Step.REPLACE_GC, f"{place} calls {call[1]}")
        known = self._gas_city_variables() | self._env.values
        for name in dict.fromkeys(re.findall(r"\$\{?(GC_\w+)\b(?!:?[-=+])", "\n".join(self._commands))):
            if name not in known:
                self._needs_editing(f"its command uses ${name}, which only Gas City sets")
        if self._rig:
            report.to_do(Step.CLONE_RIGS, self._rig)
            if any(self._rig_root in each for each in self._commands):
                detail = f"its command uses {self._rig_root}, which starts empty"
                report.needs_work(self._subject, Step.CLONE_RIGS, detail, listed_as=self._rig)

    def template(self, image: str, config_map: str, secret: str) -> Body:
        """The pod template. Call it last, when every command is known."""
        mentioned = "\n".join([*self._commands, *self._env.exports, *self.files.contents.values()])
        self._report_needs()
        provided = {
            name: value for name, value in self._gas_city_variables().items() if re.search(rf"\b{name}\b", mentioned)
        }
        env = [{"name": name, "value": literal(value)} for name, value in (provided | self._env.values).items()]
        container = {"name": "agent", "image": image, **self._container, "env": env}
        # The Secret stands in for Gas City's own environment, which its agents and orders inherit.
        container["envFrom"] = [{"secretRef": {"name": secret, "optional": True}}]
        if self._has_provider or self._env.exports:
            self._layout.report.to_do(Step.CREATE_SECRET, secret)
        volumes: list[Body] = []
        # A pod that uses nothing of the city's folder keeps its image's working directory.
        if self.files.contents or self._has_own_work_dir or CITY_ROOT in "\n".join([mentioned, *provided.values()]):
            container["workingDir"] = self._work_dir
            volumes, container["volumeMounts"] = self._volumes(config_map, provided)
        spec: Body = {"containers": [{key: value for key, value in container.items() if value}]}
        # A changed file changes the template, so that the operator replaces the pods.
        metadata = (
            {"metadata": {"annotations": {"checksum/files": self.files.checksum()}}} if self.files.contents else {}
        )
        return metadata | {"spec": spec | ({"volumes": volumes} if volumes else {})}

    def _volumes(self, config_map: str, provided: dict[str, str]) -> tuple[list[Body], list[Body]]:
        """The folders in which the pod writes are volumes, so that any user may, and the files are mounted in them."""
        writable = {CITY_ROOT: "city"}
        for name, path in (("work-dir", self._work_dir), ("state", provided.get("GC_PACK_STATE_DIR", ""))):
            if path.startswith(f"{CITY_ROOT}/") and path not in self.files.contents:
                writable[path] = name
        volumes: list[Body] = [{"name": name, "emptyDir": {}} for name in writable.values()]
        if self.files.contents:
            volumes.append({"name": "files", "configMap": {"name": config_map, "defaultMode": 0o555}})
        return volumes, [
            *({"name": name, "mountPath": path} for path, name in writable.items()),
            *self.files.mounts("files"),
        ]
