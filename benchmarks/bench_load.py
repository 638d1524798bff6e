"""`lundberg api` under load: the rate of cheap calls, their latency beside heavy ones, and memory. Linux only."""

import asyncio
import itertools
import json
import random
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from fastapi import FastAPI

from benchmarks.harness import Row
from benchmarks.load import Tally, cpu_seconds, lasting, message, resident_megabytes, send

ROOT = Path(__file__).parents[1]
RUIN = "/v1/ruin/probability"
CONNECTIONS = 32

trivial = FastAPI()


@trivial.get("/health/live")
async def live() -> dict[str, str]:
    return {"status": "live"}


@trivial.post("/echo")
async def echo(body: dict[str, Any]) -> dict[str, Any]:
    return body


class Server(NamedTuple):
    port: int
    pid: int


@contextmanager
def started(*command: str) -> Iterator[Server]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    whole = [sys.executable, "-m", *command, "--port", str(port)]
    with tempfile.TemporaryFile("w+") as log, subprocess.Popen(whole, cwd=ROOT, stdout=log, stderr=log) as process:
        try:
            while True:
                try:
                    asyncio.run(send(port, iter([message("/health/live")]), 1))
                    break
                except OSError:
                    if process.poll() is not None:
                        log.seek(0)
                        raise RuntimeError(f"the server did not start:\n{log.read()}") from None
                    time.sleep(0.1)
            yield Server(port, process.pid)
        finally:
            process.terminate()


def ruin(claims: dict[str, Any] | None = None, **fields: Any) -> dict[str, Any]:
    """A request with numbers of its own, so that no cache could answer it."""
    claims = (claims or {"family": "exponential"}) | {"mean": random.uniform(1, 2)}
    model = {"claims": claims, "arrivals": {"process": "poisson", "rate": 1}, "premium": {"loading": 0.2}}
    return {"model": model, "capital": [0, 5, random.uniform(10, 20)]} | fields


def cheap(path: str = RUIN) -> Iterator[bytes]:
    return itertools.cycle([message(path, ruin()) for _ in range(5000)])


def answered(tally: Tally, *statuses: int) -> int:
    if set(tally.statuses) - set(statuses):
        raise RuntimeError(f"unexpected answers: {tally.statuses}")
    return tally.statuses.total()


def rates(api: Server, rounds: int = 41) -> Iterator[Row]:
    """Medians of ratios between neighbouring quarters of a second, since the machine's speed drifts."""

    def measure(server: Server, messages: Iterator[bytes]) -> tuple[float, float]:
        cpu, began = cpu_seconds(server.pid), time.perf_counter()
        count = answered(asyncio.run(send(server.port, lasting(0.25, messages), CONNECTIONS)), 200)
        return count / (time.perf_counter() - began), count / (cpu_seconds(server.pid) - cpu)

    with started("uvicorn", "benchmarks.bench_load:trivial", "--no-access-log") as bare:
        loads = [(api, cheap()), (bare, itertools.repeat(message("/health/live"))), (bare, cheap("/echo"))]
        ours, gets, posts = zip(*([measure(*load) for load in loads] for _ in range(rounds)), strict=True)
    for name, theirs in (("GET of a constant", gets), ("POST that echoes the body", posts)):
        for column, per in enumerate(("second", "CPU-second of the server")):
            pairs = [(one[column], other[column]) for one, other in zip(ours, theirs, strict=True)]
            note = "{:,.0f} against {:,.0f}".format(*map(statistics.median, zip(*pairs, strict=True)))
            ratio = 100 * statistics.median(one / other for one, other in pairs)
            yield Row(f"cheap calls per {per}, against a bare async {name}", ratio, "%", at_least=40, note=note)


def latencies(api: Server, seconds: float = 10) -> Iterator[Row]:
    def heavy() -> bytes:
        return message(RUIN, ruin({"family": "lognormal", "sd": 3}, horizon=100, tolerance=1e-9))

    async def crowd() -> tuple[Tally, Tally, Tally]:
        return await asyncio.gather(
            send(api.port, lasting(seconds, iter(heavy, None)), CONNECTIONS),
            send(api.port, lasting(seconds, cheap()), 1, pause=0.01),
            send(api.port, lasting(seconds, itertools.repeat(message("/health/live"))), 1, pause=0.01),
        )

    heavies, *probes = asyncio.run(crowd())
    answered(heavies, 200, 503)
    for name, tally in zip(("a cheap call", "a health check"), probes, strict=True):
        cuts = statistics.quantiles(tally.latencies, n=100, method="inclusive")
        note = f"median {cuts[49] * 1e3:.1f} ms, slowest {max(tally.latencies) * 1e3:.0f} ms, of {answered(tally, 200)}"
        yield Row(f"{name} beside {CONNECTIONS} heavy calls, 99th percentile", cuts[98] * 1e3, "ms", note=note)
    note = f"{heavies.statuses[200]} answered, {heavies.statuses[503]} told to come back"
    yield Row("the slowest reply to those heavy calls", max(heavies.latencies), "s", note=note)


def mixed() -> Iterator[bytes]:
    """Mostly cheap calls, some of them wrong; every 500th is the example of one of the other routes."""
    files = [file for file in sorted((ROOT / "examples").rglob("*.json")) if "simulations" not in file.parts]
    paths = (f"/v1/{file.relative_to(ROOT / 'examples').with_suffix('')}" for file in files)
    examples = itertools.cycle([message(path, json.loads(f.read_text())) for path, f in zip(paths, files, strict=True)])

    def word() -> str:
        return "".join(random.choices("abcdefghij", k=12))

    def empirical() -> dict[str, Any]:
        body = ruin(tolerance=1e-3)
        body["model"]["claims"] = {"family": "empirical", "values": [random.expovariate(1) for _ in range(200)]}
        return body

    kinds = {
        lambda: message(RUIN, ruin()): 60,
        lambda: message(RUIN, ruin({"family": "gamma", "shape": 3})): 10,
        lambda: message(RUIN, ruin({"family": "lognormal", "sd": 2})): 4,
        lambda: message(RUIN, empirical()): 1,
        lambda: message("/v1/batch", {"requests": [{"path": RUIN, "body": ruin()}, {"path": word(), "body": {}}]}): 3,
        lambda: message(RUIN, ruin() | {word(): 1}): 10,
        lambda: message(f"/v1/{word()}"): 2,
        lambda: message("/health/live"): 10,
    }
    while True:
        yield next(examples)
        yield from (kind() for kind in random.choices(list(kinds), list(kinds.values()), k=499))


def memory(api: Server, count: int = 100_000) -> Iterator[Row]:
    messages, sizes = mixed(), []
    for _ in range(10):
        answered(asyncio.run(send(api.port, itertools.islice(messages, count // 10), 8)), 200, 404, 422)
        sizes.append(resident_megabytes(api.pid))
    # The first fifth fills the bounded caches and meets every route.
    growth = 100 * (statistics.median(sizes[-3:]) / statistics.median(sizes[2:5]) - 1)
    note = "MB after each tenth: " + ", ".join(f"{size:.0f}" for size in sizes)
    yield Row(f"growth of resident memory over {count:,} mixed requests", growth, "%", at_most=5, note=note)


@contextmanager
def warm_api() -> Iterator[Server]:
    with tempfile.TemporaryDirectory() as folder, started("service.cli", "api", "--data-dir", folder) as api:
        # This answer comes after the background warm-up, which would otherwise be charged to the first calls.
        body = json.loads((ROOT / "examples/reinsurance/dynamic.json").read_text())
        answered(asyncio.run(send(api.port, iter([message("/v1/reinsurance/dynamic", body)]), 1)), 200)
        yield api


def run() -> Iterator[Row]:
    with warm_api() as api:
        yield from rates(api)
        yield from memory(api)
        yield from latencies(api)
