"""Who is asking."""

from fastapi import FastAPI, Request
from pydantic import SecretStr
from starlette._utils import get_route_path
from starlette.types import ASGIApp, Receive, Scope, Send

from service.keys import KeyRing, split_keys
from service.problems import Problem

_CHALLENGE = 'Bearer realm="lundberg"'


def install(app: FastAPI, api_keys: SecretStr | None) -> None:
    if keys := split_keys(api_keys):
        app.add_middleware(_Gate, KeyRing(keys))


def needs_key(path: str) -> bool:
    return path.startswith("/v1/") or path == "/v1"


def owner(request: Request) -> str:
    """Whose jobs the request may see: a digest of its key. Without keys, all callers are one owner."""
    return "" if request.app.state.settings.api_keys is None else str(request.scope["owner"])


class _Gate:
    """ASGI middleware, so a stranger is refused before any routing and before the body is read."""

    def __init__(self, app: ASGIApp, keys: KeyRing) -> None:
        self._app = app
        self._keys = keys

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and needs_key(get_route_path(scope)):
            key = _bearer(scope)
            if not key or not (asker := self._keys.owner(key)):
                return await _refusal(has_key=bool(key)).response()(scope, receive, send)
            scope["owner"] = asker
        await self._app(scope, receive, send)


def _bearer(scope: Scope) -> bytes:
    for name, value in scope["headers"]:
        if name == b"authorization":
            scheme, _, key = value.partition(b" ")
            return key.strip() if scheme.lower() == b"bearer" else b""
    return b""


def _refusal(has_key: bool) -> Problem:
    if has_key:
        detail, challenge = "the API key is not one of this service's", f'{_CHALLENGE}, error="invalid_token"'
    else:
        detail, challenge = "send your API key in the header `Authorization: Bearer KEY`", _CHALLENGE
    return Problem(401, "Unauthorized", detail, headers={"WWW-Authenticate": challenge})
