"""Results as HTTP responses: JSON, a CSV table or an SVG chart."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

from fastapi import Request, Response
from pydantic import BaseModel
from pydantic_core import to_json

from service.charts import draw, has_chart
from service.lanes import lanes_of
from service.negotiation import CSV, JSON, SVG, VARY, negotiate
from service.problems import problem_responses
from service.tables import to_csv

WARNINGS_HEADER = "Lundberg-Warnings"

# A chart opened by itself is a document of this origin, so it may neither run nor fetch anything.
_CHART_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox"
_HEADERS = {
    WARNINGS_HEADER: "With CSV or SVG: the codes of the result's warnings, if it has any, separated by commas.",
    "Content-Disposition": "With CSV or SVG: a file name.",
}


class Formats:
    """The forms in which the result of one POST route can be had."""

    def __init__(self, path: str, result_type: type[BaseModel]) -> None:
        self.path, self.result_type = path, result_type
        self.offered = (JSON, CSV, SVG) if has_chart(path) else (JSON, CSV)

    async def answer(self, request: Request, compute: Callable[[], BaseModel], body: bytes) -> Response:
        """Run `compute` in the lanes, unless no form of its result is acceptable."""
        media = negotiate(request, self.offered)
        result = await lanes_of(request).run(lambda: to_json(compute(), inf_nan_mode="null"), self.path, body)
        return _as_json(result) if media == JSON else await self._convert(request, result, media, body)

    async def respond(self, request: Request, result: bytes) -> Response:
        """Send a result that is known already, as JSON text."""
        media = negotiate(request, self.offered)
        return _as_json(result) if media == JSON else await self._convert(request, result, media, result)

    async def _convert(self, request: Request, result: bytes, media: str, shape: bytes) -> Response:
        """A call of its own: the lanes then never take a route's JSON for slow, nor count drawing as solving."""
        work = partial(self._file, result, media)
        # Every chart is slow, whatever was asked.
        return await lanes_of(request).run(work, f"{media} {self.path}", b"" if media == SVG else shape)

    def _file(self, text: bytes, media: str) -> Response:
        result, name = json.loads(text), self.path.removeprefix("/v1/").replace("/", "-")
        headers = {**VARY, "X-Content-Type-Options": "nosniff"}
        if codes := dict.fromkeys(warning["code"] for warning in result["warnings"]):
            headers[WARNINGS_HEADER] = ", ".join(codes)
        if media == CSV:
            headers["Content-Disposition"] = f'attachment; filename="{name}.csv"'
            return Response(to_csv(result, self.result_type), headers=headers, media_type=CSV)
        headers["Content-Disposition"] = f'inline; filename="{name}.svg"'
        headers["Content-Security-Policy"] = _CHART_POLICY
        return Response(draw(self.path, result), headers=headers, media_type=SVG)


def _as_json(result: bytes) -> Response:
    response = Response(result, media_type=JSON)
    response.raw_headers.append((b"vary", b"Accept"))
    return response


def result_responses(offered: tuple[str, ...]) -> dict[int | str, dict[str, Any]]:
    """A route's `responses` for a result in these media types. FastAPI adds the schema of the JSON."""
    files = {
        CSV: {"schema": {"type": "string", "description": "The result's table, under a row of column names."}},
        SVG: {"schema": {"type": "string", "description": "The result's chart."}},
    }
    answer = {
        "description": "The result, in the form that the `Accept` header asks for; JSON by default.",
        "content": {media: files.get(media, {}) for media in offered},
        "headers": {name: {"description": text, "schema": {"type": "string"}} for name, text in _HEADERS.items()},
    }
    return {200: answer, **problem_responses({406: "The result has no form that the `Accept` header allows."})}
