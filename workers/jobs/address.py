"""LUNDBERG_REDIS_URL, read as redis-py reads it. No message quotes it, as it may hold a password."""

import os
from urllib.parse import quote, urlencode, urlsplit

from redis import RedisError
from redis.connection import ConnectionPool, parse_url

_TLS_FILES = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")
# Those that reach redis-py unchanged through kombu.
_TLS_OPTIONS = (*_TLS_FILES, "ssl_ca_path", "ssl_password", "ssl_cert_reqs", "ssl_check_hostname")


def check_url(url: str) -> None:
    """Raise ValueError for what would otherwise fail at every connection."""
    try:
        if "@" in url and "@" not in urlsplit(url).netloc and url.startswith("redis"):
            raise ValueError
        parts = parse_url(url)
    except ValueError:
        raise ValueError("cannot be read; check its port and options, and percent-encode / ? # @ [ ]") from None
    if not url.startswith("rediss:") and any(name.startswith("ssl_") for name in parts):
        raise ValueError("has TLS options, so it must start with rediss://")
    for name in _TLS_FILES:
        if name in parts and not os.access(parts[name], os.R_OK):
            raise ValueError(f"the file in {name} cannot be read")
    try:
        ConnectionPool.from_url(url).make_connection()
    except (TypeError, RedisError):
        raise ValueError("has an option, or a value of one, that redis-py does not know") from None


def broker_url(url: str) -> str:
    """The same server as kombu spells it. Over TLS kombu would check no certificate unless told to."""
    parts, scheme = parse_url(url), urlsplit(url).scheme
    user, password = (quote(parts.get(name, ""), safe="") for name in ("username", "password"))
    credentials = f"{user}:{password}@" if user or password else ""
    database = parts.get("db", 0)
    if scheme == "unix":
        return f"redis+socket://{credentials}{quote(parts['path'])}?virtual_host={database}"
    host = parts.get("host", "localhost")
    host = f"[{host}]" if ":" in host else host
    address = f"{scheme}://{credentials}{host}:{parts.get('port', 6379)}/{database}"
    if scheme == "redis":
        return address
    tls = {"ssl_cert_reqs": "required"} | {name: parts[name] for name in _TLS_OPTIONS if name in parts}
    return f"{address}?{urlencode(tls)}"
