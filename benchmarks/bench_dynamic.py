"""The dynamic quota share: the diffusion in each regime, and the jump process's own policy."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.harness import Row, best_of
from lundberg.reinsurance.dynamic.answer import DynamicReinsuranceRequest, DynamicReinsuranceResult, dynamic_reinsurance

# μ, λ, σ, r and P.
DIFFUSIONS = {
    "cheap": (4, 4, 3, 0.7, 4),
    "cheap, never ruined": (4, 4, 3, 0.7, -1),
    "non-cheap": (2, 3, 5, 0.1, -10),
    "non-cheap, a penalty of 1e12": (2, 3, 5, 0.1, -1e12),
    "run-off": (1.5, 3, 1, 0.1, 160),
    "no reinsurance": (1.5, 3, 1, 0.1, 140),
}
# The claims, their rate and the largest capital.
MODELS: dict[str, tuple[dict[str, Any], float, float]] = {
    "1 exponential claim": ({"family": "exponential", "mean": 10}, 1, 200),
    "450 lognormal claims": ({"family": "lognormal", "mean": 12000, "sd": 30000}, 450, 2e6),
    "20 Pareto claims of infinite variance": ({"family": "pareto", "shape": 1.8, "scale": 1}, 20, 100),
    "50,000 gamma claims": ({"family": "gamma", "shape": 2, "mean": 1e7}, 5e4, 5e8),
    "197 claims from 2,000 losses": (
        {"family": "empirical", "values": (1 + np.random.default_rng(0).pareto(1.4, 2000)).tolist()},
        197,
        500,
    ),
}


def _rows(name: str, body: dict[str, Any], reach: float, milliseconds: float) -> Iterator[Row]:
    """The time for a curve of 201 capitals and, for the jump process, the accuracy that it bought."""
    body = body | {"capital": np.linspace(0, reach, 201).tolist()}

    def call() -> DynamicReinsuranceResult:
        return dynamic_reinsurance(DynamicReinsuranceRequest.model_validate(body))

    errors = [
        abs(point.jump_error / point.jump_value) for point in call().points if point.jump_error and point.jump_value
    ]
    yield Row(name, 1e3 * best_of(call, 2, time.process_time), "ms", at_most=milliseconds)
    if errors:
        yield Row(f"{name}: largest relative error", max(errors), at_most=1e-4)


def run() -> Iterator[Row]:
    for name, (drift, price, volatility, rate, at_ruin) in DIFFUSIONS.items():
        diffusion = {"drift": drift, "reinsurance_drift": price, "volatility": volatility}
        body: dict[str, Any] = {"diffusion": diffusion, "discount_rate": rate, "bankruptcy_value": at_ruin}
        yield from _rows(f"diffusion policy, {name}", body, 10, 100)
    for name, (claims, rate, reach) in MODELS.items():
        model = {"claims": claims, "arrivals": {"process": "poisson", "rate": rate}, "premium": {"loading": 0.15}}
        body = {"model": model, "reinsurance_loading": 0.2, "discount_rate": 0.05}
        yield from _rows(f"jump policy, {name}", body, reach, 2000)
