"""The commands' arguments, and the order of their steps."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from service.examples import example_file
from service.run.failures import Code, Failure, reported
from service.run.names import BATCH, CLAIMS, is_known, path_of, route_names, unknown_route
from service.run.terminal import write

Route = Annotated[str, typer.Argument(metavar="ROUTE", help="A route such as capital/minimum, with or without /v1.")]


def routes_help() -> str:
    return f"Routes: {', '.join(route_names())}."


def run(
    route: Route,
    file: Annotated[
        str,
        typer.Argument(metavar="FILE", help="The JSON request, or the claims for claims/fit; - for standard input."),
    ],
    url: Annotated[
        str | None, typer.Option(envvar="LUNDBERG_URL", help="The service to ask, with the key in LUNDBERG_API_KEY.")
    ] = None,
    local: Annotated[bool, typer.Option("--local", help="Compute here, even if a URL is set.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole result as JSON.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the result's table as CSV.")] = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Also draw a chart: .svg, .png or .pdf.")] = None,
    option: Annotated[
        list[str] | None,
        typer.Option("--option", "-o", metavar="NAME=VALUE", help="For claims/fit, such as amount_column=paid."),
    ] = None,
) -> None:
    """Answer one request, here or at a service."""
    with reported():
        from service.run import output

        path, url = path_of(route), None if local else url
        # A service may be of a later release, with more routes.
        if not is_known(path) and (plot or not url):
            raise unknown_route(path)
        if as_json and as_csv:
            raise Failure(Code.BAD_INPUT, "give --json or --csv, not both")
        if as_csv and path == BATCH:
            raise Failure(Code.BAD_INPUT, "a batch has no one table for --csv; use --json")
        if plot:
            output.check_plot(path, plot)
        options, body = _options(path, option or []), _read(file)
        if url:
            from service.run.remote import ask_service

            result = ask_service(url, path, body, options)
        else:
            from service.run.local import answer_here

            result = answer_here(path, body, options)
        try:
            output.show(path, result, "json" if as_json else "csv" if as_csv else "text")
        except BrokenPipeError:
            if plot:  # It is still wanted after `| head`.
                output.plot(path, result, plot)
            raise
        if plot:
            output.plot(path, result, plot)


def example(route: Route) -> None:
    """Print a request to start from."""
    with reported():
        if not is_known(path := path_of(route)):
            raise unknown_route(path)
        write(example_file(path).read_bytes().decode())


def _options(path: str, pairs: list[str]) -> dict[str, str]:
    if pairs and path != CLAIMS:
        raise Failure(Code.BAD_INPUT, "--option is for claims/fit; other routes take everything in FILE")
    options: dict[str, str] = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not (name and equals):
            raise Failure(Code.BAD_INPUT, f'--option takes NAME=VALUE, such as amount_column=paid, not "{pair}"')
        if (name := name.replace("-", "_")) in options:
            raise Failure(Code.BAD_INPUT, f"--option {name} is given more than once")
        options[name] = value
    return options


def _read(file: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes()
    except OSError as error:
        raise Failure(Code.BAD_INPUT, f"cannot read {file}: {error.strerror}") from None
