"""The `lundberg` command. Each subcommand imports what it needs, so that it starts quickly and stays small."""

import os
import signal
import socket
import sys
from pathlib import Path
from typing import Annotated

import typer

from service.launch import LaunchError
from service.run import commands
from service.run.failures import Code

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


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        from lundberg.version import ENGINE_VERSION

        print(f"lundberg {version('lundberg')} (engine {ENGINE_VERSION})")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


app.command(epilog=commands.routes_help())(commands.run)
app.command(epilog=commands.routes_help())(commands.example)


@app.command()
def serve(host: Host = "127.0.0.1", port: Port = 8000, data_dir: DataDir = None, workers: Workers = None) -> None:
    """Run the API, the workers and, unless LUNDBERG_REDIS_URL is set, an embedded job store."""
    from service.launch import serve as launcher
    from service.launch.environment import set_up

    launcher.serve(set_up(data_dir=data_dir, workers=workers), host, port)


@app.command()
def api(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    data_dir: DataDir = None,
    fd: Annotated[int | None, typer.Option(hidden=True)] = None,
) -> None:
    """Run the API alone, against the Redis at LUNDBERG_REDIS_URL."""
    from service.launch import serve as launcher
    from service.launch.environment import set_up

    settings = set_up(data_dir=data_dir)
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
    from service.launch.environment import set_up

    settings = set_up(data_dir=data_dir, workers=workers)
    from workers.jobs.worker import run_worker

    # Celery writes its banners straight to standard output, where they would come between the records of the log.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    raise typer.Exit(run_worker(settings))


def main() -> None:
    try:
        app(prog_name="lundberg")
    except LaunchError as error:
        sys.exit(f"lundberg: {error}")
    except SystemExit as ending:
        if ending.code == Code.INTERRUPTED:
            # Python would wait for the threads that are still compiling or running a chunk.
            os._exit(Code.INTERRUPTED)
        raise


if __name__ == "__main__":
    main()
