"""The console at `/`: static files that build themselves from the OpenAPI document."""

from html import escape
from pathlib import Path

from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.responses import FileResponse, HTMLResponse

_HERE = Path(__file__).parent
# A browser runs a module only with the right type, and the system's table of types may be wrong.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_FILES = {file.name: file for file in (_HERE / "static").iterdir() if file.suffix in _MEDIA_TYPES}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


def install(app: FastAPI) -> None:
    page = (_HERE / "index.html").read_text("utf-8")

    async def home(request: Request) -> Response:
        # Relative links also work behind a proxy that strips a prefix without telling us.
        root = request.scope.get("root_path", "").rstrip("/") or "."
        return HTMLResponse(page.replace("{root}", escape(root)), headers=_HEADERS)

    app.add_api_route("/", home, methods=["GET", "HEAD"], include_in_schema=False)
    app.add_api_route("/console/{name}", _file, include_in_schema=False)


async def _file(name: str) -> Response:
    if name not in _FILES:
        raise HTTPException(404)
    return FileResponse(_FILES[name], headers=_HEADERS, media_type=_MEDIA_TYPES[_FILES[name].suffix])
