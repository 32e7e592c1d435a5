"""The format of a kubeconfig file, and the checks that kubectl makes of the cluster and the user that it picks."""

import json
import os
from base64 import b64decode
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    StrictBool,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from city_operator.kube.kubeconfig import KubeconfigError

EXEC_V1, EXEC_V1BETA1 = "client.authentication.k8s.io/v1", "client.authentication.k8s.io/v1beta1"


def _beside_the_file(path: str, info: ValidationInfo) -> str:
    """A relative path starts at the folder of the kubeconfig that holds it."""
    return os.path.normpath(Path(info.context or "", path)) if path else ""


def _command(command: str, info: ValidationInfo) -> str:
    """A bare name is left to be looked up on the PATH."""
    return _beside_the_file(command, info) if os.sep in command else command


def _decoded(data: bytes) -> bytes:
    try:
        return b64decode(data.translate(None, b"\r\n"), validate=True)
    except ValueError:
        raise ValueError("it is not base64") from None


FilePath = Annotated[str, AfterValidator(_beside_the_file)]
Base64 = Annotated[bytes, AfterValidator(_decoded)]


class _Loader(yaml.SafeLoader):
    """Keeps a date or a lone `=` as text, as kubectl does."""


for _tag in ("timestamp", "value"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", lambda _, node: node.value)


class Section(BaseModel):
    """A part of a document that may hold credentials, which neither its repr nor its errors show."""

    model_config = ConfigDict(
        alias_generator=lambda name: name.replace("_", "-"), hide_input_in_errors=True, defer_build=True
    )

    def __repr_args__(self) -> tuple[()]:
        return ()

    @model_validator(mode="before")
    @classmethod
    def _null_is_unset(cls, data: Any) -> Any:
        return {key: value for key, value in data.items() if value is not None} if isinstance(data, dict) else data

    @classmethod
    def parse(cls, data: bytes, source: str, folder: Path | None = None) -> Self:
        """Reads JSON or YAML. An error says where the fault is, but not what stands there."""
        try:
            return cls.model_validate(_document(data) or {}, context=folder)
        except ValidationError as error:
            first = error.errors()[0]
            problem = first["msg"].removeprefix("Value error, ").partition(" or instance of")[0]
            fault = f"{'.'.join(map(str, first['loc'])) or 'the top level'}: {problem}"
        # For a value that does not fit its tag, as in `!!bool text`, PyYAML raises a plain error that quotes it.
        except (yaml.YAMLError, ValueError, LookupError, RecursionError) as error:
            mark = getattr(error, "context_mark", None) or getattr(error, "problem_mark", None)
            fault = "it is neither YAML nor JSON" + (f", from line {mark.line + 1}" if mark else "")
        raise KubeconfigError(f"cannot read {source}: {fault}")

    @classmethod
    def read(cls, file: str) -> Self:
        return cls.parse(read_file(file), file, Path(file).absolute().parent)


def _document(data: bytes) -> object:
    try:
        return json.loads(data)  # PyYAML refuses JSON that is indented with tabs
    except ValueError:
        return next(yaml.load_all(data, _Loader), None)


def read_file(path: str) -> bytes:
    try:
        return Path(path).read_bytes()
    except (OSError, ValueError) as error:
        # People do paste a key or a token where its file's name belongs.
        is_plausible = path.isprintable() and all(len(part) < 100 for part in Path(path).parts) and len(path) < 400
        shown = path if is_plausible else "a file whose name looks like its content"
        raise KubeconfigError(f"cannot read {shown}: {getattr(error, 'strerror', 'it is no path')}") from None


class Named(Section):
    name: str = ""


class Extension(Named):
    extension: Any = None


class Cluster(Section):
    server: str = ""
    tls_server_name: str = ""
    insecure_skip_tls_verify: StrictBool = False
    certificate_authority: FilePath = ""
    certificate_authority_data: Base64 = b""
    proxy_url: str = ""
    disable_compression: StrictBool = False  # only passed on to exec plugins: we never ask for compression
    extensions: list[Extension] = []

    def authority(self) -> bytes:
        return read_file(self.certificate_authority) if self.certificate_authority else self.certificate_authority_data

    def fault(self) -> str | None:
        if not self.server:
            return "has no server"
        if self.certificate_authority and self.certificate_authority_data:
            return "has both certificate-authority and certificate-authority-data"
        return None


class Variable(Named):
    value: str = ""


class Exec(Section):
    command: Annotated[str, AfterValidator(_command)] = ""
    args: list[str] = []
    env: list[Variable] = []
    api_version: str = Field("", alias="apiVersion")
    install_hint: str = Field("", alias="installHint")
    provide_cluster_info: StrictBool = Field(False, alias="provideClusterInfo")
    interactive_mode: str = Field("", alias="interactiveMode")

    def fault(self) -> str | None:
        if not self.command:
            return "has no exec.command"
        if self.api_version not in (EXEC_V1, EXEC_V1BETA1):
            return f"needs exec.apiVersion to be {EXEC_V1} or {EXEC_V1BETA1}"
        if not all(each.name for each in self.env):
            return "has a variable without a name in exec.env"
        may_be_unset = self.api_version == EXEC_V1BETA1 and not self.interactive_mode
        if self.interactive_mode not in ("Never", "IfAvailable", "Always") and not may_be_unset:
            return "needs exec.interactiveMode to be Never, IfAvailable or Always"
        return None


class AuthProvider(Named):
    config: dict[str, str | None] = {}


class User(Section):
    client_certificate: FilePath = ""
    client_certificate_data: Base64 = b""
    client_key: FilePath = ""
    client_key_data: Base64 = b""
    token: str = ""
    token_file: FilePath = Field("", alias="tokenFile")
    username: str = ""
    password: str = ""
    auth_provider: AuthProvider | None = None
    exec: Exec | None = None
    as_: str = Field("", alias="as")
    as_uid: str = ""
    as_groups: list[str] = []
    as_user_extra: dict[str, list[str]] = {}

    @property
    def has_certificate(self) -> bool:
        return bool(self.client_certificate or self.client_certificate_data)

    def certificate_and_key(self) -> tuple[bytes, bytes]:
        if not self.has_certificate:
            return b"", b""
        certificate = self.client_certificate_data or read_file(self.client_certificate)
        return certificate, self.client_key_data or read_file(self.client_key)

    def fault(self) -> str | None:
        if (self.token or self.token_file) and (self.username or self.password):
            return "has both a token and a username or password"
        if self.client_certificate and self.client_certificate_data:
            return "has both client-certificate and client-certificate-data"
        if self.has_certificate and bool(self.client_key) == bool(self.client_key_data):
            return "needs exactly one of client-key and client-key-data"
        if (self.as_uid or self.as_groups or self.as_user_extra) and not self.as_:
            return "impersonates a uid, groups or extras but no user; set `as` in the kubeconfig, or pass --as"
        if self.exec and self.auth_provider:
            return "has both exec and auth-provider"
        return self.exec.fault() if self.exec else None


class Context(Section):
    cluster: str = ""
    user: str = ""
    namespace: str = ""


class NamedCluster(Named):
    cluster: Cluster = Field(default_factory=Cluster)


class NamedUser(Named):
    user: User = Field(default_factory=User)


class NamedContext(Named):
    context: Context = Field(default_factory=Context)


def _unique(entries: list[Named]) -> list[Named]:
    names = [each.name for each in entries]
    if repeated := next((name for name in names if names.count(name) > 1), None):
        raise ValueError(f"two are named {repeated}")
    return entries


class Kubeconfig(Section):
    kind: Literal["Config", ""] = ""
    api_version: Literal["v1", ""] = Field("", alias="apiVersion")
    current_context: str = ""
    clusters: Annotated[list[NamedCluster], AfterValidator(_unique)] = []
    users: Annotated[list[NamedUser], AfterValidator(_unique)] = []
    contexts: Annotated[list[NamedContext], AfterValidator(_unique)] = []
