"""Reduces a ConfigMap or a Secret to digests, so that no value is kept."""

import base64
import hashlib
import hmac
import json

from city_operator.core.model.configs import Config
from city_operator.kube.resources import Body


def config_map(body: Body | None) -> Config:
    """Return the digests of a ConfigMap, or with None of one that does not exist."""
    if body is None:
        return Config()
    binary = {key: base64.b64decode(value or "") for key, value in (body.get("binaryData") or {}).items()}
    text = {key: value.encode() for key, value in (body.get("data") or {}).items()}
    return Config({key: hashlib.sha256(value).hexdigest() for key, value in (text | binary).items()}, frozenset(binary))


def secret(hmac_key: bytes, body: Body | None) -> Config:
    """Return the digests of a Secret, or with None of one that does not exist.

    Each covers the Secret's namespace and name. Otherwise someone could put a guess in a Secret of their own, and
    compare its hash with that of a Secret which they may not read.
    """

    def digest(*parts: str) -> str:
        return hmac.digest(hmac_key, json.dumps(parts).encode(), "sha256").hex()

    method = f"hmac-{digest()[:8]}"
    if body is None:
        return Config(method=method)
    where = body["metadata"]["namespace"], body["metadata"]["name"]
    digests = {key: digest(*where, key, value or "") for key, value in (body.get("data") or {}).items()}
    return Config(digests, method=method)
