"""What the client raises. Each error can be pickled, so it survives a process pool."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from lundberg_client._job import Job


class LundbergError(Exception):
    """The base of the client's errors."""


class FieldError(NamedTuple):
    """One fault in a request."""

    pointer: str
    """A JSON pointer into the request; empty for the request as a whole."""
    detail: str


class ProblemError(LundbergError):
    """The service, or a proxy before it, refused the request. `problem` is the whole RFC 9457 document."""

    def __init__(self, problem: Mapping[str, Any], request_id: str | None = None) -> None:
        super().__init__(problem, request_id)
        self.problem = dict(problem)
        self.status: int = problem["status"]
        self.title: str = problem.get("title", "")
        self.detail: str = problem.get("detail", "")
        self.errors = [FieldError(fault["pointer"], fault["detail"]) for fault in problem.get("errors") or ()]
        self.request_id = request_id

    def __str__(self) -> str:
        trace = f" (request id {self.request_id})" if self.request_id else ""
        return f"{self.status} {self.title}: {self.detail}{trace}"


class JobError(ProblemError):
    """A job failed or was cancelled; `job.status` says which."""

    def __init__(self, job: Job) -> None:
        cancelled = {"status": 409, "title": "The job was cancelled", "detail": "submit it again to resume it"}
        super().__init__(job.problem or cancelled)
        self.args = (job,)
        self.job = job

    def __str__(self) -> str:
        return f"{super().__str__()} (job {self.job.id})"


class UnreachableError(LundbergError):
    """No answer came from the service."""


class WaitTimeoutError(LundbergError):
    """The call's `timeout` passed. A job goes on running; `job` is its last known state, if one is known."""

    def __init__(self, job: Job | None = None) -> None:
        super().__init__(job)
        self.job = job

    def __str__(self) -> str:
        if self.job is None:
            return "the timeout passed before the service answered"
        return f"job {self.job.id} is still {self.job.status} ({self.job.progress:.0%}); wait for it again or cancel it"
