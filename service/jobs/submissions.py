"""One submission route for each kind of simulation."""

import inspect
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response

from service.access import owner
from service.bodies import documented, parse, read_body
from service.jobs.desk import RETRY_LATER, UNAVAILABLE, Prefer, desk_of, store_faults
from service.jobs.models import JOB_MODELS, job_response
from service.lanes import lanes_of
from service.problems import Problem, problem_responses
from service.rendering import Formats
from workers.jobs.identity import Submission
from workers.jobs.store import TooManyJobs
from workers.simulations.base import Simulation, SimulationRequest
from workers.simulations.table import SIMULATIONS

Kind = type[Simulation[Any, Any]]

FORMATS = {name: Formats(f"/v1/simulations/{name}", kind.result_type) for name, kind in SIMULATIONS.items()}

_HEADERS = {
    "Location": {"description": "The job's address.", "schema": {"type": "string"}},
    "Retry-After": {"description": "Seconds until it is worth asking for the job.", "schema": {"type": "integer"}},
}


def router() -> APIRouter:
    routes = APIRouter(prefix="/v1/simulations", tags=["simulations"])
    problems = problem_responses({429: "Too many of your jobs are queued or running.", **UNAVAILABLE})
    for name, kind in SIMULATIONS.items():
        routes.add_api_route(
            f"/{name}",
            _endpoint(kind),
            methods=["POST"],
            status_code=202,
            response_model=JOB_MODELS[name],
            operation_id=f"simulate_{name.replace('-', '_')}",
            summary=kind.summary,
            description=inspect.getdoc(kind.request_type),
            responses={202: {"description": "The job, new or known already.", "headers": _HEADERS}, **problems},
            openapi_extra=documented(kind.request_type) | {"x-result-media-types": list(FORMATS[name].offered)},
        )
    return routes


def _identify(kind: Kind, raw: bytes, asker: str) -> tuple[SimulationRequest, Submission]:
    parsed = parse(kind.request_type, raw)
    return parsed, Submission.of(kind.kind, parsed, asker)


def _endpoint(kind: Kind) -> Callable[..., Awaitable[Response]]:
    async def submit(request: Request, prefer: Prefer = None) -> Response:
        desk, asker = desk_of(request), owner(request)
        raw, lanes = await read_body(request), lanes_of(request)
        parsed, submission = await lanes.run(partial(_identify, kind, raw, asker), kind.kind, raw)
        with store_faults():
            job = await desk.store.read(submission.id, asker)
            if job is None or job.is_resumable:
                # The lanes stop planning that runs too long. With a budget, its plan could differ from a worker's.
                simulation = await lanes.run(partial(kind, parsed), f"plan {kind.kind}", raw)
                try:
                    await desk.store.submit(submission, simulation)
                except TooManyJobs:
                    most = desk.settings.max_active_jobs
                    detail = f"you have {most:,} jobs queued or running (LUNDBERG_MAX_ACTIVE_JOBS); wait or cancel some"
                    raise Problem(429, "Too many jobs", detail, headers=RETRY_LATER) from None
                job = None
            request.app.state.metrics.count_submission(is_hit=job is not None)
            wait = desk.patience(prefer)
            if job is None or (job.is_active and wait):
                job = await desk.get(submission.id, asker, wait)
        return job_response(job, request, 202)

    return submit
