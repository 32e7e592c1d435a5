"""The key with which Secrets are hashed. The operator makes it once, and keeps it in a Secret in its own namespace."""

import base64
import secrets

from city_operator.kube.client import ApiError, Client
from city_operator.kube.resources import SECRETS, Body

KEY_BYTES = 32


class BadKeyError(Exception):
    """The Secret exists, and does not hold a key."""


async def load(client: Client, namespace: str, name: str) -> bytes:
    """Return the key, after making it if there is none. Raises ApiError or BadKeyError."""
    body = await client.get(SECRETS.path(namespace, name)) or await _create(client, namespace, name)
    key = base64.b64decode((body.get("data") or {}).get("key") or "")
    if len(key) < KEY_BYTES:
        raise BadKeyError(f"the Secret {namespace}/{name} holds no HMAC key: delete it to get a new one")
    return key


async def _create(client: Client, namespace: str, name: str) -> Body:
    data = {"key": base64.b64encode(secrets.token_bytes(KEY_BYTES)).decode()}
    manifest = SECRETS.manifest({"name": name}, data=data, immutable=True)
    try:
        return await client.request("POST", SECRETS.path(namespace), manifest)
    except ApiError as error:
        if error.status != 409:
            raise
        return await client.request("GET", SECRETS.path(namespace, name))
