"""Jobs on the wire."""

from datetime import datetime
from typing import Any, Literal, Self

from fastapi import Request, Response
from pydantic import Field, create_model

from lundberg.result import Record
from service.problems import ProblemBody
from workers.jobs.store import Status, StoredJob
from workers.simulations.table import SIMULATIONS


class JobSummary(Record):
    """A job without its request and result."""

    id: str
    """The same for the same request from the same owner."""
    kind: str
    """The last part of the route that it was submitted to."""
    status: Status
    """A job is `queued`, then `running`, and ends in one of the other three states."""
    progress: float = Field(ge=0, le=1)
    """The share of the chunks that are counted. With `relative_error` a job may end before it nears 1."""
    created_at: datetime
    """When the job was submitted, in UTC."""
    finished_at: datetime | None
    """When it ended, in UTC; null until then."""
    expires_at: datetime | None
    """When a finished job is forgotten, in UTC."""
    problem: ProblemBody | None
    """Why the job failed."""

    @classmethod
    def of(cls, job: StoredJob) -> Self:
        return cls.model_validate(job, from_attributes=True)


class Job(JobSummary):
    """A simulation that was submitted."""

    request: dict[str, Any]
    """The request, with its defaults filled in."""
    result: dict[str, Any] | None
    """The result, once the job has succeeded."""
    partial_result: dict[str, Any] | None
    """The estimate so far, in the form of the result."""


def _job_model(kind: str) -> type[Job]:
    result = SIMULATIONS[kind].result_type | None
    types = {"kind": Literal[kind], "result": result, "partial_result": result}
    fields: dict[str, Any] = {
        name: (annotation, Field(description=Job.model_fields[name].description)) for name, annotation in types.items()
    }
    about = f"A job submitted to /v1/simulations/{kind}."
    # These classes have no source, and pydantic's search for one is slow.
    config = {"use_attribute_docstrings": False}
    return create_model(
        f"{kind.title().replace('-', '')}Job", __base__=Job, __doc__=about, __cls_kwargs__=config, **fields
    )


# `Job` with each kind's own result, for the OpenAPI document.
JOB_MODELS = {kind: _job_model(kind) for kind in SIMULATIONS}


class JobPage(Record):
    """Some jobs, newest first."""

    jobs: list[JobSummary]
    """The jobs of this page."""
    next_cursor: int | None
    """Pass it as `cursor` for the next page; null on the last."""


def job_response(job: StoredJob, request: Request, status: int = 200) -> Response:
    """A `Job`. The stored documents are spliced in unparsed, as a request may hold a million numbers."""
    request.scope["job_id"] = job.id  # For the request's line in the log.
    pieces = [JobSummary.of(job).model_dump_json().encode()[:-1]]
    for name, document in job.documents.items():
        pieces += [f',"{name}":'.encode(), document or b"null"]
    headers = {"Cache-Control": "no-store"}
    if status == 202:
        headers["Location"] = f"{request.scope.get('root_path', '')}/v1/jobs/{job.id}"
    if status == 202 or job.is_active:
        headers["Retry-After"] = "1" if job.is_active else "0"
    return Response(b"".join([*pieces, b"}"]), status, headers, "application/json")
