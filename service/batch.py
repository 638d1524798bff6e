"""Many requests to the routes of the table in one call."""

import json
import logging
import re
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from fastapi import FastAPI, Request, Response
from pydantic import Field
from pydantic_core import to_json

from lundberg.budget import time_budget
from lundberg.errors import InputError
from lundberg.limits import current_limits
from lundberg.result import Record
from lundberg.spec import Spec
from service.bodies import as_utf8, documented, parse, read_body, validate
from service.extent import measure
from service.lanes import BUSY, lanes_of, unavailable
from service.negotiation import JSON, negotiate
from service.problems import Problem, as_problem, invalid, problem_responses
from service.routes import Route
from service.settings import Settings
from service.wording import suggestion

logger = logging.getLogger(__name__)

PATH = "/v1/batch"

# Far beyond the depth of one request, so that an item nested too deeply fails alone.
_DEEPEST = 500
_SPACE = r"[ \t\r\n]*"
_OPENING = re.compile(_SPACE.join(["", r"\{", '"requests"', ":", r"\[", ""]))
_COMMA = re.compile(f"{_SPACE},{_SPACE}")
_CLOSING = re.compile(_SPACE.join(["", r"\]", r"\}", ""]))


class BatchItem(Spec):
    """One request of a batch."""

    path: str = Field(examples=["/v1/ruin/probability"])
    """A synchronous route that takes JSON, with or without `/v1`."""
    body: dict[str, Any]
    """What that route takes."""


class BatchRequest(Spec):
    """Requests that are answered one after the other. A bad one fails alone."""

    requests: list[BatchItem]
    """The calls to make, in order."""


class BatchResponse(Record):
    """What the route would have answered."""

    status: int
    """The HTTP status code."""
    body: dict[str, Any]
    """The route's result, or a problem document whose pointers lead into the item's `body`."""


class BatchResult(Record):
    """The answers to a batch."""

    responses: list[BatchResponse]
    """One for each request, in order."""


def install(app: FastAPI, settings: Settings, routes: Sequence[Route]) -> None:
    """Serve batches of calls to `routes`. Each item takes its turn in the lanes like a call of its own."""
    by_path = {route.path: route for route in routes}

    async def endpoint(request: Request) -> Response:
        raw, lanes = await read_body(request), lanes_of(request)
        negotiate(request, (JSON,))
        deadline = time.monotonic() + settings.batch_time
        items = await lanes.run(partial(_split, raw, settings.max_batch), PATH, raw)
        responses, size = [], 0
        for index, item in enumerate(items):
            try:
                if time.monotonic() > deadline:
                    raise _not_started(f"the batch had used its {settings.batch_time:g} s")
                if size > settings.max_body_bytes:
                    raise _not_started(f"the answers before it hold more than {settings.max_body_bytes:,} bytes")
                work = partial(_answer, item, index, by_path, settings.time_budget)
                status, body = 200, await lanes.run(work, PATH, item)
            except Exception as error:
                problem = as_problem(error)
                if problem.status == 500:
                    logger.exception("item %d of a batch failed", index)
                status, body = problem.status, bytes(problem.response().body)
            responses.append(b'{"status":%d,"body":%b}' % (status, body))
            size += len(body)
        return Response(b'{"responses":[%b]}' % b",".join(responses), media_type=JSON)

    app.add_api_route(
        PATH,
        endpoint,
        methods=["POST"],
        response_model=BatchResult,
        response_description="The answers, of which any may be a problem.",
        responses=problem_responses({406: "The `Accept` header does not allow JSON.", **BUSY}),
        operation_id="batch",
        summary="Many synchronous requests in one call",
        description="Each item has a whole time budget. One that cannot be started in the batch's time gets a 503.",
        tags=["batch"],
        openapi_extra=documented(BatchRequest),
    )


def _not_started(cause: str) -> Problem:
    return unavailable("Not started", f"{cause}; send this item again")


def _split(raw: bytes, most: int) -> list[bytes]:
    """The text of each item, unchecked, so that a fault in one is its own. Reading stops at one item too many."""
    with suppress(json.JSONDecodeError, UnicodeError, RecursionError):
        # An overlong list comes back shortened but still too long, so its item fails alone and soon.
        text = measure(as_utf8(raw), current_limits(), _DEEPEST).text.decode("utf-8-sig")
        # Numbers are only stepped over here.
        scan = json.JSONDecoder(parse_int=bool, parse_float=bool).raw_decode
        items: list[bytes] = []
        gap = _OPENING.match(text)
        while gap:
            _check_count(len(items) + 1, most)
            _, end = scan(text, gap.end())
            items.append(text[gap.end() : end].encode())
            if _CLOSING.fullmatch(text, end):
                return items
            gap = _COMMA.match(text, end)
    # Empty, oddly written or, most likely, at fault as a whole: the usual parser says how.
    requests = parse(BatchRequest, raw).requests
    _check_count(len(requests), most)
    return [to_json(item) for item in requests]


def _check_count(count: int, most: int) -> None:
    if count > most:
        raise InputError("/requests", f"a batch holds at most {most:,} requests (LUNDBERG_MAX_BATCH)")


def _answer(text: bytes, index: int, routes: Mapping[str, Route], seconds: float) -> bytes:
    with time_budget(seconds):
        item = _item(text, index)
        route = _route(item.path, routes)
        return to_json(route.function(validate(route.request_type, item.body)), inf_nan_mode="null")


def _item(text: bytes, index: int) -> BatchItem:
    """A fault inside the body is pointed at from the body; one of the item itself, from the batch."""
    try:
        return parse(BatchItem, text)
    except Problem as problem:
        if not problem.body.errors:
            raise
        faults = []
        for fault in problem.body.errors:
            inside = fault.pointer.startswith("/body/")
            pointer = fault.pointer.removeprefix("/body") if inside else f"/requests/{index}{fault.pointer}"
            faults.append(InputError(pointer, fault.detail))
        raise invalid(faults) from None


def _route(path: str, routes: Mapping[str, Route]) -> Route:
    full = "/v1/" + path.removeprefix("/").removeprefix("v1/")
    if full in routes:
        return routes[full]
    if full.startswith(("/v1/simulations/", "/v1/jobs", "/v1/claims/", PATH)):
        hint = "a batch takes only the synchronous routes that take JSON, so call this one by itself"
    else:
        hint = suggestion(full[:200], list(routes)) or "the routes are listed at /docs"
    raise Problem(404, "Not found", f"there is no route {path[:200]} in a batch; {hint}")
