"""Curves and minimum capitals within a finite horizon, for Poisson arrivals."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.harness import Row, best_of
from lundberg.capital.minimum import MinimumCapitalRequest, minimum_capital
from lundberg.ruin.probability import RuinRequest, ruin_probability

LOGNORMAL = {"family": "lognormal", "meanlog": -1.62, "sdlog": 1.8}
EXCESS_OF_LOSS = {"type": "excess_of_loss", "retention": 10, "loading": 0.2}


def _model(claims: dict[str, Any], rate: float, loading: float = 0.1, **more: Any) -> dict[str, Any]:
    return {"claims": claims, "arrivals": {"process": "poisson", "rate": rate}, "premium": {"loading": loading}, **more}


def _rows(name: str, model: dict[str, Any], milliseconds: float) -> Iterator[Row]:
    """The 99.5% capital over one time unit, and a curve up to it. A time counts only if the tolerance was met."""
    question = {"model": model, "horizon": 1, "ruin_probability": 0.005}
    capital = minimum_capital(MinimumCapitalRequest.model_validate(question)).points[0].capital
    assert capital is not None
    curve = {"model": model, "horizon": 1, "capital": np.linspace(0, capital, 100).tolist()}
    calls = {
        "100-point curve": lambda: ruin_probability(RuinRequest.model_validate(curve)),
        "minimum capital": lambda: minimum_capital(MinimumCapitalRequest.model_validate(question)),
    }
    for what, call in calls.items():
        if any(warning.code == "tolerance_not_met" for warning in call().warnings):
            raise RuntimeError(f"{what}, {name}: the tolerance was not met")
        yield Row(f"{what}, {name}", 1e3 * best_of(call, 3, time.process_time), "ms", at_most=milliseconds)


def run() -> Iterator[Row]:
    losses = {"family": "empirical", "values": (1 + np.random.default_rng(0).pareto(1.4, 2000)).tolist()}
    gamma = {"family": "gamma", "shape": 2, "mean": 1}
    pareto = {"family": "pareto", "shape": 1.5, "scale": 1}
    yield from _rows("197 claims from 2,000 losses", _model(losses, 197), 200)
    yield from _rows("20 lognormal claims", _model(LOGNORMAL, 20), 200)
    yield from _rows("200 lognormal claims, excess of loss", _model(LOGNORMAL, 200, reinsurance=EXCESS_OF_LOSS), 200)
    yield from _rows("100,000 gamma claims", _model(gamma, 1e5), 2000)
    yield from _rows("100,000 gamma claims at a loss", _model(gamma, 1e5, -0.1), 2000)
    yield from _rows("100,000 Pareto claims", _model(pareto, 1e5), 2000)
