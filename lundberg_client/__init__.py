"""A client for a running Lundberg service. It needs httpx alone."""

from lundberg_client._client import Client
from lundberg_client._errors import (
    FieldError,
    JobError,
    LundbergError,
    ProblemError,
    UnreachableError,
    WaitTimeoutError,
)
from lundberg_client._job import Job

__all__ = [
    "Client",
    "FieldError",
    "Job",
    "JobError",
    "LundbergError",
    "ProblemError",
    "UnreachableError",
    "WaitTimeoutError",
]
