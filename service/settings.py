"""The API's settings, read from LUNDBERG_* environment variables."""

from pydantic import Field, SecretStr

from workers.settings import WorkerSettings


class Settings(WorkerSettings):
    """What the API needs beyond a worker's settings."""

    time_budget: float = Field(default=10.0, gt=0)
    """Seconds after which a synchronous call stops refining and answers with the error that it has reached."""
    max_body_bytes: int = Field(default=32 * 2**20, gt=0)
    """The largest request body."""
    max_batch: int = Field(default=1000, ge=1)
    """The most requests in one batch."""
    api_keys: SecretStr | None = None
    """Comma-separated. With any, `/v1` needs `Authorization: Bearer KEY`."""
