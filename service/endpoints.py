"""Serves the table of synchronous routes, singly and in batches."""

from collections.abc import Callable, Coroutine, Mapping
from functools import partial
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.routing import APIRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from lundberg.budget import time_budget
from lundberg.errors import InputError
from lundberg.result import Result
from service import batch, routes
from service.bodies import documented, parse, read_body
from service.lanes import BUSY, Lanes
from service.problems import Problem, as_problem, problem_responses
from service.rendering import Formats, result_responses
from service.settings import Settings

Endpoint = Callable[[Request], Coroutine[Any, Any, Response]]


class _Shortcut:
    """ASGI middleware that hands a call straight to its endpoint, which has no parameters or dependencies.

    FastAPI's routing would cost about as much as a cheap computation. A path under a prefix still goes that way.
    """

    def __init__(self, app: ASGIApp, by_path: Mapping[str, APIRoute]) -> None:
        self._app, self._by_path = app, by_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "POST" or (route := self._by_path.get(scope["path"])) is None:
            return await self._app(scope, receive, send)
        scope["route"] = route
        try:
            response = await route.endpoint(Request(scope, receive, send))
        except (Problem, InputError) as error:
            response = as_problem(error).response()
        await response(scope, receive, send)


def install(app: FastAPI, settings: Settings) -> None:
    """Add the routes, and the lanes in which all the app's computations run."""
    app.state.lanes = Lanes(settings)
    for route in routes.ROUTES:
        formats = Formats(route.path, route.result_type)
        app.add_api_route(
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
        )
    served = {route.path: route for route in app.routes if isinstance(route, APIRoute)}
    app.add_middleware(_Shortcut, {route.path: served[route.path] for route in routes.ROUTES})
    batch.install(app, settings, routes.ROUTES)


def _endpoint(route: routes.Route, formats: Formats, seconds: float) -> Endpoint:
    def compute(raw: bytes) -> Result:
        with time_budget(seconds):
            return route.function(parse(route.request_type, raw))

    async def endpoint(request: Request) -> Response:
        raw = await read_body(request)
        return await formats.answer(request, partial(compute, raw), raw)

    return endpoint
