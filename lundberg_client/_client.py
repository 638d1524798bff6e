"""The client."""

import json
import math
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from time import monotonic, sleep
from typing import Any, Protocol, Self, TypeVar, overload
from urllib.parse import quote

import httpx

from lundberg_client._bodies import Body, encode
from lundberg_client._connection import Connection
from lundberg_client._errors import JobError, ProblemError, WaitTimeoutError
from lundberg_client._job import Job, Status, job_from

_CLAIMS, _SIMULATIONS = "/v1/claims/fit", "/v1/simulations/"
# Seconds between looks at a job. The service answers as soon as it ends, so these cost no time.
_FIRST_LOOK, _WATCHED_LOOK, _LONGEST_LOOK = 0.25, 1.0, 20.0

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)
OnProgress = Callable[[Job], object]


class ResultType(Protocol[T_co]):
    def model_validate(self, document: Any, /) -> T_co: ...


class Client:
    """A connection to a Lundberg service; threads may share one.

    `url` defaults to LUNDBERG_URL and then to http://127.0.0.1:8000, and `api_key` to LUNDBERG_API_KEY. A call that
    meets a busy service or a dropped connection is repeated up to `retries` times. `request_timeout` is the seconds
    of silence after which one HTTP request is given up.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        retries: int = 5,
        request_timeout: float = 120.0,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        url = url or os.environ.get("LUNDBERG_URL") or "http://127.0.0.1:8000"
        key = os.environ.get("LUNDBERG_API_KEY", "") if api_key is None else api_key
        self._connection = Connection(url, key.strip(), request_timeout, retries, transport)

    def __repr__(self) -> str:
        return f"Client({self._connection.url!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    @overload
    def run(
        self, route: str, body: Body, *, timeout: float | None = None, on_progress: OnProgress | None = None
    ) -> dict[str, Any]: ...
    @overload
    def run(
        self,
        route: str,
        body: Body,
        *,
        result_type: ResultType[T],
        timeout: float | None = None,
        on_progress: OnProgress | None = None,
    ) -> T: ...
    def run(
        self,
        route: str,
        body: Body,
        *,
        result_type: ResultType[Any] | None = None,
        timeout: float | None = None,
        on_progress: OnProgress | None = None,
    ) -> Any:
        """The result of a route such as "capital/minimum". A simulation is submitted and waited for, as by `wait`."""
        path, deadline = _path(route), _deadline(timeout)
        answer = self._connection.json("POST", path, deadline, **_sending(path, body))
        if path.startswith(_SIMULATIONS):
            return _typed(self._finish(job_from(answer), deadline, on_progress).result, result_type)
        return _typed(answer, result_type)

    def submit(self, route: str, body: Body) -> Job:
        """Start a simulation. The same request gives the same job, and resumes it if it was cancelled."""
        if not (path := _path(route)).startswith(_SIMULATIONS):
            raise ValueError(f'only a route such as "simulations/ruin" starts a job; call run() for {route!r}')
        return job_from(self._connection.json("POST", path, **_sending(path, body)))

    @overload
    def wait(
        self, job: Job | str, *, timeout: float | None = None, on_progress: OnProgress | None = None
    ) -> dict[str, Any]: ...
    @overload
    def wait(
        self,
        job: Job | str,
        *,
        result_type: ResultType[T],
        timeout: float | None = None,
        on_progress: OnProgress | None = None,
    ) -> T: ...
    def wait(
        self,
        job: Job | str,
        *,
        result_type: ResultType[Any] | None = None,
        timeout: float | None = None,
        on_progress: OnProgress | None = None,
    ) -> Any:
        """The job's result, or a JobError. `on_progress` gets the job about once a second, and at its end.

        After `timeout` seconds it raises WaitTimeoutError and leaves the job running.
        """
        deadline = _deadline(timeout)
        return _typed(self._finish(self._look(job, deadline), deadline, on_progress).result, result_type)

    def job(self, job: Job | str) -> Job:
        """The job as it is now."""
        return self._look(job, math.inf)

    def cancel(self, job: Job | str) -> Job:
        """Stop the job and keep its finished chunks. A job that has ended is left as it is."""
        return job_from(self._connection.json("DELETE", _job_path(job)))

    def jobs(self, *, status: Status | None = None, kind: str | None = None) -> Iterator[Job]:
        """Your jobs, newest first, fetched a page at a time."""
        query = _given({"status": status, "kind": kind})
        while True:
            page = self._connection.json("GET", "/v1/jobs", params=query)
            yield from map(job_from, page["jobs"])
            if page["next_cursor"] is None:
                return
            query["cursor"] = page["next_cursor"]

    def batch(self, requests: Iterable[tuple[str, Body]]) -> list[dict[str, Any] | ProblemError]:
        """For each pair of a synchronous route and a body, its result or its error, in one call."""
        items = [{"path": _path(route), "body": json.loads(encode(body))} for route, body in requests]
        responses = self.run("batch", {"requests": items})["responses"]
        return [each["body"] if each["status"] == 200 else ProblemError(each["body"]) for each in responses]

    @overload
    def fit_claims(
        self, file: str | os.PathLike[str] | bytes, /, *, result_type: None = None, **options: str | float | None
    ) -> dict[str, Any]: ...
    @overload
    def fit_claims(
        self, file: str | os.PathLike[str] | bytes, /, *, result_type: ResultType[T], **options: str | float | None
    ) -> T: ...
    def fit_claims(
        self, file: str | os.PathLike[str] | bytes, /, *, result_type: ResultType[Any] | None = None, **options: Any
    ) -> Any:
        """Claim laws fitted to a CSV or XLSX file. `options` are the route's, such as `amount_column`."""
        sending = _sending(_CLAIMS, Path(file) if isinstance(file, str) else file, **options)
        return _typed(self._connection.json("POST", _CLAIMS, **sending), result_type)

    def csv(self, source: str | Job, body: Body | None = None, *, timeout: float | None = None, **options: Any) -> str:
        """The table of a route's result for `body`, or of a job's. `options` are those of `fit_claims`."""
        return self._export("text/csv", source, body, _deadline(timeout), options)

    def svg(self, source: str | Job, body: Body | None = None, *, timeout: float | None = None, **options: Any) -> str:
        """The chart of a route's result for `body`, or of a job's. `options` are those of `fit_claims`."""
        return self._export("image/svg+xml", source, body, _deadline(timeout), options)

    def _export(
        self, media_type: str, source: str | Job, body: Body | None, deadline: float, options: dict[str, Any]
    ) -> str:
        if isinstance(source, Job) and body is None and not options:
            job = self._look(source, deadline)
        elif isinstance(source, str) and body is not None:
            path = _path(source)
            sending = _sending(path, body, **options)
            if not path.startswith(_SIMULATIONS):
                return self._connection.call("POST", path, media_type, deadline, **sending).text
            job = job_from(self._connection.json("POST", path, deadline, **sending))
        else:
            raise TypeError("give a route and a body, or a Job alone")
        self._finish(job, deadline, None)
        return self._connection.call("GET", f"{_job_path(job)}/result", media_type, math.inf).text

    def _look(self, job: Job | str, deadline: float, wait: float = 0) -> Job:
        try:
            return job_from(self._connection.json("GET", _job_path(job), deadline, wait=wait))
        except WaitTimeoutError as error:
            raise WaitTimeoutError(job if isinstance(job, Job) else None) from error.__cause__

    def _finish(self, job: Job, deadline: float, on_progress: OnProgress | None) -> Job:
        interval, next_look = _FIRST_LOOK, 0.0
        while True:
            if on_progress:
                on_progress(job)
            if job.status == "succeeded":
                return job
            if job.status in ("failed", "cancelled"):
                raise JobError(job)
            if monotonic() >= deadline:
                raise WaitTimeoutError(job)
            # A service or proxy that does not hold its answer is asked no more often than one that does.
            sleep(max(min(next_look, deadline) - monotonic(), 0))
            next_look = monotonic() + interval
            job = self._look(job, deadline, interval)
            interval = min(2 * interval, _WATCHED_LOOK if on_progress else _LONGEST_LOOK)


def _path(route: str) -> str:
    return "/v1/" + quote(route.strip("/").removeprefix("v1/"))


def _job_path(job: Job | str) -> str:
    if not (name := job.id if isinstance(job, Job) else job).strip("."):
        raise ValueError(f"{name!r} is not a job's id")
    return "/v1/jobs/" + quote(name, safe="")


def _deadline(timeout: float | None) -> float:
    if timeout is not None and not timeout >= 0:
        raise ValueError(f"timeout must be at least 0, not {timeout}")
    return math.inf if timeout is None else monotonic() + timeout


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _sending(path: str, body: Body, /, **options: Any) -> dict[str, Any]:
    if options and path != _CLAIMS:
        raise TypeError(f"only claims/fit takes options such as {next(iter(options))!r}")
    media_type = "application/octet-stream" if path == _CLAIMS else "application/json"
    return {"content": encode(body), "params": _given(options), "headers": {"Content-Type": media_type}}


def _typed(result: Any, result_type: ResultType[Any] | None) -> Any:
    return result if result_type is None else result_type.model_validate(result)
