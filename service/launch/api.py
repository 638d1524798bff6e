"""The API's process."""

import socket

import uvicorn

from service.app import create_app
from service.settings import Settings


def run_api(settings: Settings, listener: socket.socket) -> None:
    """Answer requests until SIGTERM, then finish those in hand."""
    app = create_app(settings)

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            app.state.jobs.release_waiters()
            await super().shutdown(sockets)

    config = uvicorn.Config(app, log_config=None, log_level="warning", access_log=False, timeout_graceful_shutdown=15)
    Server(config).run([listener])
