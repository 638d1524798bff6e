"""Contracts with a clemency period: one contract, a frontier and the best offer."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.harness import Row, best_of
from lundberg.reinsurance.clemency.evaluation import ClemencyRequest, clemency_contract, contract_figures
from lundberg.reinsurance.clemency.frontier import FrontierRequest, clemency_frontier
from lundberg.reinsurance.clemency.offer import OfferRequest, clemency_offer

# Claims with a mean near 1, and the retention.
LAWS: dict[str, tuple[dict[str, Any], float]] = {
    "exponential, quota share": ({"family": "exponential", "mean": 1}, 0),
    "gamma, retention": ({"family": "gamma", "shape": 2, "mean": 1}, 1),
    "Weibull, retention": ({"family": "weibull", "shape": 1.5, "mean": 1}, 1),
    "phase type, retention": ({"family": "phase_type", "initial": [0.6, 0.4], "generator": [[-2, 1], [0, -0.7]]}, 1),
    "phase type with equal rates, retention": (
        {"family": "phase_type", "initial": [0.6, 0.4], "generator": [[-2, 1.5], [0, -2]]},
        1,
    ),
    "2,000 losses, retention": (
        {"family": "empirical", "values": np.random.default_rng(0).gamma(1, 1, 2000).tolist()},
        1,
    ),
}
RATIOS = {"start": 0.01, "stop": 1, "step": 0.01}
PROFITS = [-1, -0.5, -0.25, 0, 0.25, 0.5]
FRONTIERS: dict[str, dict[str, Any]] = {
    "A and G/K": {"profit_ratio": RATIOS, "reinsurer_profit_ratio": PROFITS, "clemency_level": 5},
    "B and G/K": {
        "safety_ratio": RATIOS | {"start": 1.01, "stop": 2},
        "reinsurer_profit_ratio": PROFITS,
        "clemency_level": 5,
    },
    "A and levels": {"profit_ratio": RATIOS, "safety_ratio": 1.1, "clemency_level": [0, 2, 4, 6, 8, 10]},
}


def _rows(name: str, claims: dict[str, Any], retention: float) -> Iterator[Row]:
    model = {"claims": claims, "arrivals": {"process": "poisson", "rate": 1}, "premium": {"loading": 0.2}}
    body = {"model": model, "capital": 50}
    contract = {"retained_share": 0.6, "premium_share": 0.85, "retention": retention, "clemency_level": 5}
    single = body | {"contract": contract}
    seconds = best_of(lambda: contract_figures(ClemencyRequest.model_validate(single)))
    yield Row(f"one contract, {name}", 1e3 * seconds, "ms", at_most=20)
    seconds = best_of(lambda: clemency_contract(ClemencyRequest.model_validate(single)), 1)
    yield Row(f"one contract with exact ruin, {name}", 1e3 * seconds, "ms")

    def frontier(grids: dict[str, Any]) -> float:
        return best_of(
            lambda: clemency_frontier(FrontierRequest.model_validate(body | grids | {"retention": retention})), 1
        )

    for given, grids in FRONTIERS.items():
        yield Row(f"frontier of 100 × 6, {given}, {name}", frontier(grids), "s", at_most=2)
    offer = body | {"retention": retention, "clemency_level": 5, "penalty": {"fixed": 500}}
    yield Row(f"best offer, {name}", best_of(lambda: clemency_offer(OfferRequest.model_validate(offer)), 1), "s")


def run() -> Iterator[Row]:
    for name, (claims, retention) in LAWS.items():
        yield from _rows(name, claims, retention)
