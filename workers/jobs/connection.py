"""Where Redis is, and clients that give up on it within a second."""

import hashlib
import os
import re
from pathlib import Path
from typing import Any

import redis
import redis.asyncio
import redis.asyncio.retry
import redis.retry
from redis.backoff import NoBackoff

from workers.settings import WorkerSettings

SOCKET_TIMEOUT = 1.0
_OPTIONS: dict[str, Any] = {"socket_timeout": SOCKET_TIMEOUT, "socket_connect_timeout": SOCKET_TIMEOUT, "protocol": 2}


def socket_path(data_dir: Path) -> Path:
    """The embedded server's socket: in the data folder, unless that path would not fit a socket or a URL."""
    path = data_dir.expanduser().resolve() / "valkey.sock"
    if re.fullmatch(r"[\w./-]{1,100}", str(path), re.ASCII):
        return path
    return Path(f"/tmp/lundberg-{os.getuid()}-{hashlib.sha256(bytes(path)).hexdigest()[:16]}/valkey.sock")


def redis_url(settings: WorkerSettings) -> str:
    return settings.redis_url or f"unix://{socket_path(settings.data_dir)}"


def connect(url: str) -> redis.Redis:
    """The one retry replaces a connection that a restart of the server broke. A timeout is never retried."""
    return redis.Redis.from_url(url, retry=redis.retry.Retry(NoBackoff(), 1, (redis.ConnectionError,)), **_OPTIONS)


def connect_async(url: str) -> redis.asyncio.Redis:
    """As `connect`, with a bounded pool."""
    retry = redis.asyncio.retry.Retry(NoBackoff(), 1, (redis.ConnectionError,))
    pool = redis.asyncio.BlockingConnectionPool.from_url(url, max_connections=64, timeout=0.8, retry=retry, **_OPTIONS)
    return redis.asyncio.Redis.from_pool(pool)
