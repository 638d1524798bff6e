"""A simulation on the service."""

from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any, Literal

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


@dataclass(frozen=True, kw_only=True)
class Job:
    """A job as it was when the service was asked. In a listing it has no request and no result."""

    id: str
    kind: str
    status: Status
    progress: float
    """From 0 to 1. With `relative_error` a job may end before it nears 1."""
    created_at: datetime = field(repr=False)
    finished_at: datetime | None = field(default=None, repr=False)
    expires_at: datetime | None = field(default=None, repr=False)
    request: dict[str, Any] | None = field(default=None, repr=False, hash=False)
    result: dict[str, Any] | None = field(default=None, repr=False, hash=False)
    partial_result: dict[str, Any] | None = field(default=None, repr=False, hash=False)
    """The estimate so far, in the form of the result."""
    problem: dict[str, Any] | None = field(default=None, repr=False, hash=False)
    """Why the job failed."""


def job_from(document: dict[str, Any]) -> Job:
    """Fields that a later release of the service adds are passed over."""
    known = {each.name: document[each.name] for each in fields(Job) if document.get(each.name) is not None}
    times: dict[str, Any] = {name: datetime.fromisoformat(text) for name, text in known.items() if name.endswith("_at")}
    return Job(**known | times)
