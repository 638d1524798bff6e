"""Ruin probabilities near 1e-9 under heavy tails, simulated to 1%."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.harness import Row
from lundberg.model import Model
from workers.simulations.ruin.heavy import ESTIMATORS

PARETO = {"family": "pareto", "shape": 2, "scale": 1}
LOGNORMAL = {"family": "lognormal", "meanlog": -0.5, "sdlog": 1}
WEIBULL = {"family": "weibull", "shape": 0.5, "mean": 1}
SHOCKED = {"claims": PARETO, "interest": 0.05, "common_shock": {"probability": 0.3}}

QUESTIONS: list[tuple[str, dict[str, Any], float | None, float | list[float]]] = [
    ("Pareto, ultimate", {"claims": PARETO}, None, 5e9),
    ("lognormal, ultimate", {"claims": LOGNORMAL}, None, 650),
    ("Weibull 0.5, ultimate", {"claims": WEIBULL}, None, 430),
    ("Weibull 0.5 with volatility, ultimate", {"claims": WEIBULL, "volatility": 2}, None, 590),
    ("Pareto, 100 claims", {"claims": PARETO}, 100, 3e5),
    ("lognormal, 100 claims", {"claims": LOGNORMAL}, 100, 500),
    ("Weibull 0.5, 10 claims", {"claims": WEIBULL}, 10, 270),
    ("Pareto, 1,000 claims", {"claims": PARETO}, 1000, 1e6),
    ("Weibull 0.5, 1,000 claims", {"claims": WEIBULL}, 1000, 410),
    ("Weibull 0.5, ultimate, 6 capitals", {"claims": WEIBULL}, None, [0, 10, 50, 100, 200, 430]),
    ("Weibull 0.5, 1,000 claims, 6 capitals", {"claims": WEIBULL}, 1000, [0, 10, 50, 100, 200, 410]),
    ("Pareto with a common shock and interest, 10 claims", SHOCKED, 10, 1e5),
]


def _row(name: str, fields: dict[str, Any], horizon: float | None, capital: float | list[float]) -> Row:
    model = Model.model_validate({"arrivals": {"process": "poisson", "rate": 1}, "premium": {"loading": 0.2}} | fields)
    capitals = np.array(capital, dtype=float, ndmin=1)
    start = time.process_time()
    estimator = next(kind for kind in ESTIMATORS if kind.suits(model, horizon, capitals))(model, horizon, capitals)
    step = paths = max(2000, int(0.03 / estimator.path_seconds))
    sums = estimator.run(0, range(step))
    while not estimator.is_precise(sums, paths, 0.01):
        sums = sums + estimator.run(0, range(paths, paths + step))
        paths += step
    note = f"ψ = {estimator.findings(sums, paths)[-1].ruin_probability.value:.2g}, {paths:,} paths, one core"
    return Row(f"rare ruin to 1%: {name}", time.process_time() - start, "s", at_most=2, note=note)


def run() -> Iterator[Row]:
    for kind in ESTIMATORS:
        kind.warm_up()
    for question in QUESTIONS:
        yield _row(*question)
