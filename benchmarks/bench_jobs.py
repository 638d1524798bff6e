"""The result cache."""

import json
import statistics
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Caller, Row, best_of, served

EXAMPLE = Path(__file__).parents[1] / "examples/simulations/ruin.json"


def run() -> Iterator[Row]:
    body = json.loads(EXAMPLE.read_text())
    with served() as url:
        caller = Caller(url)

        def submit(wait: int = 0) -> None:
            if (status := caller.post("/v1/simulations/ruin", body, wait)["status"]) != "succeeded":
                raise RuntimeError(f"the job is {status}")

        first = best_of(lambda: submit(wait=60), 1)
        again = statistics.median(best_of(submit, 1) for _ in range(200))
    note = f"the median of 200; the first submission took {first * 1e3:,.0f} ms"
    yield Row("a cached job over HTTP", again * 1e3, "ms", at_most=10, note=note)
