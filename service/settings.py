"""The API's settings, read from LUNDBERG_* environment variables."""

from pydantic import Field, SecretStr

from workers.settings import WorkerSettings


class Settings(WorkerSettings):
    """What the API needs beyond a worker's settings."""

    time_budget: float = Field(default=10.0, gt=0)
    """Seconds after which a synchronous call stops refining and answers with the error that it has reached."""
    max_overrun: float = Field(default=20.0, ge=0)
    """Seconds beyond the time budget after which a call that is still running gets a 503."""
    max_heavy_calls: int = Field(default=2, ge=1)
    """How many heavy computations one API process runs at once."""
    max_queued_calls: int = Field(default=64, ge=0)
    """How many more may wait for their turn."""
    max_queue_wait: float = Field(default=15.0, gt=0)
    """Seconds after which a call that is still waiting for its turn gets a 503."""
    max_body_bytes: int = Field(default=32 * 2**20, gt=0)
    """The largest request body."""
    max_batch: int = Field(default=1000, ge=1)
    """The most requests in one batch."""
    batch_time: float = Field(default=60.0, gt=0)
    """Seconds after which a batch starts no more of its requests."""
    api_keys: SecretStr | None = None
    """Comma-separated. With any, `/v1` needs `Authorization: Bearer KEY`."""
