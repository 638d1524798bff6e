"""Results as HTTP responses."""

from typing import Any

from fastapi import Request, Response
from pydantic import BaseModel
from pydantic_core import to_json


def respond(result: dict[str, Any] | BaseModel, request: Request) -> Response:
    """The response that carries a result to the sender of `request`."""
    return Response(to_json(result, inf_nan_mode="null"), media_type="application/json")
