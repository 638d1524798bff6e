"""The route that fits a claims file. Its body is the file, so its options are query parameters."""

from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import Any

from fastapi import FastAPI, Request, Response

from lundberg.budget import time_budget
from lundberg.claims.fit import ClaimsFitOptions, ClaimsFitResult, fit_claims
from lundberg.errors import InputError
from service.bodies import read_body, validate
from service.lanes import BUSY
from service.openapi import without_null
from service.pointers import pointer
from service.problems import problem_responses
from service.rendering import Formats, result_responses
from service.settings import Settings
from service.uploads import unpack
from service.wording import unknown

PATH = "/v1/claims/fit"

_FILE = {"type": "string", "format": "binary", "description": "A CSV, TSV or XLSX file with one claim a row."}
_FORM = {
    "title": "ClaimsUpload",
    "description": "A form that holds the file.",
    "type": "object",
    "properties": {"file": _FILE},
    "required": ["file"],
}
# Client generators know these two types of upload, and warn of `text/csv`.
_BODY = {
    "required": True,
    "description": "The file, alone or in a form. Its content tells its format, so it may be sent as `text/csv` too.",
    "content": {"application/octet-stream": {"schema": _FILE}, "multipart/form-data": {"schema": _FORM}},
}


def _parameters() -> dict[str, dict[str, Any]]:
    """The OpenAPI parameter for each option."""
    parameters = {}
    for name, field in ClaimsFitOptions.model_json_schema()["properties"].items():
        schema = without_null(field)
        parameters[name] = {"name": name, "in": "query", "description": field["description"], "schema": schema}
    return parameters


_PARAMETERS = _parameters()


def install(app: FastAPI, settings: Settings) -> None:
    """Serve the route, each call within the time budget."""
    formats = Formats(PATH, ClaimsFitResult)

    def compute(body: bytes, request: Request) -> ClaimsFitResult:
        with time_budget(settings.time_budget):
            upload = unpack(body, request.headers.get("content-type", ""))
            options = _options([*request.query_params.multi_items(), *upload.fields])
            return fit_claims(upload.data, options, settings.max_body_bytes)

    async def endpoint(request: Request) -> Response:
        body = await read_body(request)
        return await formats.answer(request, partial(compute, body, request), body)

    app.add_api_route(
        PATH,
        endpoint,
        methods=["POST"],
        response_model=ClaimsFitResult,
        responses=result_responses(formats.offered)
        | problem_responses({413: "The file is too large.", 422: "The file cannot be read as it stands.", **BUSY}),
        operation_id=fit_claims.__name__,
        summary="Claim laws and the arrival rate from a claims file",
        description=fit_claims.__doc__,
        tags=["claims"],
        openapi_extra={"parameters": list(_PARAMETERS.values()), "requestBody": _BODY},
    )


def _options(pairs: Iterable[tuple[str, str]]) -> ClaimsFitOptions:
    given: dict[str, Any] = {}
    for name, text in pairs:
        if name not in _PARAMETERS:
            raise InputError(pointer([name]), unknown("parameter", name, list(_PARAMETERS)))
        if name in given:
            raise InputError(pointer([name]), "is given more than once")
        given[name] = text
        if _PARAMETERS[name]["schema"].get("type") in ("number", "integer"):
            # Text that is no number stays as it is, for validation to refuse.
            with suppress(ValueError):
                given[name] = float(text)
    return validate(ClaimsFitOptions, given)
