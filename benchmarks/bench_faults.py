"""How soon a job goes on after kill -9, and how soon a submission is refused while Redis is away. Default settings."""

import asyncio
import json
import os
import signal
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import httpx

from benchmarks.harness import Row
from tests.stack import ROOT, Stack, eventually, pool_of
from workers.jobs.layout import job_key

BODY = json.loads((ROOT / "examples/simulations/ruin.json").read_text()) | {"paths": 10**9}
PARTS = ("job store", "API", "worker")
CROWD = 100


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, Stack(Path(folder)) as stack:
        yield from _resumptions(stack)
        yield from _refusals(stack)


def _kill(*pids: int) -> None:
    for pid in pids:
        os.kill(pid, signal.SIGKILL)


def _resumptions(stack: Stack) -> Iterator[Row]:
    job = stack.submit("ruin", BODY)
    key = job_key(job["id"])
    chunks = int(stack.redis.hget(key, "chunks"))

    def seconds_to_resume(fault: Callable[[], object]) -> float:
        published, start = int(stack.redis.hget(key, "next")), time.perf_counter()
        fault()
        eventually(lambda: stack.job(job).get("progress", 0) * chunks > published + 1, timeout=300)
        return time.perf_counter() - start

    def kill_all() -> None:
        _kill(*pool_of(stack.pid("worker")), *map(stack.pid, PARTS), stack.process.pid)
        stack.process.wait()
        stack.start()

    faults: dict[str, Callable[[], object]] = {
        "a pool process": lambda: _kill(pool_of(stack.pid("worker"))[0]),
        "the worker": lambda: stack.kill("worker"),
        "the API": lambda: stack.kill("API"),
        "Redis": lambda: stack.kill("job store"),
        "everything": kill_all,
    }
    seconds_to_resume(lambda: None)  # The kernels may have to compile.
    for name, fault in faults.items():
        note = "from the kill, through the restart, until the API shows every interrupted chunk counted"
        yield Row(f"a job goes on after kill -9 of {name}", seconds_to_resume(fault), "s", at_most=30, note=note)
    stack.client.delete(f"/v1/jobs/{job['id']}").raise_for_status()


async def _slowest_refusal(url: str) -> float:
    limits = httpx.Limits(max_connections=CROWD)
    async with httpx.AsyncClient(base_url=url, limits=limits, timeout=60, trust_env=False) as client:

        async def refusal(seed: int) -> float:
            start = time.perf_counter()
            reply = await client.post("/v1/simulations/ruin", json=BODY | {"seed": 1000 + seed})
            if reply.status_code != 503 or "Retry-After" not in reply.headers:
                raise RuntimeError(f"expected a 503 with Retry-After, not {reply.status_code}: {reply.text}")
            return time.perf_counter() - start

        return max(await asyncio.gather(*map(refusal, range(CROWD))))


def _refusals(stack: Stack) -> Iterator[Row]:
    def row(state: str) -> Row:
        seconds, note = asyncio.run(_slowest_refusal(stack.url)), f"the slowest of {CROWD} submissions at once"
        return Row(f"503 while Redis is {state}", seconds, "s", at_most=2, note=note)

    store = stack.pid("job store")
    stack.redis.config_set("maxmemory", 1)
    full = row("full")
    try:
        os.kill(store, signal.SIGSTOP)
        frozen = row("frozen")
        os.kill(stack.process.pid, signal.SIGSTOP)  # or it would restart Redis
        _kill(store)
        down = row("down")
    finally:
        os.kill(store, signal.SIGCONT)
        os.kill(stack.process.pid, signal.SIGCONT)
    yield from (full, frozen, down)
