"""The command-line flags that choose a kubeconfig, or replace parts of it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass


@dataclass(frozen=True)
class Overrides:
    """Each field is the kubectl flag of the same name. An empty one changes nothing."""

    kubeconfig: str | None = None
    context: str | None = None
    cluster: str | None = None
    user: str | None = None
    as_: str | None = None
    as_uid: str | None = None
    as_group: Sequence[str] | None = None
    as_user_extra: Sequence[str] | None = None

    def arguments(self) -> list[str]:
        """The flags that make kubectl reach the same cluster as the same user."""
        return [
            f"{flag_of(field)}={value}"
            for field, given in asdict(self).items()
            if given
            for value in ([given] if isinstance(given, str) else given)
        ]


NO_OVERRIDES = Overrides()


def flag_of(field: str) -> str:
    return "--" + field.rstrip("_").replace("_", "-")
