"""One worker against two on one Redis, and what a chunk costs that Redis."""

import asyncio
import json
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from benchmarks.harness import Row
from service.launch.serve import COMMAND
from tests.stack import ROOT, TOY_COMMAND, Worker, children, eventually, job_store
from tests.toy import Toy
from workers.jobs.connection import redis_url
from workers.jobs.identity import Submission
from workers.jobs.layout import job_key
from workers.jobs.ledger import Ledger
from workers.jobs.store import JobStore
from workers.settings import WorkerSettings
from workers.simulations.base import Simulation
from workers.simulations.table import SIMULATIONS

Kind = type[Simulation[Any, Any]]
RUIN = json.loads((ROOT / "examples/simulations/ruin.json").read_text())
CROWD, FLEET = 30, 500


class Site:
    """Submits straight to the store, so that only the workers and Redis are at work."""

    def __init__(
        self, settings: WorkerSettings, kind: Kind, body: dict[str, Any], command: list[str], running: ExitStack
    ) -> None:
        self.settings, self.kind, self.body = settings, kind, body
        self._command, self._running = command, running
        self.ledger = Ledger(settings.model_copy(update={"lease": 600}))
        self.redis = self.ledger.redis

    def add_worker(self, processes: int, paths: int) -> None:
        """Returns once it has run a chunk of a job of `paths`, and has stopped compiling."""
        log = self.settings.data_dir / f"{time.monotonic_ns()}.log"
        worker = self._running.enter_context(Worker(log, self._command, processes, redis_url=redis_url(self.settings)))
        while not worker.chunks_run():
            if worker.process.poll() is not None:
                raise RuntimeError(f"the worker did not start:\n{log.read_text()}")
            self.job(paths)
        while len(children(worker.process.pid)) > processes:
            time.sleep(0.5)

    async def _submit(self, paths: int) -> str:
        store, request = JobStore(self.settings), self.kind.request_type(**self.body | {"paths": paths})
        await store.submit(submission := Submission.of(self.kind.kind, request, ""), self.kind(request))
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
            "commands": info["total_commands_processed"],
        }
        if (io := Path(f"/proc/{info['process_id']}/io")).exists():
            # Each write that is not a reply is to the append-only file, and is followed by one fsync.
            writes = dict(line.split(": ") for line in io.read_text().splitlines())["syscw"]
            counters["fsyncs"] = int(writes) - info["total_writes_processed"]
        return counters


@contextmanager
def _site(kind: Kind, body: dict[str, Any], command: list[str]) -> Iterator[Site]:
    with ExitStack() as running:
        folder = Path(running.enter_context(tempfile.TemporaryDirectory()))
        yield Site(running.enter_context(job_store(folder)), kind, body, command, running)


def _speed_up(site: Site, paths: int, name: str) -> Row:
    timings = []
    for _ in range(2):
        site.add_worker(1, paths // 8)
        timings.append(min(site.job(paths) for _ in range(2)))
    (alone, result), (shared, shared_result) = timings
    if result != shared_result:
        raise RuntimeError("two workers gave other digits than one")
    note = f"one job: {alone:.1f} s against {shared:.1f} s, with the same digits"
    return Row(name, alone / shared, "times", at_least=1.8, note=note)


def _costs(load: dict[str, float], when: str) -> Iterator[Row]:
    yield Row(f"Redis's CPU for a chunk, {when}", load["cpu"] * 1e3, "ms")
    yield Row(f"Redis's commands for a chunk, {when}", load["commands"], note="with those inside scripts")
    yield Row(f"Redis's fsyncs for a chunk, {when}", load.get("fsyncs"))


def run() -> Iterator[Row]:
    with _site(SIMULATIONS["ruin"], RUIN, COMMAND) as site:
        yield _speed_up(site, 4_100_000, "two workers against one")
        load = site.load(5)
    yield from _costs(load, "two workers")
    chunk_seconds = 2 * load["clock"]

    with _site(Toy, {"pause": 0.1}, TOY_COMMAND) as site:
        yield _speed_up(site, 60, "two workers against one, on chunks that sleep and so need no free core")
        site.body = {}
        site.add_worker(CROWD, 100)
        site.ledger.announce("idle", FLEET)
        load = site.load(5)
    yield from _costs(load, f"{CROWD + 2} processes on empty chunks")
    note = f"with the window of {FLEET} more processes; the workers share Redis's cores"
    yield Row("empty chunks that one Redis passes", 1 / load["clock"], "a second", note=note)
    name = f"processes that one Redis can feed with chunks of {chunk_seconds:.2f} s"
    yield Row(f"{name}, at least", chunk_seconds / load["clock"], note="at that rate")
    yield Row(f"{name}, on a core of its own", 0.5 * chunk_seconds / load["cpu"], note="extrapolated to half that core")
