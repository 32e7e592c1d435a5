"""The API server's own record of who wrote what."""

import json
import os
from pathlib import Path

from e2e.harness.api import Object
from e2e.harness.cluster import OPERATOR_USER, home


class AuditLog:
    """The write requests that the API server has answered in one namespace since this object was made."""

    def __init__(self, namespace: str) -> None:
        self._namespace = namespace
        self._file = (home() / "state/audit/audit.log").open("rb")
        self._file.seek(0, os.SEEK_END)
        self._unfinished = b""
        self._entries: list[Object] = []

    def writes(self, user: str = OPERATOR_USER) -> list[str]:
        """Each as `verb resource/name[/subresource]`, in order, refused ones included."""
        return [_describe(entry) for entry in self.entries() if entry["user"]["username"] == user]

    def entries(self) -> list[Object]:
        data = self._unfinished + self._file.read()
        if not os.path.samestat(os.fstat(self._file.fileno()), Path(self._file.name).stat()):  # It was rotated.
            self._file.close()
            self._file = Path(self._file.name).open("rb")  # noqa: SIM115
            data += self._file.read()
        *lines, self._unfinished = data.split(b"\n")
        marker = f'"namespace":"{self._namespace}"'.encode()
        self._entries += [json.loads(line) for line in lines if marker in line and line.startswith(b'{"kind"')]
        return self._entries

    def close(self) -> None:
        self._file.close()


def _describe(entry: Object) -> str:
    target = entry["objectRef"]
    return f"{entry['verb']} " + "/".join(target[key] for key in ("resource", "name", "subresource") if key in target)
