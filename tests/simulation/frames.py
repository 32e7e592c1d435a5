"""Frames a result as the three documented lines of shell do."""

import base64
import hashlib


def framed(result):
    """The `log` and the `output` of a pod that returns these bytes."""
    data = (f"city-result data {line}" for line in base64.encodebytes(result).decode().splitlines())
    end = f"city-result end {len(result)} {hashlib.sha256(result).hexdigest()}"
    return {"log": ("", "city-result begin", *data, end), "output": f"{end}\n"}
