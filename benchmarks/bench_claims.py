"""Reading and fitting a generated claims file, and one ten times as long."""

import time
import tracemalloc
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Row, best_of
from lundberg.claims.fit import ClaimsFitOptions, fit_claims

ROWS, THRESHOLD = 75_789, 25_000


def _file(rows: int) -> bytes:
    generator = np.random.default_rng(0)
    dates = (np.datetime64("2015-01-01") + generator.integers(0, 3653, rows)).astype(str)
    amounts = THRESHOLD + 40_000 * generator.pareto(2.2, rows)
    lines = (f"{date},{amount:.2f}\n" for date, amount in zip(dates, amounts, strict=True))
    return ("date,amount\n" + "".join(lines)).encode()


def _cost(rows: int) -> tuple[float, float]:
    """The seconds and the peak megabytes from the file's bytes to the answer's."""
    data = _file(rows)

    def answer() -> str:
        return fit_claims(data, ClaimsFitOptions(threshold=THRESHOLD)).model_dump_json()

    seconds = best_of(answer, 2, time.process_time)
    tracemalloc.start()
    try:
        answer()
        return seconds, tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def run() -> Iterator[Row]:
    seconds, memory = _cost(ROWS)
    yield Row(f"{ROWS:,} dated claims read and fitted", seconds, "s", at_most=3, note=f"{memory:.0f} MB at the peak")
    more_seconds, more_memory = _cost(10 * ROWS)
    yield Row("ten times the rows: time", more_seconds / seconds, "×", at_most=11, note=f"{more_seconds:.1f} s")
    yield Row("ten times the rows: memory", more_memory / memory, "×", at_most=11, note=f"{more_memory:.0f} MB")
