"""The API's process."""

import gc
import socket
import threading

import uvicorn

from lundberg.reinsurance.dynamic.warm_up import warm_up
from service.app import create_app
from service.settings import Settings


def run_api(settings: Settings, listener: socket.socket) -> None:
    """Answer requests until SIGTERM, then finish those in hand."""
    app = create_app(settings)
    # Full collections then pass over the modules and schemas, which would stall every request in hand.
    gc.freeze()
    threading.Thread(target=warm_up, name="warm-up", daemon=True).start()

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            app.state.jobs.release_waiters()
            await super().shutdown(sockets)

    config = uvicorn.Config(
        app, log_config=None, log_level="warning", access_log=False, server_header=False, timeout_graceful_shutdown=15
    )
    Server(config).run([listener])
