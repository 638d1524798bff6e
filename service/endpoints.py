"""Serves the table of synchronous routes, singly and in batches."""

from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.routing import APIRoute
from starlette.types import Receive, Scope, Send

from lundberg.budget import time_budget
from lundberg.result import Result
from service import batch, routes
from service.bodies import documented, parse, read_body
from service.lanes import BUSY, Lanes
from service.problems import problem_responses
from service.rendering import Formats, result_responses
from service.settings import Settings

Endpoint = Callable[[Request], Coroutine[Any, Any, Response]]


class _PlainRoute(APIRoute):
    """Hands the request straight to the endpoint, which has no parameters or dependencies for FastAPI to work out."""

    def __init__(self, path: str, endpoint: Endpoint, **options: Any) -> None:
        super().__init__(path, endpoint, **options)

        async def app(scope: Scope, receive: Receive, send: Send) -> None:
            response = await endpoint(Request(scope, receive, send))
            await response(scope, receive, send)

        self.app = app


def install(app: FastAPI, settings: Settings) -> None:
    """Add the routes, and the lanes in which all the app's computations run."""
    app.state.lanes = Lanes(settings)
    for route in routes.ROUTES:
        formats = Formats(route.path, route.result_type)
        app.router.add_api_route(
            route.path,
            _endpoint(route, formats, settings.time_budget),
            methods=["POST"],
            response_model=route.result_type,
            responses=result_responses(formats.offered) | problem_responses(BUSY),
            operation_id=route.function.__name__,
            summary=route.summary,
            description=route.function.__doc__,
            tags=[route.tag],
            openapi_extra=documented(route.request_type),
            route_class_override=_PlainRoute,
        )
    batch.install(app, settings, routes.ROUTES)


def _endpoint(route: routes.Route, formats: Formats, seconds: float) -> Endpoint:
    def compute(raw: bytes) -> Result:
        with time_budget(seconds):
            return route.function(parse(route.request_type, raw))

    async def endpoint(request: Request) -> Response:
        raw = await read_body(request)
        return await formats.answer(request, partial(compute, raw), raw)

    return endpoint
