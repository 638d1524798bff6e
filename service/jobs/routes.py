"""Reading, cancelling and listing jobs."""

from functools import reduce
from operator import or_
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import Field

from lundberg.errors import InputError
from service.access import owner
from service.jobs.desk import UNAVAILABLE, Prefer, desk_of, store_faults
from service.jobs.models import JOB_MODELS, JobPage, JobSummary, job_response
from service.jobs.submissions import FORMATS
from service.negotiation import CSV, JSON, SVG, negotiate
from service.problems import Problem, problem_responses
from service.rendering import Formats, result_responses
from workers.jobs.store import Status, StoredJob, UnknownFormat
from workers.simulations.table import SIMULATIONS

router = APIRouter(
    prefix="/v1/jobs", tags=["jobs"], responses=problem_responses({422: "A parameter is invalid.", **UNAVAILABLE})
)

JobId = Annotated[str, Path(alias="id", description="The job's `id`.")]
_MISSING = problem_responses({404: "There is no such job, or it has expired."})
_ANY_JOB: Any = Annotated[reduce(or_, JOB_MODELS.values()), Field(discriminator="kind")]
_ANY_RESULT = reduce(or_, (kind.result_type for kind in SIMULATIONS.values()))
_ANY_FORMAT = (JSON, CSV, SVG)


@router.get("", operation_id="list_jobs", summary="List your jobs", response_description="One page of jobs.")
async def list_jobs(
    request: Request,
    status: Annotated[Status | None, Query(description="Only jobs in this state.")] = None,
    kind: Annotated[str | None, Query(description="Only jobs of this kind, such as `ruin`.")] = None,
    limit: Annotated[int, Query(ge=1, le=500, description="The most jobs on a page.")] = 50,
    cursor: Annotated[int | None, Query(ge=0, le=2**53, description="The previous page's `next_cursor`.")] = None,
) -> JobPage:
    """Your jobs, newest first, without their requests and results."""
    if kind is not None and kind not in SIMULATIONS:
        raise InputError("/kind", f"must be one of {', '.join(SIMULATIONS)}")
    with store_faults():
        jobs, next_cursor = await desk_of(request).store.page(owner(request), limit, cursor, status, kind)
    return JobPage(jobs=[JobSummary.of(job) for job in jobs], next_cursor=next_cursor)


@router.get(
    "/{id}",
    operation_id="get_job",
    summary="A job's progress and result",
    response_model=_ANY_JOB,
    response_description="The job.",
    responses=_MISSING,
)
async def get_job(request: Request, job_id: JobId, prefer: Prefer = None) -> Response:
    """The job, with its result or the estimate so far."""
    desk = desk_of(request)
    with store_faults():
        return job_response(await desk.get(job_id, owner(request), desk.patience(prefer)), request)


@router.get(
    "/{id}/result",
    operation_id="get_job_result",
    summary="A job's result as JSON, CSV or a chart",
    response_model=_ANY_RESULT,
    responses=result_responses(_ANY_FORMAT) | _MISSING | problem_responses({409: "The job has not succeeded."}),
)
async def get_job_result(request: Request, job_id: JobId, prefer: Prefer = None) -> Response:
    """The result alone. The operation that submits a kind of job lists its forms in `x-result-media-types`."""
    desk = desk_of(request)
    with store_faults():
        if negotiate(request, _ANY_FORMAT) != JSON:
            # Not every kind has a chart, and nobody should wait for a job to be told so.
            negotiate(request, _formats(await desk.get(job_id, owner(request), documents=())).offered)
        job = await desk.get(job_id, owner(request), desk.patience(prefer), ("result",))
        if result := job.documents["result"]:
            return await _formats(job).respond(request, result)
    if job.is_active:
        raise Problem(409, "No result yet", f"the job is still {job.status}", headers={"Retry-After": "1"})
    if job.problem:
        raise Problem(409, "No result", f"the job failed: {job.problem['detail']}")
    raise Problem(409, "No result", "the job was cancelled; submit it again to resume it")


def _formats(job: StoredJob) -> Formats:
    if job.kind not in FORMATS:
        raise UnknownFormat
    return FORMATS[job.kind]


@router.delete(
    "/{id}",
    operation_id="cancel_job",
    summary="Cancel a job",
    response_model=_ANY_JOB,
    response_description="The job as it now stands.",
    responses=_MISSING,
)
async def cancel_job(request: Request, job_id: JobId) -> Response:
    """Stop the job and keep its finished chunks; submitting it again resumes it. A finished job is left as it is."""
    desk, asker = desk_of(request), owner(request)
    with store_faults():
        await desk.store.cancel(job_id, asker)
        return job_response(await desk.get(job_id, asker), request)
