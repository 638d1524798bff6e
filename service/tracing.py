"""Each request's id, its line in the log and its latency."""

import logging
import random
import re
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.logs import request_id
from service.metrics import Metrics
from service.problems import as_problem

logger = logging.getLogger(__name__)

_HEADER = b"x-request-id"
_WELL_FORMED = re.compile(rb"[\w.:=+/-]{1,128}")
# Monitors call these every few seconds.
_PROBES = frozenset({"/health/live", "/health/ready", "/metrics"})


class Tracing:
    """ASGI middleware. It answers unexpected errors itself, so that a 500 has an id and is counted like the rest."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics
        self._random = random.Random()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status, identifier = time.perf_counter(), 0, self._identify(scope)

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), (_HEADER, identifier)]
            await send(message)

        token = request_id.set(identifier.decode())
        try:
            await self._app(scope, receive, send_with_id)
        except Exception as error:
            if status:
                raise
            logger.exception("the request failed")
            await as_problem(error).response()(scope, receive, send_with_id)
        finally:
            self._record(scope, status or 500, time.perf_counter() - started)
            request_id.reset(token)

    def _identify(self, scope: Scope) -> bytes:
        for name, value in scope["headers"]:
            if name == _HEADER and _WELL_FORMED.fullmatch(value):
                return bytes(value)
        return b"%032x" % self._random.getrandbits(128)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        route, method = getattr(scope.get("route"), "path", "unmatched"), scope["method"]
        self._metrics.count_request(route, method, status, seconds)
        level = logging.DEBUG if status == 200 and route in _PROBES else logging.INFO
        if logger.isEnabledFor(level):
            # Made by hand, as `logger.log` would search the stack for its caller on every request.
            record = logging.LogRecord(logger.name, level, "", 0, f"{method} {scope['path'][:200]}", None, None)
            client = scope.get("client")
            vars(record).update(
                status=status,
                duration_ms=round(seconds * 1000, 2),
                route=route,
                client=client and client[0],
                job_id=scope.get("job_id"),
            )
            logger.handle(record)
