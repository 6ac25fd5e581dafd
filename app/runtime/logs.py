"""Logging, set up in the same way in every process: a JSON object a line, or text for people."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

import orjson

from app.settings import Settings

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
"""Of the request being answered, or of the one that submitted the job being run."""
job_id: ContextVar[str | None] = ContextVar("job_id", default=None)


@contextmanager
def logging_for_job(job: str, request: str | None) -> Iterator[None]:
    """Whatever is logged in the block carries these ids."""
    tokens = job_id.set(job), request_id.set(request)
    try:
        yield
    finally:
        for token in tokens:
            token.var.reset(token)


class JsonFormatter(logging.Formatter):
    """A call adds fields of its own with `extra={"fields": {...}}`."""

    def format(self, record: logging.LogRecord) -> str:
        entry: dict[str, Any] = {
            "time": datetime.fromtimestamp(record.created, UTC),
            "level": record.levelname.lower(),
            "logger": record.name,
            "pid": record.process,
            "message": _encodable(record.getMessage()),
            **_ids(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            entry["exception"] = _encodable(self.formatException(record.exc_info))
        return orjson.dumps(entry, default=str, option=orjson.OPT_UTC_Z).decode()


class TextFormatter(logging.Formatter):
    def __init__(self) -> None:
        super().__init__("%(asctime)s %(levelname)s %(name)s: %(message)s")

    def formatMessage(self, record: logging.LogRecord) -> str:
        ids = (f"{name}={value}" for name, value in _ids().items())
        line = " ".join([super().formatMessage(record), *ids])
        # A job's error may quote a user's file, which must not forge a line or steer a terminal.
        return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in line)


def configure_logging(settings: Settings) -> None:
    log_format = settings.log_format or ("text" if sys.stderr.isatty() else "json")
    handler = logging.StreamHandler()
    handler.setFormatter(TextFormatter() if log_format == "text" else JsonFormatter())
    logging.basicConfig(level=settings.log_level.upper(), handlers=[handler])
    logging.captureWarnings(True)
    for talkative in ("alembic", "celery", "httpx", "numba"):
        logging.getLogger(talkative).setLevel(logging.WARNING)


def _ids() -> dict[str, str]:
    return {name.name: value for name in (request_id, job_id) if (value := name.get())}


def _encodable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()
