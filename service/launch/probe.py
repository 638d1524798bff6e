"""Health checks for containers. `python -m service.launch.probe live|ready|worker` exits with 0 or says why not."""

import http.client
import os
import sys
from contextlib import closing
from typing import Any

_TIMEOUT = 4.0
_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def api_fault(check: str) -> str | None:
    """Asks the API directly, whatever proxy the environment names."""
    host, port = os.environ.get("LUNDBERG_HOST") or "127.0.0.1", os.environ.get("LUNDBERG_PORT") or "8000"
    try:
        with closing(http.client.HTTPConnection(_LOOPBACK.get(host, host), int(port), timeout=_TIMEOUT)) as api:
            api.request("GET", f"/health/{check}")
            answer = api.getresponse()
            return None if answer.status == 200 else f"the API answers {answer.status}: {answer.read().decode()}"
    except (OSError, ValueError, http.client.HTTPException) as error:
        return f"the API does not answer on port {port}: {error}"


def worker_fault() -> str | None:
    """Judges only the Redis clients at this container's address, so that a worker elsewhere cannot hide a dead one."""
    # Imported here, because the API's check needs only the standard library.
    from redis import RedisError

    from workers.jobs.connection import connect, redis_url
    from workers.settings import WorkerSettings

    settings = WorkerSettings()
    try:
        with connect(redis_url(settings)) as store:
            own: Any = store.client_info()
            clients: Any = store.client_list()
    except RedisError as error:
        return f"Redis does not answer: {error}"
    return connections_fault([client for client in clients if _host(client) == _host(own)], settings.lease)


def connections_fault(clients: list[dict[str, str]], lease: float) -> str | None:
    """A sound worker waits for chunks on one connection, and announces itself several times a lease on another."""
    if not any(client["cmd"] == "brpop" for client in clients):
        return "no worker at this address takes chunks"
    # Redis counts idle time in whole seconds.
    if not any(client["cmd"] == "evalsha" and int(client["idle"]) <= lease + 1 for client in clients):
        return f"the worker at this address has been silent for over {lease:g} s"
    return None


def _host(client: dict[str, str]) -> str:
    return client["addr"].rpartition(":")[0]


def fault(arguments: list[str]) -> str | None:
    match arguments:
        case ["live" | "ready" as check]:
            return api_fault(check)
        case ["worker"]:
            return worker_fault()
    return "usage: python -m service.launch.probe live|ready|worker"


if __name__ == "__main__":
    sys.exit(fault(sys.argv[1:]))
