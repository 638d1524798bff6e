"""101 risky shares × 60 periods × 100,000 paths on one core, against vectorised NumPy."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.harness import Row, best_of
from lundberg.numerics.arrays import Array
from workers.simulations.investment.simulation import InvestmentSimulation, InvestmentSimulationRequest

PATHS, PERIODS, CAPITAL = 100_000, 60, 200.0
SHARES = np.linspace(0, 1, 101)
REQUEST = InvestmentSimulationRequest.model_validate(
    {
        "portfolio": {"risky": {"sd": 0.15}, "safe": {"sd": 0.1}, "claims": {"family": "exponential", "mean": 1}},
        "capital": CAPITAL,
        "periods": PERIODS,
        "risky_share": SHARES.tolist(),
        "paths": PATHS,
    }
)


def with_numpy(batch: int) -> tuple[Array, Array]:
    """The ruin probabilities and quantiles, by operations in place on all shares and `batch` paths at a time."""
    generator = np.random.default_rng(0)
    finals, growth = np.empty((SHARES.size, PATHS)), np.empty((SHARES.size, batch))
    ruins = np.zeros(SHARES.size)
    for first in range(0, PATHS, batch):
        surplus, ruined = np.full(growth.shape, CAPITAL), np.zeros(growth.shape, bool)
        for _ in range(PERIODS):
            risky, safe = np.exp(np.array([[0.15], [0.1]]) * generator.standard_normal((2, batch)))
            np.multiply(SHARES[:, None], risky - safe, out=growth)
            growth += safe
            surplus *= growth
            surplus -= generator.standard_exponential(batch)
            ruined |= surplus < 0
        finals[:, first : first + batch] = surplus
        ruins += ruined.sum(axis=1)
    return ruins / PATHS, np.quantile(finals, REQUEST.quantile_levels, axis=1)


def run() -> Iterator[Row]:
    InvestmentSimulation.warm_up()
    ours = best_of(lambda: InvestmentSimulation(REQUEST).run(), 5, time.process_time)
    yield Row("101 shares × 60 periods × 100,000 paths", ours, "s", note="with 7 quantiles a share")
    for name, batch in (("all paths at once", PATHS), ("in batches that fit the cache", 500)):
        theirs = best_of(partial(with_numpy, batch), 2, time.process_time)
        yield Row(f"against NumPy, {name}", theirs / ours, "times", at_least=5, note=f"NumPy takes {theirs:.2f} s")
