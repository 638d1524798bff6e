"""The ruin kernel beside vectorised NumPy, a whole job over HTTP, and memory as paths grow."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from benchmarks.harness import Caller, Row, best_of, served
from lundberg.numerics.arrays import Array
from workers.simulations.ruin.simulation import RuinSimulation, RuinSimulationRequest

Draw = Callable[[np.random.Generator, tuple[int, int]], Array]

CAPITAL, HORIZON, PREMIUM = 10.0, 100.0, 1.1
# A path has more claims than this with probability 6e-5.
COLUMNS = 140
NUMPY_PATHS, KERNEL_PATHS, JOB_PATHS = 40_000, 400_000, 8_000_000

EXPONENTIAL = {"family": "exponential", "mean": 1.0}
LAWS: list[tuple[dict[str, Any], Draw, float | None]] = [
    (EXPONENTIAL, lambda rng, shape: rng.standard_exponential(shape), 8),
    ({"family": "lognormal", "meanlog": -0.5, "sdlog": 1.0}, lambda rng, shape: rng.lognormal(-0.5, 1.0, shape), 10),
    ({"family": "gamma", "shape": 0.5, "scale": 2.0}, lambda rng, shape: rng.gamma(0.5, 2.0, shape), None),
]
EXTENSIONS: dict[str, dict[str, Any]] = {
    "a common shock": {"common_shock": {"probability": 0.1}},
    "volatility": {"volatility": 1.0},
    "interest": {"interest": 0.01},
    "volatility and random interest": {"volatility": 1.0, "interest": 0.01, "interest_volatility": 0.05},
}


def request(claims: dict[str, Any], paths: int, **changes: Any) -> dict[str, Any]:
    model = {"claims": claims, "arrivals": {"process": "poisson", "rate": 1.0}, "premium": {"rate": PREMIUM}}
    return {"model": model, "capital": CAPITAL, "horizon": HORIZON, "paths": paths, "estimator": "crude"} | changes


def with_numpy(draw: Draw) -> float:
    """The ruin probability from whole paths, in batches that fit the processor's cache."""
    rng, batch, ruins = np.random.default_rng(0), 200, 0
    for _ in range(NUMPY_PATHS // batch):
        times = rng.standard_exponential((batch, COLUMNS)).cumsum(axis=1)
        losses = draw(rng, (batch, COLUMNS)).cumsum(axis=1) - PREMIUM * times
        ruins += int(np.count_nonzero(((losses > CAPITAL) & (times <= HORIZON)).any(axis=1)))
    return ruins / NUMPY_PATHS


def with_kernel(body: dict[str, Any]) -> float:
    result = RuinSimulation(RuinSimulationRequest.model_validate(body)).run()
    return result.points[0].ruin_probability.value


def _path_seconds(draw: Draw, body: dict[str, Any]) -> tuple[float, float]:
    """The processor time for one path in NumPy and in the kernel, taken in turns, with the table's building."""
    if abs(with_numpy(draw) - with_kernel(body)) > 0.012:
        raise RuntimeError("NumPy and the kernel disagree")
    turns = [
        [best_of(call, 1, time.process_time) for call in (lambda: with_numpy(draw), lambda: with_kernel(body))]
        for _ in range(3)
    ]
    slow, fast = np.min(turns, axis=0)
    return slow / NUMPY_PATHS, fast / KERNEL_PATHS


def _peak_memory(paths: int) -> float:
    program = (
        "import resource; from benchmarks.bench_kernel import *;"
        f"with_kernel(request(EXPONENTIAL, {paths}, horizon=1.0));"
        "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    )
    # A child's peak starts at its parent's, so a small process in between starts the one that is measured.
    relay = "import subprocess, sys; sys.exit(subprocess.call(sys.argv[1:]))"
    return float(subprocess.check_output([sys.executable, "-c", relay, sys.executable, "-c", program]))


def in_process() -> Iterator[Row]:
    RuinSimulation.warm_up()
    for claims, draw, target in LAWS:
        slow, fast = _path_seconds(draw, request(claims, KERNEL_PATHS))
        note = f"{fast / HORIZON * 1e9:.1f} ns against {slow / HORIZON * 1e9:.0f} ns for each expected claim"
        yield Row(f"the kernel over NumPy, {claims['family']} claims", slow / fast, "×", at_least=target, note=note)

    def seconds(capital: Any) -> float:
        return best_of(lambda: with_kernel(request(EXPONENTIAL, KERNEL_PATHS, capital=capital)), 3, time.process_time)

    yield Row("time for 100 capitals over one", seconds({"start": 1, "stop": 100, "step": 1}) / seconds(100), "×")

    for name, extension in EXTENSIONS.items():
        body = request(EXPONENTIAL, NUMPY_PATHS, capital=100)
        body["model"] |= extension
        spent = best_of(partial(with_kernel, body), 3, time.process_time)
        yield Row(f"each expected claim with {name}", spent / NUMPY_PATHS / HORIZON * 1e9, "ns")


def run() -> Iterator[Row]:
    yield from in_process()
    growth = _peak_memory(20_000_000) / _peak_memory(20_000)
    yield Row("peak memory with 1,000 times the paths", growth, "×", at_most=1.05)

    seeds = count()
    with served("--workers", "1") as url:
        caller = Caller(url)

        def submit(paths: int) -> None:
            body = request(EXPONENTIAL, paths, seed=next(seeds))
            while (status := caller.post("/v1/simulations/ruin", body, wait=60)["status"]) != "succeeded":
                if status not in ("queued", "running"):
                    raise RuntimeError(f"the job is {status}")

        submit(1000)
        job = best_of(lambda: submit(JOB_PATHS), 2)
    slow = best_of(lambda: with_numpy(LAWS[0][1]), 3) / NUMPY_PATHS
    note = f"{JOB_PATHS:,} paths on one worker in {job:.1f} s"
    yield Row("a whole job over HTTP over NumPy, per core", slow * JOB_PATHS / job, "×", at_least=6, note=note)
