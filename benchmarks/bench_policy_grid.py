"""The new-business grid: lanes across policies against a loop for each cell, and a whole search."""

import time
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np

from benchmarks.harness import Caller, Row, best_of, served
from lundberg.new_business.policy import NewBusinessRequest, new_business_policy
from workers.simulations.new_business.simulation import NewBusinessSimulation, NewBusinessSimulationRequest

LEAST_RUIN = 0.17925084
CAPITAL, COST = 2.0, 0.1
BUYS, SELLS = np.linspace(0, 2, 41), np.linspace(0, 4, 41)


def _portfolio(mean: float, rate: float, premium: float) -> dict[str, Any]:
    claims, arrivals = {"family": "exponential", "mean": mean}, {"process": "poisson", "rate": rate}
    return {"claims": claims, "arrivals": arrivals, "premium": {"rate": premium}}


PROBLEM = {"base": _portfolio(1, 1, 2), "extra": _portfolio(5, 2, 10), "capital": CAPITAL, "selling_cost": COST}


def request(paths: int) -> dict[str, Any]:
    return PROBLEM | {"buy": BUYS.tolist(), "sell": SELLS.tolist(), "paths": paths}


@numba.njit
def _scalar_ruins(generator: np.random.Generator, buy: float, sell: float, paths: int) -> int:
    """One cell of PROBLEM, with the same jumps between minima as the kernel."""
    ruins = 0
    for _ in range(paths):
        surplus, holds = CAPITAL, buy > CAPITAL
        while surplus >= 0:
            if holds:
                wait = generator.standard_exponential() / 3
                if surplus + 12 * wait < sell:
                    surplus += 12 * wait - generator.standard_exponential() * (1 if generator.random() < 1 / 3 else 5)
                else:
                    surplus, holds = sell - COST, False
                continue
            if surplus < buy:
                surplus += 2 * generator.standard_exponential() - generator.standard_exponential()
            elif generator.random() < 0.5:
                surplus -= generator.standard_exponential()
            else:
                break
            holds = surplus < buy
        ruins += surplus < 0
    return ruins


def against_scalar(paths: int = 20_000) -> Row:
    pairs = [(buy, sell) for buy in BUYS for sell in SELLS if sell >= buy]
    generator = np.random.default_rng(0)
    simulation = NewBusinessSimulation(NewBusinessSimulationRequest(**request(paths)))

    def lanes() -> None:
        for index in range(simulation.chunk_count):
            simulation.run_chunk(index)

    slow = best_of(lambda: [_scalar_ruins(generator, *pair, paths) for pair in pairs], 3, time.process_time)
    # The grid runs two sets of paths: one to search, and one to judge the winner.
    fast = best_of(lanes, 3, time.process_time) / 2
    unit = 1e9 / (paths * len(pairs))
    note = f"{fast * unit:.1f} ns against {slow * unit:.0f} ns for each cell and path"
    return Row("lanes across policies over a scalar loop for each cell", slow / fast, "×", at_least=5, note=note)


def regret(result: dict[str, Any]) -> Row:
    """How much more ruin the chosen cell truly has than the best pair."""
    (best,) = result["best"]
    policy = {"buy": best["buy"], "sell": best["sell"]}
    truth = new_business_policy(NewBusinessRequest(**PROBLEM, policy=policy)).points[0].ruin_probability
    estimate = best["ruin_probability"]
    note = (
        f"buy {best['buy']:g}, sell {best['sell']:g}: {truth:.8f} by the solver, "
        f"{estimate['value']:.5f} ± {estimate['standard_error']:.5f} by simulation"
    )
    return Row("ruin in the best cell above the true least", truth - LEAST_RUIN, at_most=1e-4, note=note)


def run() -> Iterator[Row]:
    yield against_scalar()
    with served("--workers", "2") as url:
        caller, start = Caller(url), time.perf_counter()
        while (job := caller.post("/v1/simulations/new-business", request(4_000_000), wait=60))["result"] is None:
            if job["status"] not in ("queued", "running"):
                raise RuntimeError(f"the job is {job['status']}")
        seconds = time.perf_counter() - start
    yield Row("a 41 × 41 grid with 4 million paths on two workers", seconds, "s", at_most=120)
    yield regret(job["result"])
