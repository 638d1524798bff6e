"""The FastAPI application."""

from importlib.metadata import version

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from service import access, claims, console, endpoints, jobs, metrics, openapi, problems
from service.settings import Settings
from service.tracing import Tracing

DESCRIPTION = """Ruin probabilities and capital for an insurer's surplus.

Computed answers come at once, each with an `error` that is made to lie above its numerical error.
Simulations run as jobs. Every error is a problem document (RFC 9457); a 422 points at the fields at fault.
"""


def create_app(settings: Settings | None = None) -> FastAPI:
    """The whole API. Without `settings`, they are read from the environment."""
    settings = settings or Settings()
    app = FastAPIOffline(
        title="Lundberg",
        version=version("lundberg"),
        description=DESCRIPTION,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.settings = settings
    problems.install(app)
    endpoints.install(app, settings)
    claims.install(app, settings)
    jobs.install(app, settings)
    metrics.install(app)
    access.install(app, settings.api_keys)
    app.add_middleware(Tracing, app.state.metrics)  # Added last, so it sees the refusals of the rest.
    openapi.install(app)
    console.install(app)
    return app
