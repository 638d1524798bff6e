"""Jobs as their owners see them: submit, read, cancel and list."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

from lundberg.errors import InputError
from lundberg.version import ENGINE_VERSION
from workers.jobs.connection import connect_async, redis_url
from workers.jobs.identity import Submission, owner_digest
from workers.jobs.layout import FORMAT, SCRIPT, job_key, listing_key, milliseconds
from workers.settings import WorkerSettings
from workers.simulations.base import Simulation

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]

# A job of at most this many core-seconds goes ahead of longer ones.
SHORT_WORK = 5.0

_SUMMARY = (
    "format",
    "owner",
    "kind",
    "status",
    "chunks",
    "folded",
    "created_at",
    "finished_at",
    "expires_at",
    "problem",
)
DOCUMENTS = ("request", "result", "partial_result")
_SCAN = 250
_EPOCH = datetime.fromtimestamp(0, UTC)


class TooManyJobs(Exception):
    """The owner has as many active jobs as allowed."""


class UnknownFormat(Exception):
    """A later release stored the job."""


@dataclass(frozen=True)
class StoredJob:
    """A job's state. Its documents stay JSON text, as they may be megabytes long."""

    id: str
    kind: str
    status: Status
    progress: float
    created_at: datetime
    finished_at: datetime | None
    expires_at: datetime | None
    problem: dict[str, Any] | None
    documents: dict[str, bytes | None]

    @property
    def is_active(self) -> bool:
        return self.status in ("queued", "running")

    @property
    def is_resumable(self) -> bool:
        """Cancelled, or failed for a reason other than its request."""
        return self.status == "cancelled" or (self.problem is not None and self.problem["status"] >= 500)


@dataclass(frozen=True)
class Statistics:
    """The whole store, whichever API asks. The last four only grow, and outlive restarts."""

    queued_chunks: int
    """Messages that wait for a process of this engine version. A job publishes only a few chunks at a time."""
    active_jobs: int
    workers: int
    """Processes of this engine version that are taking chunks."""
    chunks_done: int
    jobs_succeeded: int
    jobs_failed: int
    jobs_cancelled: int


def _time(stored: bytes) -> datetime:
    return _EPOCH + timedelta(milliseconds=int(stored))


def _decode(job_id: str, fields: dict[str, Any]) -> StoredJob:
    if int(fields["format"]) > FORMAT:
        raise UnknownFormat(job_id)
    status = fields["status"].decode()
    return StoredJob(
        id=job_id,
        kind=fields["kind"].decode(),
        status=status,
        progress=1.0 if status == "succeeded" else int(fields["folded"]) / int(fields["chunks"]),
        created_at=_time(fields["created_at"]),
        finished_at=fields["finished_at"] and _time(fields["finished_at"]),
        expires_at=fields["expires_at"] and _time(fields["expires_at"]),
        problem=fields["problem"] and json.loads(fields["problem"]),
        documents={name: fields[name] for name in DOCUMENTS if name in fields},
    )


class JobStore:
    """Every method raises RedisError within two seconds if Redis is down or frozen; `submit`, also if it is full."""

    def __init__(self, settings: WorkerSettings, engine: str = ENGINE_VERSION) -> None:
        self.redis = connect_async(redis_url(settings))
        self._settings = settings
        self._engine = engine
        self._script = self.redis.register_script(SCRIPT)

    async def _call(self, operation: str, *arguments: str | bytes | int) -> Any:
        return await self._script(args=[operation, FORMAT, self._engine, *arguments])

    async def submit(self, submission: Submission, simulation: Simulation[Any, Any]) -> None:
        """Create the job or resume it. An active or succeeded one is left as it is."""
        work, limit = simulation.work, self._settings.max_job_work
        if work > limit:
            raise InputError(
                "/paths",
                f"would take about {work:.3g} core-seconds, and a job may take {limit:g} (LUNDBERG_MAX_JOB_WORK); "
                f"ask for fewer than {simulation.request.paths * limit / work:.2g} paths",
            )
        accepted = await self._call(
            "submit",
            submission.id,
            owner_digest(submission.owner),
            submission.kind,
            submission.request,
            simulation.chunk_count,
            int(work <= SHORT_WORK),
            milliseconds(self._settings.job_ttl),
            self._settings.max_active_jobs,
        )
        if not accepted:
            raise TooManyJobs

    async def read(self, job_id: str, owner: str, documents: tuple[str, ...] = DOCUMENTS) -> StoredJob | None:
        """The job with the named documents; None if there is none, or it is another owner's."""
        names = _SUMMARY + documents
        fields = dict(zip(names, await self.redis.hmget(job_key(job_id), names), strict=True))
        return _decode(job_id, fields) if fields["owner"] == owner_digest(owner).encode() else None

    async def cancel(self, job_id: str, owner: str) -> None:
        await self._call("cancel", job_id, owner_digest(owner))

    async def page(
        self, owner: str, limit: int, cursor: int | None = None, status: Status | None = None, kind: str | None = None
    ) -> tuple[list[StoredJob], int | None]:
        """Up to `limit` jobs from before `cursor`, newest first, and the cursor of the next page if there is one."""
        jobs: list[StoredJob] = []
        last = None
        while True:
            newest = "+inf" if cursor is None else f"({cursor}"
            entries: Any = await self.redis.zrevrangebyscore(
                listing_key(owner_digest(owner)), newest, "-inf", 0, _SCAN if status or kind else limit + 1, True
            )
            if not entries:
                return jobs, None
            pipeline = self.redis.pipeline(transaction=False)
            for job_id, _ in entries:
                pipeline.hmget(job_key(job_id.decode()), _SUMMARY)
            for (job_id, serial), values in zip(entries, await pipeline.execute(), strict=True):
                cursor = int(serial)
                if values[0] is None or int(values[0]) > FORMAT:
                    continue
                job = _decode(job_id.decode(), dict(zip(_SUMMARY, values, strict=True)))
                if status in (None, job.status) and kind in (None, job.kind):
                    if len(jobs) == limit:
                        return jobs, last
                    jobs.append(job)
                    last = cursor

    async def worker_slots(self) -> int:
        """How many processes of this engine version are taking chunks."""
        return int(await self._call("slots"))

    async def statistics(self) -> Statistics:
        return Statistics(*(int(count or 0) for count in await self._call("statistics")))
