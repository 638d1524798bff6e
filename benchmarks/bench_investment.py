"""Investment: the CPU time of ruin without simulation, at one risky share and at 101."""

import time
from collections.abc import Iterator
from typing import Any

from benchmarks.harness import Row, best_of
from lundberg.investment.ruin import InvestmentRequest, investment_ruin

EXPONENTIAL, CONSTANT = {"family": "exponential", "mean": 1}, {"family": "constant", "value": 1}
# The capital, and the portfolio apart from its risky asset.
CASES: dict[str, tuple[float, dict[str, Any]]] = {
    "two random assets, exponential claims": (200, {"claims": EXPONENTIAL, "safe": {"sd": 0.1}}),
    "cash, exponential claims": (100, {"claims": EXPONENTIAL}),
    "cash, constant claims": (100, {"claims": CONSTANT}),
    "cash, Bernoulli claims": (30, {"claims": CONSTANT, "claim_probability": 0.3}),
    "a premium, lognormal claims": (10, {"claims": {"family": "lognormal", "mean": 1, "sd": 2}, "premium": 1.1}),
    "a bond, Pareto claims": (
        200,
        {"claims": {"family": "pareto", "shape": 2.5, "scale": 1.5}, "safe": {"mean": 0.01}},
    ),
}


def _milliseconds(capital: float, portfolio: dict[str, Any], shares: object, repeats: int) -> float:
    body = {"portfolio": portfolio | {"risky": {"sd": 0.15}}, "capital": capital, "periods": 60, "risky_share": shares}

    def call() -> None:
        points = investment_ruin(InvestmentRequest.model_validate(body)).points
        if any(point.error > max(1e-4 * point.ruin_probability, 1e-14) for point in points):
            raise RuntimeError(f"{portfolio}: the tolerance was missed")

    return 1e3 * best_of(call, repeats, time.process_time)


def run() -> Iterator[Row]:
    for name, case in CASES.items():
        yield Row(f"one share, 60 periods, {name}", _milliseconds(*case, 0.5, 3), "ms", at_most=100)
    for name, case in CASES.items():
        grid = {"start": 0, "stop": 1, "step": 0.01}
        yield Row(f"101 shares, 60 periods, {name}", _milliseconds(*case, grid, 1), "ms", at_most=10_000)
