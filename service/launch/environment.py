"""The settings of a command."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError

from lundberg.limits import current_limits
from service import logs
from service.keys import split_keys
from service.launch import LaunchError
from service.settings import Settings


def checked_settings(**options: Any) -> Settings:
    """The environment's settings with the options that were given on top, or a LaunchError."""
    with _naming_faults():
        settings = Settings(**{name: value for name, value in options.items() if value is not None})
        current_limits()
    return settings


def set_up(**options: Any) -> Settings:
    """Start the log, and return the checked settings."""
    settings = checked_settings(**options)
    with _naming_faults():
        log_settings, keys = logs.LogSettings(), split_keys(settings.api_keys)
    logs.configure(log_settings, [*keys, *logs.passwords_in(settings.redis_url or "")])
    return settings


@contextmanager
def _naming_faults() -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        faults = [f"LUNDBERG_{str(fault['loc'][0]).upper()}: {fault['msg']}" for fault in error.errors()]
        raise LaunchError("; ".join(faults).replace("Value error, ", "")) from None
    except ValueError as error:
        raise LaunchError(str(error)) from None
