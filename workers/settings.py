"""Settings that the API, the workers and the launcher share. Each is read from LUNDBERG_<NAME>."""

import os
from pathlib import Path

from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share")) / "lundberg"


class WorkerSettings(BaseSettings):
    """Where jobs are kept, and how they are run."""

    model_config = SettingsConfigDict(
        env_prefix="LUNDBERG_", env_ignore_empty=True, use_attribute_docstrings=True, hide_input_in_errors=True
    )

    redis_url: str | None = Field(None, pattern=r"^(redis|rediss|unix)://", repr=False)
    """A redis://, rediss:// or unix:// address. Without one, the embedded server of `data_dir` is used."""
    data_dir: Path = Field(default_factory=_default_data_dir)
    """Holds the embedded server's data."""
    workers: int = Field(default_factory=_usable_cores, ge=1)
    """How many processes of one worker run chunks."""
    job_ttl: int = Field(7 * 86_400, ge=1)
    """Seconds for which a finished job is kept."""
    max_attempts: int = Field(4, ge=1)
    """How often a chunk may be started before its job fails."""
    lease: float = Field(6.0, ge=0.5)
    """Seconds after which a silent worker's chunks go to another."""
    stranded_after: float = Field(600.0, ge=0)
    """Seconds without a worker of its engine version after which a job fails; long enough for a rolling upgrade."""
    max_wait: float = Field(60.0, ge=0)
    """The most seconds for which `Prefer: wait` holds an answer."""
    max_job_work: float = Field(86_400.0, gt=0)
    """The most core-seconds that a job may be estimated to need."""
    max_active_jobs: int = Field(1000, ge=1)
    """The most queued and running jobs of one owner."""
    max_store_bytes: int = Field(2**31, ge=0)
    """The embedded server's memory, of which new jobs may fill nine tenths; 0 for no limit."""

    @field_validator("redis_url")
    @classmethod
    def _check_url(cls, url: str | None) -> str | None:
        if url is not None:
            from workers.jobs.address import check_url  # redis-py is slow to import

            check_url(url)
        return url
