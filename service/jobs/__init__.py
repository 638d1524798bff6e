"""The routes of simulations, jobs and health."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from fastapi import FastAPI

from service.jobs import health, routes, submissions
from service.jobs.desk import Desk
from workers.settings import WorkerSettings


def install(app: FastAPI, settings: WorkerSettings) -> None:
    """Add the routes. Nothing connects to Redis until one of them is called, so the app starts without it."""
    inner = app.router.lifespan_context

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[Any]:
        try:
            async with inner(app) as state:
                yield state
        finally:
            await app.state.jobs.close()
            app.state.jobs = Desk(settings)

    app.state.jobs = Desk(settings)
    app.router.lifespan_context = lifespan
    for router in (submissions.router(), routes.router, health.router):
        app.include_router(router)
