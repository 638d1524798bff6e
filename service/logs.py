"""The log of every process: one record a line on standard error, as JSON or as text."""

import json
import logging
import re
import sys
import threading
import time
from collections.abc import Iterable
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, Literal
from urllib.parse import quote, unquote, unquote_plus

from pydantic import field_validator
from pydantic_settings import BaseSettings

from workers.settings import WorkerSettings

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

# What a record has when it is given no `extra`, and uvicorn's coloured copy of its message.
_STANDARD = frozenset(vars(logging.makeLogRecord({}))) | {"message", "asctime", "color_message"}
_CONTROLS = {code: f"\\x{code:02x}" for code in (*range(32), *range(127, 160))}
_URL_PASSWORD = re.compile(r'(://[^\s:/"\\]*:)([^\s/"\\]+)(?=@)')
_QUERY_PASSWORD = re.compile(r'(password=)([^\s&"\\]+)')
# Masking a shorter secret wherever it occurs would garble ordinary words, and give the secret away by doing so.
_SHORTEST_MASKED = 8
_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class LogSettings(BaseSettings):
    """How the processes log."""

    model_config = WorkerSettings.model_config

    log_format: Literal["auto", "json", "text"] = "auto"
    """`auto` is text on a terminal and JSON elsewhere."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("log_format", "log_level", mode="before")
    @classmethod
    def _any_case(cls, value: str) -> str:
        return value.lower()


class LineFormatter(logging.Formatter):
    """Writes a record with its extras and the current request's id, and masks secrets whoever logged them."""

    def __init__(self, as_json: bool, secrets: Iterable[str] = ()) -> None:
        super().__init__()
        self._render = _encode if as_json else _as_text
        spellings = {
            spelling
            for secret in secrets
            if len(secret) >= _SHORTEST_MASKED
            for spelling in (secret, _encode(secret)[1:-1], quote(secret, safe=""))
        }
        self._secrets = sorted(spellings, key=len, reverse=True)

    def format(self, record: logging.LogRecord) -> str:
        fields: dict[str, Any] = {
            "time": f"{_second(int(record.created))}.{int(record.msecs):03d}Z",
            "level": record.levelname.lower(),
            "logger": record.name,
            "pid": record.process,
            "message": record.getMessage(),
        }
        if current := request_id.get():
            fields["request_id"] = current
        for name, value in vars(record).items():
            if name not in _STANDARD and value is not None:
                fields.setdefault(name, value if isinstance(value, (str, int, float)) else str(value))
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        return self._masked(self._render(fields))

    def _masked(self, line: str) -> str:
        for secret in self._secrets:
            line = line.replace(secret, "***")
        if "@" in line:
            line = _URL_PASSWORD.sub(r"\1***", line)
        if "password=" in line:
            line = _QUERY_PASSWORD.sub(r"\1***", line)
        return line


@lru_cache(maxsize=1)
def _second(seconds: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(seconds))


def _as_text(fields: dict[str, Any]) -> str:
    """A traceback is indented, so nothing in a request can pass for a record of its own."""
    when, level, name, _, message = (fields.pop(key) for key in ("time", "level", "logger", "pid", "message"))
    traceback = [f"    {line}" for line in fields.pop("exception", "").splitlines()]
    extras = "".join(f" {key}={value}" for key, value in fields.items())
    lines = [f"{when} {level.upper()} {name}: {message}{extras}", *traceback]
    return "\n".join(line.translate(_CONTROLS) for line in lines)


def passwords_in(url: str) -> set[str]:
    """Each password in a Redis address, as written and as decoded."""
    written = [match[2] for pattern in (_URL_PASSWORD, _QUERY_PASSWORD) for match in pattern.finditer(url)]
    return {spelling for password in written for spelling in (password, unquote(password), unquote_plus(password))}


def configure(settings: LogSettings, secrets: Iterable[str]) -> None:
    """Send all that this process and its forks report, warnings and crashes included, through one formatter."""
    as_json = settings.log_format == "json" or (settings.log_format == "auto" and not sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(LineFormatter(as_json, secrets))
    level = logging.getLevelNamesMapping()[settings.log_level.upper()]
    # At debug level numba alone would write megabytes, so libraries stop at info.
    logging.basicConfig(level=max(level, logging.INFO), handlers=[handler], force=True)
    for package in ("service", "workers", "lundberg"):
        logging.getLogger(package).setLevel(level)
    logging.logThreads = logging.logMultiprocessing = False
    logging.captureWarnings(True)
    sys.excepthook = lambda _, error, __: _crashed("process", error)
    threading.excepthook = lambda crash: _crashed("thread", crash.exc_value)


def _crashed(what: str, error: BaseException | None) -> None:
    if not isinstance(error, SystemExit):
        logging.getLogger(__name__).critical("a %s ended on an exception", what, exc_info=error)
