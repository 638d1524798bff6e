"""Answering with no service. Synchronous calls go through the API's own endpoints, without a socket."""

import asyncio
from typing import Any

import httpx
from fastapi import FastAPI

from lundberg.errors import InputError
from lundberg_client import Client, ProblemError
from service import problems
from service.bodies import parse
from service.launch import LaunchError
from service.launch.environment import checked_settings
from service.run.failures import Code, Failure, refusal
from service.run.names import CLAIMS, SIMULATIONS
from service.run.remote import ask
from service.run.terminal import progress_bar, telling_log
from service.settings import Settings


def answer_here(path: str, body: bytes, options: dict[str, Any]) -> dict[str, Any]:
    try:
        settings = checked_settings()
    except LaunchError as error:
        raise Failure(Code.BAD_INPUT, str(error)) from None
    if path.startswith(SIMULATIONS):
        return _simulate(path.removeprefix(SIMULATIONS), body, settings.workers)
    transport = _InProcess(_app_for(path, settings))
    try:
        with Client("http://localhost", "", retries=0, transport=transport) as client, telling_log("service"):
            return ask(client, path, body, options)
    except ProblemError as error:
        raise refusal(error) from None


def _app_for(path: str, settings: Settings) -> FastAPI:
    """The API without its jobs and documents, which take longer to load than most answers take to compute."""
    from service import claims, endpoints

    app = FastAPI()
    app.state.settings = settings
    problems.install(app)
    endpoints.install(app, settings)
    if path == CLAIMS:
        claims.install(app, settings)
    return app


class _InProcess(httpx.BaseTransport):
    def __init__(self, app: FastAPI) -> None:
        self._transport = httpx.ASGITransport(app)

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        return asyncio.run(self._exchange(request))

    async def _exchange(self, request: httpx.Request) -> httpx.Response:
        response = await self._transport.handle_async_request(request)
        return httpx.Response(response.status_code, headers=response.headers, content=await response.aread())


def _simulate(name: str, body: bytes, threads: int) -> dict[str, Any]:
    # Until the request is planned a fault is the input's, as at a submission; after that it is the job's.
    code = Code.BAD_INPUT
    try:
        with progress_bar() as show:
            from service.run.threads import run_on_threads
            from workers.simulations.table import SIMULATIONS as KINDS

            kind = KINDS[name]
            simulation = kind(parse(kind.request_type, body))
            code = Code.JOB_FAILED
            result = run_on_threads(simulation, threads, lambda share: show(share, "running"))
    except (InputError, problems.Problem) as error:
        raise refusal(ProblemError(problems.as_problem(error).body.model_dump()), code) from None
    return result.model_dump(mode="json", by_alias=True)
