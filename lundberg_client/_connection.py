"""One HTTP call, repeated while that may help. Every call of the API is idempotent."""

import html
import json
import logging
import math
import random
import re
from contextlib import suppress
from email.utils import mktime_tz, parsedate_tz
from time import monotonic, sleep, time
from typing import Any

import httpx

from lundberg_client._errors import ProblemError, UnreachableError, WaitTimeoutError

logger = logging.getLogger("lundberg_client")

# 502 and 504 are a dropped connection as a proxy reports it.
_PASSING = (429, 502, 503, 504)
_DROPPED = (httpx.NetworkError, httpx.RemoteProtocolError, httpx.ConnectTimeout)
_FIRST_PAUSE, _LONGEST_BACKOFF, _LONGEST_PAUSE = 0.25, 8.0, 60.0
_CONNECT_TIMEOUT = 5.0
# An answer that the service holds until the deadline still has to travel.
_GRACE = 2.0


class Connection:
    def __init__(
        self, url: str, api_key: str, timeout: float, retries: int, transport: httpx.BaseTransport | None
    ) -> None:
        if not re.fullmatch(r"[!-~]*", api_key):
            raise ValueError("the API key has a space or a character outside printable ASCII")
        if retries < 0 or not 0 < timeout < math.inf:
            raise ValueError("retries must be at least 0, and request_timeout positive and finite")
        address = _address(url)
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/")
        self.timeout = timeout
        self._key, self._retries = api_key, retries
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {api_key}"} if api_key else {},
            transport=transport,
            # The environment's proxy cannot reach this machine's own service.
            trust_env=address.scheme == "https" or address.host not in ("localhost", "127.0.0.1", "::1"),
        )

    def close(self) -> None:
        self._http.close()

    def json(self, method: str, path: str, deadline: float = math.inf, **options: Any) -> dict[str, Any]:
        response = self.call(method, path, "application/json", deadline, **options)
        with suppress(ValueError):
            if isinstance(document := response.json(), dict):
                return document
        raise self._unexpected(response, "a JSON object")

    def call(
        self, method: str, path: str, accept: str, deadline: float, wait: float = 0, **options: Any
    ) -> httpx.Response:
        """A successful response of the type `accept`, which the service may hold for `wait` seconds."""
        headers = {"Accept": accept, **options.pop("headers", {})}
        failure: Exception
        attempt, backoff = 0, _FIRST_PAUSE
        while True:
            left = max(deadline - monotonic(), 0)
            if wait:
                headers["Prefer"] = f"wait={round(min(wait, left), 3):g}"
            limit = min(self.timeout + wait, left + _GRACE)
            timeout = httpx.Timeout(limit, connect=min(limit, _CONNECT_TIMEOUT))
            pause = backoff * random.uniform(0.75, 1.25)
            try:
                response = self._http.request(method, path, headers=headers, timeout=timeout, **options)
            except httpx.RequestError as error:
                if isinstance(error, httpx.TimeoutException) and monotonic() >= deadline:
                    raise WaitTimeoutError from None
                cause = self._without_key(str(error)) or type(error).__name__
                failure = UnreachableError(f"no answer from {self.url}: {cause}")
                may_pass = isinstance(error, _DROPPED)
            else:
                if response.is_success:
                    if response.headers.get("content-type", "").startswith(accept):
                        return response
                    raise self._unexpected(response, accept)
                failure, may_pass = self._problem(response), response.status_code in _PASSING
                pause = max(pause, _retry_after(response))
            if not may_pass or attempt == self._retries or pause > _LONGEST_PAUSE:
                raise failure
            if monotonic() + pause > deadline:
                raise WaitTimeoutError from failure
            logger.info("%s; trying again in %.1f s", failure, pause)
            sleep(pause)
            attempt, backoff = attempt + 1, min(2 * backoff, _LONGEST_BACKOFF)

    def _problem(self, response: httpx.Response) -> ProblemError:
        text, request_id = self._without_key(response.text), response.headers.get("x-request-id")
        summary = {"status": response.status_code, "title": response.reason_phrase}
        with suppress(ValueError, TypeError, KeyError):
            # Ours is parsed as it came: a short key could match a field's name.
            is_ours = response.headers.get("content-type", "").startswith("application/problem+json")
            document = response.json() if is_ours else json.loads(text)
            if isinstance(document["detail"], str):
                document["detail"] = self._without_key(document["detail"])
                return ProblemError(summary | document | {"status": response.status_code}, request_id)
        if response.has_redirect_location:
            text = f"the service has moved to {self._without_key(response.headers['location'])}"
        return ProblemError(summary | {"detail": _excerpt(text) or "the answer gave no reason"}, request_id)

    def _unexpected(self, response: httpx.Response, wanted: str) -> ProblemError:
        detail = f"{self.url} did not answer with {wanted}: {_excerpt(self._without_key(response.text))}"
        problem = {"status": response.status_code, "title": "Unexpected answer", "detail": detail}
        return ProblemError(problem, response.headers.get("x-request-id"))

    def _without_key(self, text: str) -> str:
        """A proxy's error page may quote the request's headers."""
        return re.sub(rf"(?<!\w){re.escape(self._key)}(?!\w)", "***", text) if self._key else text


def _address(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL, UnicodeError):
        address = httpx.URL(url)
        if address.scheme in ("http", "https") and address.host and (address.port or 0) < 2**16 and not address.query:
            return address.copy_with(path=address.path.rstrip("/").removesuffix("/v1") or "/")
    raise ValueError("the service's URL must look like http://127.0.0.1:8000 or https://example.com/lundberg")


def _retry_after(response: httpx.Response) -> float:
    """The header holds seconds or a date."""
    text = response.headers.get("retry-after", "").strip()
    if text.isdecimal():
        return float(text)
    with suppress(ValueError, OverflowError):
        if date := parsedate_tz(text):
            return mktime_tz(date) - time()
    return 0.0


def _excerpt(page: str) -> str:
    """The first words of a page that may be HTML."""
    return " ".join(html.unescape(re.sub(r"<[^<>]*>", " ", page[:20_000])).split())[:300]
