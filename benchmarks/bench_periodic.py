"""Periodic arrivals: the CPU time of a ruin curve and of a minimum capital."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.harness import Row, best_of
from lundberg.capital.minimum import MinimumCapitalRequest, minimum_capital
from lundberg.ruin.probability import RuinRequest, ruin_probability

EXPONENTIAL = {"family": "exponential", "mean": 1}
LOGNORMAL = {"family": "lognormal", "mean": 1, "sd": 2}
PARETO = {"family": "pareto", "shape": 2.5, "scale": 1.5}
EXCESS_OF_LOSS = {"type": "excess_of_loss", "retention": 4, "loading": 0.2}


def _rows(name: str, claims: dict[str, Any], periods: int | None, milliseconds: float, **more: Any) -> Iterator[Row]:
    """The 99.5% capital, and a curve up to it."""
    model = {"claims": claims, "arrivals": {"process": "periodic"}, "premium": {"loading": 0.1}} | more
    question = MinimumCapitalRequest.model_validate({"model": model, "horizon": periods, "ruin_probability": 0.005})
    capital = minimum_capital(question).points[0].capital
    assert capital is not None
    grid = np.linspace(0, capital, 100).tolist()
    curve = RuinRequest.model_validate({"model": model, "horizon": periods, "capital": grid})
    calls = {"100-point curve": lambda: ruin_probability(curve), "minimum capital": lambda: minimum_capital(question)}
    for what, call in calls.items():
        if any(warning.code == "tolerance_not_met" for warning in call().warnings):
            raise RuntimeError(f"{what}, {name}: the tolerance was not met")
        yield Row(f"{what}, {name}", 1e3 * best_of(call, 3, time.process_time), "ms", at_most=milliseconds)


def run() -> Iterator[Row]:
    yield from _rows("10 lognormal periods", LOGNORMAL, 10, 200)
    yield from _rows("100 exponential periods", EXPONENTIAL, 100, 200)
    yield from _rows("20 periods, excess of loss", LOGNORMAL, 20, 200, reinsurance=EXCESS_OF_LOSS)
    yield from _rows("lognormal periods, ultimate", LOGNORMAL, None, 200)
    yield from _rows("10,000 exponential periods", EXPONENTIAL, 10_000, 2000)
    yield from _rows("10,000 exponential periods at a loss", EXPONENTIAL, 10_000, 2000, premium={"loading": -0.1})
    yield from _rows("10,000 Pareto periods", PARETO, 10_000, 2000)
