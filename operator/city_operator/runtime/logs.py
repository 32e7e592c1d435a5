"""Formats each log record as one line of JSON or of text. Both formats escape text that comes from users."""

import json
import logging
from typing import Any

from city_operator.api.scalars import format_time

_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "asctime", "settings", "k8s_skip", "k8s_ref"}


def _fields(record: logging.LogRecord) -> dict[str, Any]:
    """Return the fields that the caller passed in `extra`."""
    return {name: value for name, value in vars(record).items() if name not in _BUILT_IN}


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {"time": format_time(record.created), "level": record.levelname, "message": record.getMessage()}
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line | _fields(record), default=str)


class TextFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        given = {name: value for name, value in _fields(record).items() if value not in (None, "", ())}
        pairs = (f"{name}={json.dumps(value, default=str)}" for name, value in given.items())
        line = " ".join((format_time(record.created), record.levelname, json.dumps(record.getMessage())[1:-1], *pairs))
        return f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line


def configure(log_format: str, level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter() if log_format == "json" else TextFormatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("city_operator").setLevel(level.upper())
    logging.captureWarnings(True)
