"""Everything on one machine: the job store, the API and a worker."""

import ipaddress
import logging
import os
import socket
import sys

from service.launch import LaunchError
from service.launch.supervisor import Child, supervise
from service.launch.valkey import embedded_server
from service.settings import Settings

logger = logging.getLogger(__name__)

# -P keeps the current folder, which may have a `service` or `workers` of its own, off the import path.
COMMAND = [sys.executable, "-P", "-m", "service.cli"]


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise LaunchError(f"cannot listen on {host} port {port}: {cause}; choose another --port or --host") from None
    logger.info("listening on http://%s:%d", f"[{host}]" if ":" in host else host, listener.getsockname()[1])
    return listener


def warn_if_open(settings: Settings, listener: socket.socket) -> None:
    if settings.api_keys is not None:
        return
    if os.environ.get("LUNDBERG_API_KEYS") == "":
        logger.warning("LUNDBERG_API_KEYS is empty, so the service asks for no key")
    if not ipaddress.ip_address(address := listener.getsockname()[0]).is_loopback:
        logger.warning(
            "bound to %s with no API keys: anyone who can reach the port can run, read and cancel jobs; "
            "set LUNDBERG_API_KEYS",
            address,
        )


def serve(settings: Settings, host: str, port: int) -> None:
    """The supervisor holds the port until it stops, so connections wait rather than fail while the API restarts."""
    store = [] if settings.redis_url else [embedded_server(settings)]
    environment = os.environ | {
        "LUNDBERG_DATA_DIR": str(settings.data_dir.expanduser().resolve()),
        "LUNDBERG_WORKERS": str(settings.workers),
    }
    with listen(host, port) as listener:
        warn_if_open(settings, listener)
        api = Child("API", [*COMMAND, "api", "--fd", str(listener.fileno())], environment, [listener.fileno()])
        supervise([store, [api, Child("worker", [*COMMAND, "worker"], environment)]], on_stop=listener.close)
