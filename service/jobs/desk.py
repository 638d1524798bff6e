"""What the job routes share: the store, waiting for a job to end, and the store's faults as problems."""

import asyncio
import logging
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated

from fastapi import Header, Request
from pydantic import WithJsonSchema
from redis import RedisError
from redis.exceptions import OutOfMemoryError

from service.problems import Problem
from workers.jobs.layout import FINISHED_CHANNEL
from workers.jobs.store import DOCUMENTS, JobStore, StoredJob, UnknownFormat
from workers.settings import WorkerSettings

logger = logging.getLogger(__name__)

RETRY_LATER = {"Retry-After": "5"}
UNAVAILABLE = {503: "The job store is down or full; try again after `Retry-After` seconds."}

Prefer = Annotated[
    list[str] | None,
    Header(alias="Prefer", description="`wait=N` holds the answer until the job ends, for up to N seconds."),
    # The header may be repeated, but to a client it is one text.
    WithJsonSchema({"type": "string", "examples": ["wait=30"]}),
]
_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)', re.IGNORECASE)
# Waiters also look for themselves, in case a notification is lost with its connection.
_RECHECK = 1.0


@contextmanager
def store_faults() -> Iterator[None]:
    """Turn a failure of the store into a 503."""
    try:
        yield
    except RedisError as error:
        logger.warning("the job store failed: %s", error)
        cause = "is full" if isinstance(error, OutOfMemoryError) else "is not answering"
        detail = f"the job store {cause}; it is safe to send the request again"
        raise Problem(503, "Jobs are unavailable", detail, headers=RETRY_LATER) from None
    except UnknownFormat:
        detail = "a later release of the service stored this job"
        raise Problem(503, "Jobs are unavailable", detail, headers=RETRY_LATER) from None


class Desk:
    """One per API process. All its waiting requests share one subscription."""

    def __init__(self, settings: WorkerSettings) -> None:
        self.settings = settings
        self.store = JobStore(settings)
        self._waiters: dict[str, set[asyncio.Event]] = {}
        self._listener: asyncio.Task[None] | None = None
        self._closing = False

    def patience(self, prefer: list[str] | None) -> float:
        """The seconds that Prefer headers ask for. A malformed preference is ignored (RFC 7240)."""
        match = _WAIT.search(",".join(prefer or ()))
        return min(float(match[1]), self.settings.max_wait) if match else 0.0

    async def get(self, job_id: str, owner: str, wait: float = 0, documents: tuple[str, ...] = DOCUMENTS) -> StoredJob:
        """The job, once it has ended or `wait` seconds have passed."""
        if wait:
            await self._wait(job_id, owner, time.monotonic() + wait)
        job = await self.store.read(job_id, owner, documents)
        if job is None:
            raise Problem(404, "No such job", f"there is no job {job_id[:64]}; a finished job expires after a while")
        return job

    def release_waiters(self) -> None:
        """Answer every waiting request now, so that the server can stop."""
        self._closing = True
        self._wake_all()

    async def close(self) -> None:
        self.release_waiters()
        if self._listener:
            self._listener.cancel()
            await asyncio.wait([self._listener])
        await self.store.redis.aclose()

    async def _wait(self, job_id: str, owner: str, deadline: float) -> None:
        self._listener = self._listener or asyncio.create_task(self._listen())
        woken = asyncio.Event()
        waiters = self._waiters.setdefault(job_id, set())
        waiters.add(woken)
        try:
            while not self._closing and time.monotonic() < deadline:
                woken.clear()
                job = await self.store.read(job_id, owner, ())
                if job is None or not job.is_active:
                    return
                with suppress(TimeoutError):
                    await asyncio.wait_for(woken.wait(), min(_RECHECK, deadline - time.monotonic()))
        finally:
            waiters.remove(woken)
            if not waiters:
                del self._waiters[job_id]

    def _wake(self, job_id: str) -> None:
        for event in self._waiters.get(job_id, ()):
            event.set()

    def _wake_all(self) -> None:
        for job_id in self._waiters:
            self._wake(job_id)

    async def _listen(self) -> None:
        while not self._closing:
            try:
                async with self.store.redis.pubsub() as subscription:
                    await subscription.subscribe(FINISHED_CHANNEL)
                    while not self._closing:
                        message = await subscription.get_message(timeout=_RECHECK)
                        if message and message["type"] == "message":
                            self._wake(message["data"].decode())
                        elif message:  # Just subscribed: a job may have ended unheard.
                            self._wake_all()
            except RedisError:
                await asyncio.sleep(_RECHECK)


def desk_of(request: Request) -> Desk:
    desk: Desk = request.app.state.jobs
    return desk
