"""Ultimate ruin under renewal arrivals, beside R's actuar, and under Brownian perturbation."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.bench_ultimate import ABSENT, BEST_OF
from benchmarks.harness import Row, best_of, run_r
from lundberg.capital.minimum import MinimumCapitalRequest, minimum_capital
from lundberg.ruin.probability import RuinRequest, ruin_probability

ACCURACY = 1e-6
PHASES = {"family": "phase_type", "initial": [0.5, 0.3, 0.2], "generator": [[-2, 1, 0], [0, -1, 0.25], [0, 0, -0.2]]}
GAMMA = {"family": "gamma", "shape": 2.5, "mean": 1}
LOGNORMAL = {"family": "lognormal", "meanlog": 0, "sdlog": 1}

# `ruin()` iterates to a fixed point. It gets the loosest `tol` that is accurate enough, and a premium rate of 1.
ACTUAR = """
rate <- 2 / ({loading} + 1) / {mean}
curve <- function(tol) ruin(
  claims = "phase-type", wait = "Erlang", par.wait = list(shape = 2, rate = rate), tol = tol, maxit = 100000,
  par.claims = list(prob = c(0.5, 0.3, 0.2), rates = rbind(c(-2, 1, 0), c(0, -1, 0.25), c(0, 0, -0.2)))
)(1:100)
exact <- curve(1e-14)
for (tol in 10^-(6:13)) if (max(abs(curve(tol) / exact - 1)) < {accuracy}) break
show(best_of(function() curve(tol), 30))
show(exact)
"""


def _renewal(claims: dict[str, Any], wait: dict[str, Any], loading: float = 0.2) -> dict[str, Any]:
    return {"claims": claims, "arrivals": {"process": "renewal", "waiting_time": wait}, "premium": {"loading": loading}}


def _perturbed(claims: dict[str, Any]) -> dict[str, Any]:
    arrivals = {"process": "poisson", "rate": 1}
    return {"claims": claims, "arrivals": arrivals, "premium": {"loading": 0.2}, "volatility": 0.5}


def _curve(model: dict[str, Any], tolerance: float | None = None) -> list[float]:
    body = {"model": model, "capital": {"start": 1, "stop": 100, "step": 1}, "tolerance": tolerance}
    return [point.ruin_probability for point in ruin_probability(RuinRequest.model_validate(body)).points]


def _capital(model: dict[str, Any]) -> None:
    minimum_capital(MinimumCapitalRequest.model_validate({"model": model, "ruin_probability": [0.05, 0.005]}))


def _beside_actuar(loading: float) -> Iterator[Row]:
    model = _renewal(PHASES, {"family": "gamma", "shape": 2, "mean": 1}, loading)
    mean = RuinRequest.model_validate({"model": model, "capital": [0]}).model.claims.expectation
    peer = run_r("actuar", BEST_OF + ACTUAR.format(loading=loading, mean=mean, accuracy=ACCURACY))
    ours = best_of(lambda: _curve(model, ACCURACY), 300)
    name = f"phase-type claims, Erlang waits, loading {loading:.0%}"
    if peer is None:
        yield Row(f"{name}: against `ruin()`", None, "×", at_least=10, note=f"{ours * 1e3:.2f} ms; {ABSENT}")
        return
    distance = np.abs(np.array(_curve(model, ACCURACY)) / peer[1] - 1).max()
    yield Row(f"{name}: relative distance from `ruin()`", distance, at_most=ACCURACY)
    note = f"{ours * 1e3:.2f} ms against {peer[0][0] * 1e3:.2f} ms"
    yield Row(f"{name}: against `ruin()`", peer[0][0] / ours, "×", at_least=10, note=note)


def run() -> Iterator[Row]:
    for loading in (0.05, 0.2):
        yield from _beside_actuar(loading)
    models = {
        "phase-type claims, lognormal waits": _renewal(PHASES, LOGNORMAL),
        "gamma claims, Weibull waits": _renewal(GAMMA, {"family": "weibull", "shape": 1.5, "mean": 1}),
        "lognormal claims, gamma waits": _renewal(LOGNORMAL, GAMMA),
        "phase-type claims with volatility": _perturbed(PHASES),
        "lognormal claims with volatility": _perturbed(LOGNORMAL),
    }
    for name, model in models.items():
        yield Row(f"{name}: 100 capitals", 1e3 * best_of(partial(_curve, model)), "ms", at_most=50)
        yield Row(f"{name}: minimum capital", 1e3 * best_of(partial(_capital, model)), "ms", at_most=50)
