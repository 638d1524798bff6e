"""Names and versions of what is kept in Redis. store.lua uses the same names."""

import json
from importlib.resources import files
from typing import Any

from lundberg.version import ENGINE_VERSION

# Raise it when a field of a stored job changes its meaning, and go on reading the older formats.
# Workers run only jobs of their own format, so raise ENGINE_VERSION with it.
FORMAT = 1

SCRIPT = files("workers.jobs").joinpath("store.lua").read_text(encoding="utf-8")
CHUNK_TASK = "lundberg.run_chunk"
# No colon: kombu reads one as the start of a priority.
QUEUE = f"lundberg.queue.{ENGINE_VERSION}"
FINISHED_CHANNEL = "lundberg:finished"


def job_key(job_id: str) -> str:
    return f"lundberg:job:{job_id}"


def listing_key(owner_digest: str) -> str:
    return f"lundberg:listing:{owner_digest}"


def milliseconds(seconds: float) -> int:
    return round(seconds * 1000)


def problem_json(status: int, title: str, detail: str, **members: Any) -> str:
    """Why a job failed, as RFC 9457 problem details."""
    return json.dumps({"type": "about:blank", "title": title, "status": status, "detail": detail, **members})
