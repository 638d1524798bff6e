"""Asking a service."""

from contextlib import suppress
from typing import Any

from lundberg_client import Client, Job, JobError, LundbergError, ProblemError, UnreachableError
from service.run.failures import Code, Failure, refusal
from service.run.names import CLAIMS, SIMULATIONS, is_known, unknown_route
from service.run.terminal import progress_bar, telling_log


def ask_service(url: str, path: str, body: bytes, options: dict[str, Any]) -> dict[str, Any]:
    try:
        client = Client(url)
    except ValueError as error:
        raise Failure(Code.BAD_INPUT, str(error)) from None
    try:
        with client, telling_log("lundberg_client"):
            return (
                _follow(client, url, path, body) if path.startswith(SIMULATIONS) else ask(client, path, body, options)
            )
    except JobError as error:
        raise refusal(error, Code.JOB_FAILED) from None
    except ProblemError as error:
        raise unknown_route(path) if error.status in (404, 405) and not is_known(path) else refusal(error) from None
    except UnreachableError as error:
        hint = "Start a service with `lundberg serve`, or compute here with --local."
        raise Failure(Code.UNAVAILABLE, str(error), hint) from None


def ask(client: Client, path: str, body: bytes, options: dict[str, Any]) -> dict[str, Any]:
    """The result of a synchronous route."""
    return client.fit_claims(body, **options) if path == CLAIMS else client.run(path, body)


def _follow(client: Client, url: str, path: str, body: bytes) -> dict[str, Any]:
    job = None
    try:
        with progress_bar() as show:
            job = client.submit(path, body)
            return client.wait(job, on_progress=lambda now: show(now.progress, now.status))
    except KeyboardInterrupt:
        raise Failure(Code.INTERRUPTED, f"interrupted; {_cancel(url, job)}") from None
    except UnreachableError as error:
        if job is None:
            raise
        raise Failure(Code.UNAVAILABLE, str(error), f"Job {job.id} is kept; the same command picks it up.") from None


def _cancel(url: str, job: Job | None) -> str:
    """One quick try, and what came of it."""
    if job:
        with suppress(LundbergError, KeyboardInterrupt), Client(url, retries=0, request_timeout=3) as client:
            return f"job {job.id} is now {client.cancel(job).status}, and the same command resumes it"
    return f"{f'job {job.id}' if job else 'the job'} may still be running, and the same command picks it up"
