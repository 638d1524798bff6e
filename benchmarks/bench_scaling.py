"""One worker against two on one Redis, and what a chunk costs that Redis."""

import asyncio
import json
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from benchmarks.harness import Row
from tests.stack import ROOT, Worker, children, eventually, job_store
from workers.jobs.connection import redis_url
from workers.jobs.identity import Submission
from workers.jobs.layout import job_key
from workers.jobs.ledger import Ledger
from workers.jobs.store import JobStore
from workers.settings import WorkerSettings
from workers.simulations.table import SIMULATIONS

KIND = SIMULATIONS["ruin"]
BODY = json.loads((ROOT / "examples/simulations/ruin.json").read_text())
PATHS = 4_100_000
FLEET, MACHINES = 512, 32


class Site:
    """Submits straight to the store, so that only the workers and Redis are at work."""

    def __init__(self, settings: WorkerSettings) -> None:
        self.settings = settings
        self.ledger = Ledger(settings.model_copy(update={"lease": 600}))
        self.redis = self.ledger.redis

    async def _submit(self, paths: int) -> str:
        store, request = JobStore(self.settings), KIND.request_type(**BODY | {"paths": paths})
        await store.submit(submission := Submission.of(KIND.kind, request, ""), KIND(request))
        await store.redis.aclose()
        return job_key(submission.id)

    def job(self, paths: int) -> tuple[float, bytes]:
        """The seconds that a job takes by the server's clock, and its result, which is then forgotten."""
        key = asyncio.run(self._submit(paths))
        eventually(lambda: self.redis.hexists(key, "finished_at"), timeout=600)
        start, end, result = self.redis.hmget(key, "created_at", "finished_at", "result")
        if result is None:
            raise RuntimeError(f"the job failed: {self.redis.hget(key, 'problem')}")
        self.redis.delete(key)
        return (int(end) - int(start)) / 1000, result

    def load(self, seconds: float) -> dict[str, float]:
        """The growth of the server's counters for each chunk of a long job, which nothing polls."""
        asyncio.run(self._submit(10**9))
        time.sleep(2)
        before = self._counters()
        time.sleep(seconds)
        after = self._counters()
        return {name: (after[name] - before[name]) / (after["chunks"] - before["chunks"]) for name in after}

    def _counters(self) -> dict[str, float]:
        info = self.redis.info("all")
        counters = {
            "chunks": int(self.redis.hget("lundberg:totals", "chunks")),
            "clock": time.perf_counter(),
            "cpu": info["used_cpu_sys"] + info["used_cpu_user"],
            "busy": info["eventloop_duration_sum"] / 1e6,
            "commands": info["total_commands_processed"],
        }
        if (io := Path(f"/proc/{info['process_id']}/io")).exists():
            # Each write that is not a reply is to the append-only file, and is followed by one fsync.
            writes = dict(line.split(": ") for line in io.read_text().splitlines())["syscw"]
            counters["fsyncs"] = int(writes) - info["total_writes_processed"]
        return counters


def _is_compiling(worker: Worker) -> bool:
    return len(children(worker.process.pid)) > 1


def run() -> Iterator[Row]:
    with ExitStack() as running:
        folder = Path(running.enter_context(tempfile.TemporaryDirectory()))
        site, timings = Site(running.enter_context(job_store(folder))), []
        for count in (1, 2):
            worker = running.enter_context(Worker(folder / f"{count}.log", redis_url=redis_url(site.settings)))
            while not worker.chunks_run():
                site.job(PATHS // 8)
            while _is_compiling(worker):
                time.sleep(0.5)
            timings.append(min(site.job(PATHS) for _ in range(2)))
        (alone, result), (shared, shared_result) = timings
        if result != shared_result:
            raise RuntimeError("two workers gave other digits than one")
        note = f"one job: {alone:.1f} s against {shared:.1f} s, with the same digits"
        yield Row("two workers against one", alone / shared, "times", at_least=1.8, note=note)

        for machine in range(MACHINES):
            site.ledger.announce(f"idle{machine}", FLEET // MACHINES)
        load = site.load(10)
    chunk_seconds = 2 * load["clock"]
    note = f"two workers at work, with the window of {FLEET} more processes"
    yield Row("Redis's CPU for a chunk", load["cpu"] * 1e3, "ms", note=note)
    yield Row("Redis's time for a chunk", load["busy"] * 1e3, "ms", note="with waiting for the disk")
    yield Row("Redis's commands for a chunk", load["commands"], note="with those inside scripts, and heartbeats")
    yield Row("Redis's fsyncs for a chunk", load.get("fsyncs"))
    note = f"extrapolated: Redis half busy, chunks of {chunk_seconds:.2f} s, no fsync shared between workers"
    yield Row("worker processes that one Redis can feed", 0.5 * chunk_seconds / load["busy"], note=note)
