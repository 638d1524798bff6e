"""The `lundberg` command. Each subcommand imports what it needs, so that the supervisor stays small."""

import os
import signal
import socket
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from lundberg.limits import current_limits
from service import logs
from service.keys import split_keys
from service.launch import LaunchError
from service.launch import serve as launcher
from service.settings import Settings

app = typer.Typer(
    help="Ruin probabilities and capital for insurers, as a REST service.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

Host = Annotated[str, typer.Option(envvar="LUNDBERG_HOST", help="The address to listen on.")]
Port = Annotated[int, typer.Option(envvar="LUNDBERG_PORT", min=0, max=65535, help="The port; 0 picks a free one.")]
DataDir = Annotated[
    Path | None, typer.Option(help="The embedded job store's folder.", show_default="~/.local/share/lundberg")
]
Workers = Annotated[int | None, typer.Option(min=1, help="Processes that run simulations.", show_default="one a core")]


@app.command()
def serve(host: Host = "127.0.0.1", port: Port = 8000, data_dir: DataDir = None, workers: Workers = None) -> None:
    """Run the API, the workers and, unless LUNDBERG_REDIS_URL is set, an embedded job store."""
    launcher.serve(_set_up(data_dir=data_dir, workers=workers), host, port)


@app.command()
def api(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    data_dir: DataDir = None,
    fd: Annotated[int | None, typer.Option(hidden=True)] = None,
) -> None:
    """Run the API alone, against the Redis at LUNDBERG_REDIS_URL."""
    settings = _set_up(data_dir=data_dir)
    if fd is None:
        listener = launcher.listen(host, port)
        launcher.warn_if_open(settings, listener)
    else:
        listener = socket.socket(fileno=fd)
    # uvicorn raises the signal again once it has drained, which would make a clean stop look like a kill.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    from service.launch.api import run_api

    run_api(settings, listener)


@app.command()
def worker(data_dir: DataDir = None, workers: Workers = None) -> None:
    """Run workers alone, against the Redis at LUNDBERG_REDIS_URL."""
    settings = _set_up(data_dir=data_dir, workers=workers)
    from workers.jobs.worker import run_worker

    # Celery writes its banners straight to standard output, where they would come between the records of the log.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    raise typer.Exit(run_worker(settings))


def _set_up(**options: Any) -> Settings:
    """Start the log, and return the environment's settings with the options that were given on top."""
    try:
        settings = Settings(**{name: value for name, value in options.items() if value is not None})
        current_limits()
        log_settings, keys = logs.LogSettings(), split_keys(settings.api_keys)
    except ValidationError as error:
        faults = [f"LUNDBERG_{str(fault['loc'][0]).upper()}: {fault['msg']}" for fault in error.errors()]
        raise LaunchError("; ".join(faults).replace("Value error, ", "")) from None
    except ValueError as error:
        raise LaunchError(str(error)) from None
    logs.configure(log_settings, [*keys, *logs.passwords_in(settings.redis_url or "")])
    return settings


def main() -> None:
    try:
        app(prog_name="lundberg")
    except LaunchError as error:
        sys.exit(f"lundberg: {error}")


if __name__ == "__main__":
    main()
