"""What a worker process does with one chunk."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar

from redis import RedisError

from lundberg.errors import InputError
from lundberg.numerics.arrays import Array
from workers.jobs.layout import problem_json
from workers.jobs.ledger import Backlog, Ledger
from workers.settings import WorkerSettings
from workers.simulations.base import Simulation

logger = logging.getLogger(__name__)
T = TypeVar("T")

_CACHED_PLANS = 8
# The most of a process's time that goes into a job's partial results, after the first.
_PARTIAL_SHARE = 0.01


def _about(job_id: str, index: int) -> dict[str, object]:
    return {"job_id": job_id, "chunk": index}


@dataclass
class _Plan:
    simulation: Simulation[Any, Any]
    next_partial: float = 0.0

    def partial_result(self, sums: Array) -> str | None:
        """The estimate so far, if one is due. A prefix that is too short for one does not fail the job."""
        started = time.monotonic()
        if started < self.next_partial:
            return None
        try:
            return str(self.simulation.summarise(sums).model_dump_json(by_alias=True))
        except (ValueError, ArithmeticError):
            return None
        finally:
            self.next_partial = started + (time.monotonic() - started) / _PARTIAL_SHARE


class ChunkRunner:
    """Runs chunks one at a time, and keeps the simulations of recent jobs with their tables."""

    def __init__(self, settings: WorkerSettings, kinds: Mapping[str, type[Simulation[Any, Any]]]) -> None:
        self._settings = settings
        self._kinds = kinds
        self._ledger = Ledger(settings)
        self._plan = lru_cache(_CACHED_PLANS)(self._read_plan)

    def run(self, job_id: str, index: int) -> None:
        """Run a chunk if it still needs running, and finish the job if it was the last."""
        try:
            attempt = self._ledger.claim(job_id, index)
            if attempt > self._settings.max_attempts:
                detail = f"Chunk {index} lost its worker {attempt - 1} times. Submit the job again to retry."
                logger.error("the job failed: %s", detail, extra=_about(job_id, index))
                self._ledger.fail(job_id, problem_json(500, "The job's worker died", detail))
            elif attempt:
                if attempt > 1:
                    logger.warning("attempt %d at a chunk", attempt, extra=_about(job_id, index))
                with self._renewing(job_id, index):
                    self._attempt(job_id, index)
        except RedisError as error:
            logger.warning("a chunk is left to the reconciler: %s", error, extra=_about(job_id, index))

    def _attempt(self, job_id: str, index: int) -> None:
        try:
            plan = self._insist(self._plan, job_id)
            sums = self._insist(self._ledger.part, job_id, index)
            if sums is None:
                started = time.monotonic()
                sums = plan.simulation.run_chunk(index)
                logger.info("ran a chunk in %.3f s", time.monotonic() - started, extra=_about(job_id, index))
            if backlog := self._insist(self._ledger.commit, job_id, index, sums):
                self._fold(job_id, plan, backlog)
            return
        except RedisError:
            raise
        except InputError as error:
            logger.info("the job failed: its request cannot be simulated", extra=_about(job_id, index))
            errors = [{"pointer": error.pointer, "detail": error.detail}]
            problem = problem_json(422, "The request cannot be simulated", str(error), errors=errors)
        except Exception as error:
            logger.exception("the job failed: a chunk raised an error", extra=_about(job_id, index))
            detail = f"Chunk {index} raised {type(error).__name__}; the worker's log has the cause."
            problem = problem_json(500, "The simulation failed", detail)
        self._insist(self._ledger.fail, job_id, problem)

    def _fold(self, job_id: str, plan: _Plan, backlog: Backlog) -> None:
        """Add in index order and try to stop at every prefix, as `Simulation.run` does."""
        simulation, sums = plan.simulation, backlog.sums
        for folded, part in enumerate(backlog.parts, backlog.folded + 1):
            sums = part if sums is None else sums + part
            if folded == simulation.chunk_count or simulation.is_precise(sums):
                result = simulation.summarise(sums).model_dump_json(by_alias=True)
                self._insist(self._ledger.succeed, job_id, folded, result)
                logger.info("the job succeeded", extra=_about(job_id, folded - 1))
                return
        assert sums is not None
        self._insist(self._ledger.advance, job_id, folded, sums, plan.partial_result(sums))

    def _read_plan(self, job_id: str) -> _Plan:
        kind, request, chunk_count = self._ledger.plan(job_id)
        simulation_type = self._kinds[kind]
        simulation = simulation_type(simulation_type.request_type.model_validate_json(request))
        if simulation.chunk_count != chunk_count:
            raise RuntimeError(f"the API planned {chunk_count} chunks and this worker {simulation.chunk_count}")
        return _Plan(simulation)

    def _insist(self, call: Callable[..., T], *arguments: Any) -> T:
        """Retry for the length of a lease, so that a quick restart of Redis wastes no finished chunk."""
        deadline = time.monotonic() + self._settings.lease
        while time.monotonic() < deadline:
            with suppress(RedisError):
                return call(*arguments)
            time.sleep(0.1)
        return call(*arguments)

    @contextmanager
    def _renewing(self, job_id: str, index: int) -> Iterator[None]:
        """Hold the lease while this process lives, however long compiling or a busy machine makes the chunk."""
        done = threading.Event()

        def renew() -> None:
            while not done.wait(self._settings.lease / 4):
                with suppress(RedisError):
                    self._ledger.renew(job_id, index)

        threading.Thread(target=renew, daemon=True).start()
        try:
            yield
        finally:
            done.set()
