"""Curves of ultimate ruin with interest on the surplus."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.special import gammaincc

from benchmarks.harness import Row, best_of
from lundberg.model import Model
from lundberg.numerics.arrays import Array, Bounded
from lundberg.ruin.interest import interest_curve

EXPONENTIAL = {"family": "exponential", "mean": 1}
LOGNORMAL = {"family": "lognormal", "meanlog": -1.62, "sdlog": 1.8}
CAPITAL = np.linspace(0, 30, 100)
BUSY = {"arrivals": {"process": "poisson", "rate": 50_000}, "interest": 0.03}
MODELS: dict[str, tuple[dict[str, Any], Array]] = {
    "exponential": ({"claims": EXPONENTIAL}, CAPITAL),
    "lognormal": ({"claims": LOGNORMAL}, CAPITAL),
    "lognormal with volatility": ({"claims": LOGNORMAL, "volatility": 0.5}, CAPITAL),
    "lognormal, 50,000 claims a year": ({"claims": LOGNORMAL} | BUSY, 100 * CAPITAL),
    "Pareto, capitals to 1e9": ({"claims": {"family": "pareto", "shape": 2, "scale": 1}}, np.geomspace(1, 1e9, 100)),
}


def _solve(fields: dict[str, Any], capital: Array) -> Bounded:
    usual = {"arrivals": {"process": "poisson", "rate": 1}, "premium": {"loading": 0.1}, "interest": 0.05}
    return interest_curve(Model.model_validate(usual | fields)).evaluate(capital, 1e-6)


def run() -> Iterator[Row]:
    for name, (fields, capital) in MODELS.items():
        value, error = _solve(fields, capital)
        seconds = best_of(partial(_solve, fields, capital), 5, time.process_time)
        note = f"100 capitals; relative `error` up to {(error / value).max():.0e}"
        yield Row(f"interest, {name}", 1e3 * seconds, "ms", at_most=50, note=note)
    exact = gammaincc(20, 22 + CAPITAL) / gammaincc(21, 22)
    distance = np.abs(_solve(*MODELS["exponential"]).value / exact - 1).max()
    yield Row("interest, exponential: relative distance from Segerdahl's formula", distance, at_most=1e-6)
