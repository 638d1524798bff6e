"""A result in the form that was asked for."""

import json
import math
import os
import shutil
import sys
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from lundberg_client import ProblemError
from service.run.failures import Code, Failure, refusal
from service.run.names import BATCH, CLAIMS, SIMULATIONS
from service.run.report import report, warnings_of
from service.run.terminal import plain, tell, write
from service.tables import table_of, to_csv

Form = Literal["text", "json", "csv"]


def show(path: str, result: dict[str, Any], form: Form) -> None:
    if form == "json":
        write(json.dumps(result, indent=2) + "\n")
    elif form == "csv":
        text = _csv(path, result)
        write("".join(f"{plain(line)}\n" for line in text.splitlines()) if sys.stdout.isatty() else text)
    else:
        write("\n".join(_batch_lines(result) if path == BATCH else _lines(result)) + "\n", encoding=None)
    if (warnings := warnings_of(result)) and form != "text":
        tell(*warnings)
    if path == BATCH:
        _check_batch(result["responses"])


def check_plot(path: str, file: Path) -> None:
    """Refuse, before anything is computed, a chart that could not be drawn or saved."""
    from service.charts import FORMATS, has_chart

    if _format(file) not in FORMATS:
        raise Failure(Code.BAD_INPUT, f"--plot: the file's name must end in one of .{', .'.join(FORMATS)}")
    if not has_chart(path):
        raise Failure(Code.BAD_INPUT, f"--plot: {path.removeprefix('/v1/')} has no chart")
    if not os.path.isdir(file.parent):
        raise Failure(Code.BAD_INPUT, f"--plot: there is no folder {file.parent}")
    if os.path.isdir(file) or not os.access(file if os.path.exists(file) else file.parent, os.W_OK):
        raise Failure(Code.BAD_INPUT, f"--plot: cannot write {file}")


def plot(path: str, result: dict[str, Any], file: Path) -> None:
    from service.charts import draw

    file.write_bytes(draw(path, result, _format(file)))


def _format(file: Path) -> str:
    return file.suffix.lower().removeprefix(".")


def _lines(result: dict[str, Any]) -> list[str]:
    lines = report(result, shutil.get_terminal_size().columns if sys.stdout.isatty() else math.inf)
    return [*lines, "", *warnings] if (warnings := warnings_of(result)) else lines


def _batch_lines(result: dict[str, Any]) -> list[str]:
    lines: list[str] = []
    for number, response in enumerate(result["responses"], 1):
        body = response["body"]
        answer = _lines(body) if response["status"] == 200 else map(plain, refusal(ProblemError(body)).args)
        lines += ["", f"Request {number}", *answer]
    return lines[1:]


def _check_batch(responses: list[dict[str, Any]]) -> None:
    if failed := [response["body"] for response in responses if response["status"] != 200]:
        code = refusal(ProblemError(failed[0])).code
        raise Failure(code, f"{len(failed):,} of the batch's {len(responses):,} requests failed")


def _csv(path: str, result: dict[str, Any]) -> str:
    """The service's CSV. The result's type is slow to import, and needed only where the data hide a column."""
    rows = table_of(result).rows
    is_complete = rows and all(any(cell is not None for cell in column) for column in zip(*rows, strict=True))
    return to_csv(result, None if is_complete else _result_type(path))


def _result_type(path: str) -> type[BaseModel] | None:
    if path.startswith(SIMULATIONS):
        from workers.simulations.table import SIMULATIONS as KINDS

        return getattr(KINDS.get(path.removeprefix(SIMULATIONS)), "result_type", None)
    if path == CLAIMS:
        from lundberg.claims.fit import ClaimsFitResult

        return ClaimsFitResult
    from service.routes import ROUTES

    return next((route.result_type for route in ROUTES if route.path == path), None)
