"""Decides which files may be copied into a ConfigMap, and where each appears in a pod.

A city may come from a stranger, so it cannot name just any file. A file is copied only if it really lies in the city or
in one of its packs and does not look like a secret, and the report lists every one.
"""

import os
import posixpath
import re
from pathlib import Path

from city_operator.cli.errors import CliError
from city_operator.cli.files import text
from city_operator.cli.gascity.layout import Layout
from city_operator.cli.gascity.naming import label
from city_operator.cli.gascity.report import Step

CITY_ROOT = "/city"

_SECRET_PATH = re.compile(
    r"(^|/)\.(git|ssh|aws|azure|kube|gnupg|docker|config|beads)/|(^|/)secrets?/"
    r"|(^|/)(\.[^/]*|id_[a-z0-9]+|kubeconfig|[^/]*\.(env|pem|key|p12|pfx|tfvars|tfstate))$"
    r"|(secret|credential|password|token|api[-_]?key|\bauth)s?(\.(json|ya?ml|toml|txt|ini|conf|csv))?$",
    re.IGNORECASE,
)
SECRET_TEXT = re.compile(
    r"-----BEGIN [A-Z ]*PRIVATE KEY|\b(sk-(ant|proj)-[\w-]{20}|gh[opsu]_\w{30}|github_pat_\w{30}|AKIA[A-Z0-9]{16}"
    r"|xox[abp]-\d[\w-]{20}|AIza[\w-]{35}|glpat-[\w-]{20})"
)


class Folders:
    """The folders from which files may be copied, and where each appears in a pod."""

    def __init__(self, layout: Layout) -> None:
        self.reader, root = layout.reader, layout.reader.root
        packs = dict.fromkeys(each for folders in layout.pack_folders.values() for each in folders)
        outside = (each for each in packs if not each.is_relative_to(root))
        self._places = {root: CITY_ROOT}
        for number, folder in enumerate(outside, 1):
            self._places[folder] = f"{CITY_ROOT}/.packs/{number}-{label(folder.name)}"

    def _holder(self, path: Path) -> Path | None:
        return next((folder for folder in self._places if path.is_relative_to(folder)), None)

    def in_pod(self, path: Path) -> str:
        if folder := self._holder(path):
            return posixpath.normpath(f"{self._places[folder]}/{path.relative_to(folder).as_posix()}")
        return CITY_ROOT

    def on_disk(self, pod_path: str) -> Path | None:
        for folder, place in reversed(self._places.items()):
            if f"{pod_path}/".startswith(f"{place}/"):
                return folder / pod_path[len(place) + 1 :]
        return None

    def read(self, path: Path) -> str:
        """The text of a file that may be copied. Any other raises CliError."""
        name, real = self.reader.label(path), Path(os.path.realpath(path))
        if not (folder := self._holder(real)):
            raise CliError(f"{name} is outside the city and its packs, so it is not copied")
        if not is_file(real):
            raise CliError(f"{name} is missing")
        if _SECRET_PATH.search(real.relative_to(folder).as_posix()) or _SECRET_PATH.search(path.name):
            raise CliError(f"{name} is named like a secret, so it is not copied")
        content = text.read_text(str(real))
        if SECRET_TEXT.search(content):
            raise CliError(f"{name} seems to hold a key or a token, so it is not copied")
        return content

    def announce(self, path: Path) -> None:
        real = Path(os.path.realpath(path))
        is_inside = real.is_relative_to(self.reader.root)
        self.reader.report.note(
            "copied", self.reader.label(real), "" if is_inside else "it is outside the city's folder"
        )
        if not is_inside:
            self.reader.report.to_do(Step.CHECK_OUTSIDE_FILES, self.reader.label(real))


def is_file(path: Path) -> bool:
    """Unlike Path.is_file, this bears any text, such as a word that is too long to be a name."""
    return os.path.isfile(path)  # noqa: PTH113
