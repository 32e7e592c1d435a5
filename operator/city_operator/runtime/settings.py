"""The operator's settings, as parsed from the flags of `city-operator`."""

from dataclasses import dataclass

from city_operator.api.city import Quotas

HMAC_KEY_NAME = "city-operator-hmac-key"


@dataclass(frozen=True, kw_only=True)
class Settings:
    namespaces: tuple[str, ...]  # empty for all
    leader_elect: bool
    lease_name: str
    lease_namespace: str
    lease_duration: int
    hmac_key: tuple[str, str]  # the namespace and the name of its Secret
    bind_address: str
    metrics_port: int
    health_port: int
    ceilings: Quotas


class StartupError(Exception):
    """The operator cannot start. The message says what a person must fix."""
