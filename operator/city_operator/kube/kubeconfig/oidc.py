"""Gets the token of the `oidc` auth-provider, the only one that kubectl still has built in."""

import json
import subprocess
import time
from base64 import urlsafe_b64decode
from contextlib import suppress

from city_operator.kube.kubeconfig import KubeconfigError, loading
from city_operator.kube.kubeconfig.model import AuthProvider
from city_operator.kube.kubeconfig.overrides import Overrides

RENEW_SECONDS = 60


def id_token(provider: AuthProvider, overrides: Overrides) -> str:
    """Has kubectl renew an expired token: a refresh token may work only once, and kubectl stores the next one."""
    if provider.name != "oidc":
        raise KubeconfigError(f"kubectl no longer has the auth-provider {provider.name}; use an exec plugin instead")
    if token := _unexpired(provider):
        return token
    with suppress(OSError, subprocess.TimeoutExpired):
        command = ["kubectl", "get", "--raw=/version", *overrides.arguments()]
        subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=RENEW_SECONDS)
    if token := _unexpired(loading.load(overrides).user.auth_provider):
        return token
    raise KubeconfigError("the oidc id-token has expired, and kubectl did not renew it; log in again")


def _unexpired(provider: AuthProvider | None) -> str | None:
    token = provider and provider.config.get("id-token")
    with suppress(ValueError, LookupError, TypeError):
        if token and json.loads(urlsafe_b64decode(token.split(".")[1] + "=="))["exp"] > time.time():
            return token
    return None
