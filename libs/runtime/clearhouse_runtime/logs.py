"""Logs are one JSON object a line, so no user's text can forge a line or reach a terminal raw."""

import json
import logging
from collections.abc import Mapping
from datetime import UTC, datetime

from clearhouse_runtime.redaction import redact
from clearhouse_runtime.telemetry import traces

_STANDARD = frozenset(vars(logging.makeLogRecord({}))) | {"color_message", "message"}


class JsonFormatter(logging.Formatter):
    def __init__(self, service: str) -> None:
        super().__init__()
        self._service = service

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(),
            "level": record.levelname,
            "service": self._service,
            "logger": record.name,
            "message": record.getMessage(),
        }
        line |= traces.ids()
        line |= {name: value for name, value in vars(record).items() if name not in _STANDARD}
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps({name: _redacted(value) for name, value in line.items()})


def _redacted(value: object) -> object:
    if isinstance(value, Mapping):
        return {str(name): _redacted(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_redacted(each) for each in value]
    return value if isinstance(value, int | float | None) else redact(str(value))


def configure(service: str, level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter(service))
    logging.basicConfig(level=level, handlers=[handler], force=True)
    # These log whole URLs, which may hold a key.
    for name in "httpx", "httpcore", "urllib3", "web3":
        logging.getLogger(name).setLevel("ERROR")
    # It logs each of its retries as an error. Our clients report an outage once per attempt.
    logging.getLogger("aiokafka").setLevel(level if level == "DEBUG" else "CRITICAL")
