"""Errors as RFC 9457 problem documents."""

import asyncio
from collections.abc import Mapping, Sequence
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict
from starlette.exceptions import HTTPException
from starlette.routing import compile_path

from lundberg.errors import InputError
from service.logs import request_id
from service.wording import explain, printable, suggestion

MEDIA_TYPE = "application/problem+json"


class FieldError(BaseModel):
    """One fault in a request."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    pointer: str
    """A JSON pointer (RFC 6901) into the request as it was written; empty for the request as a whole."""
    detail: str
    """What is wrong there."""


class ProblemBody(BaseModel):
    """Why a request was not answered (RFC 9457)."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    type: str = "about:blank"
    """The status code says what kind of problem this is."""
    title: str
    """A short name for the kind of problem."""
    status: int
    """The HTTP status code."""
    detail: str
    """What went wrong with this request."""
    errors: list[FieldError] | None = None
    """With status 422, the fields at fault."""


class Problem(Exception):
    """An error for the client. Raise it anywhere under a route."""

    def __init__(
        self,
        status: int,
        title: str,
        detail: str,
        *,
        errors: Sequence[FieldError | Mapping[str, str]] | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(detail)
        self.status = status
        self.headers = headers
        faults = None if errors is None else [FieldError.model_validate(error) for error in errors]
        self.body = ProblemBody(title=title, status=status, detail=printable(detail), errors=faults)

    def response(self) -> Response:
        return Response(self.body.model_dump_json(exclude_none=True), self.status, self.headers, MEDIA_TYPE)


def invalid(faults: Sequence[InputError], count: int = 0) -> Problem:
    """The 422 for some faults, out of `count` in all."""
    detail = "; ".join(str(fault) for fault in faults[:3])
    if (more := max(count, len(faults)) - len(faults[:3])) > 0:
        detail += f"; and {more:,} more"
    errors = [FieldError(pointer=printable(fault.pointer), detail=printable(fault.detail)) for fault in faults]
    return Problem(422, "Invalid request", detail, errors=errors)


def as_problem(error: Exception) -> Problem:
    """What the client is told about an exception. An unexpected one gives nothing away."""
    if isinstance(error, Problem):
        return error
    if isinstance(error, InputError):
        return invalid([error])
    where = f"its log under request id {current}" if (current := request_id.get()) else "its log"
    return Problem(500, "Internal error", f"the service failed on this request; the cause is in {where}")


def problem_responses(descriptions: Mapping[int, str]) -> dict[int | str, dict[str, Any]]:
    """A route's `responses` for the problems that it can answer with."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemBody"}}}
    return {status: {"description": text, "content": content} for status, text in descriptions.items()}


def install(app: FastAPI) -> None:
    """Make every error of the app a problem document."""
    for kind in (Problem, InputError, HTTPException, RequestValidationError, Exception):
        app.add_exception_handler(kind, _handle)


async def _handle(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        # The first of these builds the OpenAPI document, which takes too long for the event loop.
        error = await asyncio.to_thread(_routing_problem, request, error)
    elif isinstance(error, RequestValidationError):
        # Bodies are parsed elsewhere, so these are parameters: ("query", name), ("path", name) and the like.
        error = invalid([InputError(f"/{fault['loc'][-1]}", explain(fault)) for fault in error.errors()])
    return as_problem(error).response()


def _routing_problem(request: Request, error: HTTPException) -> Problem:
    path = request.scope["path"]
    if error.status_code == 404:
        paths = list(request.app.openapi()["paths"])
        hint = suggestion(path, paths) or "the routes are listed at /docs"
        return Problem(404, "Not found", f"there is no route {path[:200]}; {hint}")
    if error.status_code == 405:
        allowed = _methods(request) or (error.headers or {}).get("Allow", "GET")
        detail = f"{path[:200]} does not take {request.method}; use {allowed}"
        return Problem(405, "Method not allowed", detail, headers={"Allow": allowed})
    return Problem(error.status_code, "Request refused", str(error.detail), headers=error.headers)


def _methods(request: Request) -> str:
    """Every method of the request's path. The router reports only those of the first route that matches."""
    paths = request.app.openapi()["paths"]
    matches = (item for path, item in paths.items() if compile_path(path)[0].match(request.scope["path"]))
    return ", ".join(next(matches, ())).upper()
