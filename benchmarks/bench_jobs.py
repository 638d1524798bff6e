"""The result cache."""

import json
import statistics
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Caller, Row, best_of, served

EXAMPLE = Path(__file__).parents[1] / "examples/simulations/ruin.json"


def run() -> Iterator[Row]:
    body = json.loads(EXAMPLE.read_text()) | {"paths": 10_000}
    with served() as url:
        caller = Caller(url)

        def submit(wait: int = 0) -> str:
            return caller.post("/v1/simulations/ruin", body, wait)["status"]

        # The first job may have to wait for the kernels to compile.
        if not any(submit(wait=60) == "succeeded" for _ in range(5)):
            raise RuntimeError("the job did not succeed")
        seconds = statistics.median(best_of(submit, 1) for _ in range(200))
    yield Row("a cached job over HTTP", seconds * 1e3, "ms", at_most=10, note="the median of 200")
