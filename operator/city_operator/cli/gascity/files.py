"""Finds the scripts that a pod's commands name, and gathers them for a ConfigMap."""

import hashlib
import json
import os
import posixpath
import re
from collections.abc import Iterator

from city_operator.cli.errors import CliError
from city_operator.cli.gascity.folders import Folders, is_file
from city_operator.cli.gascity.report import Step
from city_operator.cli.snapshot import Body
from city_operator.core.text import stored_size

MAX_BYTES = 240_000  # `kubectl apply` keeps a copy of the object in an annotation, which holds 256 KiB

_SCRIPT_SUFFIXES = (".sh", ".bash", ".py", ".js", ".mjs", ".ts", ".rb", ".pl")
_COMMENT = re.compile(r"^[ \t]*#.*", re.MULTILINE)
_VARIABLE = re.compile(r"\$(?:(\w+)|\{(\w+)(?::?[-?][^{}]*)?\})")
# A word that may be a path, with what stands before it if that is `>` or `cd`.
_WORD = re.compile(r"(>[ \t]*|\bcd[ \t]+)?([^\s;&|<>()=`,]+)")
_QUOTED = re.compile(r"""(["'])([^"'\n]*)\1""")


def without_comments(script: str) -> str:
    return _COMMENT.sub("", script)


class PodFiles:
    """The files of one pod."""

    def __init__(self, folders: Folders, subject: str) -> None:
        self._folders, self._subject = folders, subject
        self.contents: dict[str, str] = {}
        """By their path in the pod."""
        self._seen: set[str] = set()

    def problem(self, detail: str) -> None:
        self._folders.reader.report.needs_work(self._subject, Step.SUPPLY_FILES, detail)

    def add(self, pod_path: str, content: str) -> bool:
        """Returns whether it fits."""
        if sum(stored_size(path + each) for path, each in (*self.contents.items(), (pod_path, content))) > MAX_BYTES:
            self.problem(f"{pod_path} does not fit in a ConfigMap that kubectl can apply")
            return False
        self.contents[pod_path] = content
        return True

    def add_named_in(self, command: str, work_dir: str, variables: dict[str, str]) -> None:
        """Adds the city's files that a shell command names, and those that they name in turn."""
        pending = [(command, "")]
        while pending:
            script, home = pending.pop()
            for pod_path in self._named_in(script, home, work_dir, variables):
                if (content := self._copy(pod_path)) and (
                    content.startswith("#!") or pod_path.endswith(_SCRIPT_SUFFIXES)
                ):
                    pending.append((content, posixpath.dirname(pod_path)))

    def _copy(self, pod_path: str) -> str | None:
        path = self._folders.on_disk(pod_path)
        if path is None or pod_path in self._seen:
            return None
        self._seen.add(pod_path)
        try:
            content = self._folders.read(path)
        except CliError as error:
            self.problem(str(error))
            return None
        if not self.add(pod_path, content):
            return None
        self._folders.announce(path)
        return content

    def _named_in(self, script: str, home: str, work_dir: str, variables: dict[str, str]) -> Iterator[str]:
        """Pod paths. `home` is the folder of a script file, and is empty for a command."""
        script = _VARIABLE.sub(lambda found: variables.get(found[1] or found[2], "$_"), without_comments(script))
        for quoted in list(_QUOTED.finditer(script)):
            if " " in quoted[2] and (found := self._first_file([posixpath.join(work_dir, quoted[2])])):
                yield found
                script = script.replace(quoted[0], "_")
        bases = [work_dir]
        for number, (before, word) in enumerate(_WORD.findall(re.sub("""["']""", "", script))):
            if before.startswith("cd"):
                bases = [work_dir, posixpath.normpath(posixpath.join(bases[-1], word))]
            if before:
                continue
            guesses = [posixpath.join(base, word) for base in bases if not home or re.search("[./]", word)]
            if home:
                # A script finds its neighbours in many ways, such as "$HERE/lib.sh" or Python's `import lib`.
                names = (word.removeprefix("$_"), f"{word}.py")
                guesses += [f"{home}/{each}" for each in names if re.search("[./]", each)]
            if found := self._first_file(guesses):
                yield found
            elif not home and "/" in word and not re.search(r"\$|://", word):
                self._report_if_needed(posixpath.normpath(guesses[-1]), work_dir, is_program=number == 0)

    def _first_file(self, pod_paths: list[str]) -> str | None:
        places = ((each, self._folders.on_disk(each)) for each in map(posixpath.normpath, pod_paths))
        return next((each for each, path in places if path and is_file(path)), None)

    def _report_if_needed(self, pod_path: str, work_dir: str, *, is_program: bool) -> None:
        """A word that names no file may be an output, or no path at all. A script or a folder is surely needed."""
        path = self._folders.on_disk(pod_path)
        if pod_path.endswith(_SCRIPT_SUFFIXES) or (path and is_program):
            self.problem(f"{pod_path} is no file of the city or its packs, so it is not copied")
        elif path and os.path.isdir(path) and not f"{work_dir}/".startswith(f"{pod_path}/"):  # noqa: PTH112
            self.problem(f"{pod_path} is a folder, and only the files that a command names are copied")

    def _keys(self) -> dict[str, str]:
        """A ConfigMap's keys have no slashes, so each is a number and the file's name."""
        names = (re.sub(r"[^-\w.]", "_", posixpath.basename(each), flags=re.ASCII)[:100] for each in self.contents)
        return {
            path: f"{number}-{name}" for number, (path, name) in enumerate(zip(self.contents, names, strict=True), 1)
        }

    def data(self) -> dict[str, str]:
        return {key: self.contents[path] for path, key in self._keys().items()}

    def mounts(self, volume: str) -> list[Body]:
        """One for each file, which leaves the folders around them writable."""
        return [{"name": volume, "mountPath": path, "subPath": key} for path, key in self._keys().items()]

    def checksum(self) -> str:
        return hashlib.sha256(json.dumps(self.contents).encode()).hexdigest()[:16]
