"""How a command ends when it has no answer."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import TYPE_CHECKING

import typer

from service.run.terminal import tell

if TYPE_CHECKING:
    from lundberg_client import ProblemError


class Code(IntEnum):
    FAULT = 1
    BAD_INPUT = 2
    UNAVAILABLE = 3
    JOB_FAILED = 4
    KEY_REFUSED = 5
    INTERRUPTED = 130
    CLOSED_PIPE = 141


class Failure(Exception):
    """Its arguments are the lines of the message."""

    def __init__(self, code: Code, *lines: str) -> None:
        super().__init__(*lines)
        self.code = code


def refusal(error: "ProblemError", code: Code | None = None) -> Failure:
    """A problem document in the user's terms, with a line for each field at fault."""
    code = code or _code_of(error.status)
    if error.errors:
        faults = [f"  {pointer}: {detail}" if pointer else f"  {detail}" for pointer, detail in error.errors]
        return Failure(code, f"{error.title}:", *faults)
    if error.status == 401:
        if os.environ.get("LUNDBERG_API_KEY", "").strip():
            return Failure(code, "the service did not accept the key in LUNDBERG_API_KEY")
        return Failure(code, "the service needs one of its API keys in LUNDBERG_API_KEY")
    trace = f" (request id {error.request_id})" if error.request_id and error.request_id not in error.detail else ""
    return Failure(code, f"{error.title}: {error.detail}{trace}")


def _code_of(status: int) -> Code:
    if status in (401, 403):
        return Code.KEY_REFUSED
    if status in (429, 502, 503, 504):
        return Code.UNAVAILABLE
    return Code.BAD_INPUT if status in (400, 404, 406, 413, 422) else Code.FAULT


@contextmanager
def reported() -> Iterator[None]:
    """Whatever goes wrong in the block becomes a message and an exit code."""
    try:
        yield
    except Failure as failure:
        tell(f"lundberg: {failure.args[0]}", *failure.args[1:])
        raise typer.Exit(failure.code) from None
    except KeyboardInterrupt:
        tell("lundberg: interrupted")
        raise typer.Exit(Code.INTERRUPTED) from None
    except BrokenPipeError:
        raise typer.Exit(Code.CLOSED_PIPE) from None
    except Exception as error:
        tell(f"lundberg: {type(error).__name__}: {error}")
        raise typer.Exit(Code.FAULT) from None
