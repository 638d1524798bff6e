"""Curves of ultimate ruin, beside R's actuar."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.harness import Caller, Row, best_of, run_r, served
from lundberg.laws import PhaseType
from lundberg.ruin.probability import RuinRequest, RuinResult, ruin_probability
from lundberg.ruin.ultimate import ultimate_curve

ABSENT = "R's actuar is not installed"

BEST_OF = """
best_of <- function(f, repeats) min(replicate(repeats, {
  start <- Sys.time(); f(); as.numeric(Sys.time() - start, units = "secs")
}))
show <- function(x) cat(sprintf("%.17g", x), "\\n")
"""

# Beekman's formula: a geometric sum of ladder heights, rounded down and up. The recursion stops at capital 100.
PANJER = """
step <- 0.01
ladder <- function(x) levlnorm(x, -1.62, 1.8) / mlnorm(1, -1.62, 1.8)
bound <- function(side) {
  masses <- discretize(ladder(x), from = 0, to = 100 + 2 * step, step = step, method = side)
  total <- suppressWarnings(aggregateDist("recursive", model.freq = "geometric", model.sev = masses,
                                          prob = 0.1 / 1.1, x.scale = step, maxit = 100 / step + 1))
  1 - total(1:100 + step / 2)
}
show(best_of(function() list(bound("upper"), bound("lower")), 3))
show(bound("upper"))
show(bound("lower"))
"""

PHASES = """
curve <- function() ruin(
  claims = "phase-type", wait = "exponential", par.wait = list(rate = 1), premium.rate = 3,
  par.claims = list(prob = c(0.5, 0.3, 0.2), rates = rbind(c(-2, 1, 0), c(0, -1, 0.25), c(0, 0, -0.2)))
)(1:100)
show(best_of(curve, 200))
show(curve())
"""


def _body(claims: dict[str, Any], premium: dict[str, float]) -> dict[str, Any]:
    model = {"claims": claims, "arrivals": {"process": "poisson", "rate": 1}, "premium": premium}
    return {"model": model, "capital": {"start": 1, "stop": 100, "step": 1}, "tolerance": 1e-6}


def _solve(body: dict[str, Any]) -> RuinResult:
    """From the raw request each time, so that nothing is kept between timings."""
    return ruin_probability(RuinRequest.model_validate(body))


def _speed_up(name: str, ours: float, peer: list[list[float]] | None, target: float) -> Row:
    if peer is None:
        return Row(name, None, "×", at_least=target, note=f"{ours * 1e3:.2f} ms; {ABSENT}")
    theirs = peer[0][0]
    return Row(name, theirs / ours, "×", at_least=target, note=f"{ours * 1e3:.2f} ms against {theirs * 1e3:.2f} ms")


def _lognormal() -> Iterator[Row]:
    body = _body({"family": "lognormal", "meanlog": -1.62, "sdlog": 1.8}, {"loading": 0.1})
    peer = run_r("actuar", BEST_OF + PANJER)
    values, errors = np.array([(point.ruin_probability, point.error) for point in _solve(body).points]).T
    yield Row("lognormal curve: largest relative `error`", (errors / values).max(), at_most=1e-6)
    if peer:
        low, high = np.array(peer[1:])
        outside = np.count_nonzero((values < low) | (values > high))
        note = f"the bounds are up to {(high - low).max():.1e} apart"
        yield Row("lognormal curve: points outside actuar's Panjer bounds", outside, at_most=0, note=note)
    yield _speed_up("lognormal curve in process, against Panjer", best_of(lambda: _solve(body), 200), peer, 200)
    with served() as url:
        caller = Caller(url)
        seconds = best_of(lambda: caller.post("/v1/ruin/probability", body), 200)
    yield _speed_up("lognormal curve over HTTP, against Panjer", seconds, peer, 60)


def _phase_type() -> Iterator[Row]:
    generator = [[-2, 1, 0], [0, -1, 0.25], [0, 0, -0.2]]
    body = _body({"family": "phase_type", "initial": [0.5, 0.3, 0.2], "generator": generator}, {"rate": 3})
    peer = run_r("actuar", BEST_OF + PHASES)
    if peer:
        values = np.array([point.ruin_probability for point in _solve(body).points])
        yield Row("phase-type curve: relative distance from `ruin()`", abs(values / peer[1] - 1).max(), at_most=1e-6)
    capital = np.arange(1.0, 101.0)

    def curve() -> None:
        ultimate_curve(PhaseType.model_validate(body["model"]["claims"]), 1, 3).evaluate(capital, 1e-6)

    yield _speed_up("phase-type law checked and solved, against `ruin()`", best_of(curve, 500), peer, 1)
    yield _speed_up("the same as a whole request with typed rows", best_of(lambda: _solve(body), 500), peer, 1)


def run() -> Iterator[Row]:
    yield from _lognormal()
    yield from _phase_type()
