"""Liveness and readiness."""

from typing import Literal

from fastapi import APIRouter, Request

from lundberg.result import Record
from lundberg.version import ENGINE_VERSION
from service.jobs.desk import RETRY_LATER, desk_of, store_faults
from service.problems import Problem, problem_responses

router = APIRouter(prefix="/health", tags=["health"])


class Liveness(Record):
    """The API answers."""

    status: Literal["live"] = "live"
    """The only state in which this route answers."""


class Readiness(Record):
    """Jobs can run."""

    status: Literal["ready"] = "ready"
    """Any other state is a 503."""
    workers: int
    """How many processes of this engine version are taking chunks."""
    engine_version: str = ENGINE_VERSION
    """The version of the numbers that this API and those workers compute."""


@router.get("/live", operation_id="live", summary="Whether the API runs", response_description="The API runs.")
async def live() -> Liveness:
    """Whether the API answers. Synchronous routes need no more than this."""
    return Liveness()


@router.get(
    "/ready",
    operation_id="ready",
    summary="Whether jobs can run",
    response_description="Jobs can run.",
    responses=problem_responses({503: "Redis or the workers are missing."}),
)
async def ready(request: Request) -> Readiness:
    """Whether Redis answers and a worker of this engine version is alive."""
    with store_faults():
        workers = await desk_of(request).store.worker_slots()
    if not workers:
        raise Problem(503, "Not ready", f"no worker of engine version {ENGINE_VERSION} is running", headers=RETRY_LATER)
    return Readiness(workers=workers)
