"""An insurer and its reinsurer: one system's decay rates, and a curve of best splits."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.harness import Row, best_of
from lundberg.model import Model
from lundberg.reinsurance.system.evaluation import SystemRequest, system_decay
from lundberg.reinsurance.system.optimum import SystemOptimumRequest, system_optimum

POISSON = {"process": "poisson", "rate": 450}
GAMMA = {"family": "gamma", "shape": 0.8, "mean": 1e7}
PARTS = [{"weight": 0.9, "law": GAMMA}, {"weight": 0.1, "law": {"family": "constant", "value": 2e7}}]
MODELS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "exponential": ({"family": "exponential", "mean": 0.8}, POISSON),
    "gamma, lognormal waits": (
        GAMMA,
        {"process": "renewal", "waiting_time": {"family": "lognormal", "mean": 1, "sd": 2}},
    ),
    "mixture with an atom": ({"family": "mixture", "components": PARTS}, POISSON),
    "phase type": ({"family": "phase_type", "initial": [0.6, 0.4], "generator": [[-2, 1], [0, -0.7]]}, POISSON),
    "histogram": ({"family": "histogram", "edges": [0, 1, 2, 5, 9], "weights": [3, 1, 2, 1]}, POISSON),
    "5,000 losses": ({"family": "empirical", "values": np.random.default_rng(0).gamma(2, 1, 5000).tolist()}, POISSON),
}


def _rows(name: str, model: dict[str, Any], usual: bool = True) -> Iterator[Row]:
    parsed = Model.model_validate(model)
    mean = parsed.claims.expectation
    body = {"model": model, "insurer_capital": 75 * mean, "reinsurer_capital": 125 * mean, "claim_count": 200}
    one = body | {"threshold": 1.5 * mean, "ceded_premium_rate": parsed.gross_premium_rate / 2}
    curve = body | {"threshold": np.linspace(0, 4 * mean, 200).tolist()}
    seconds = best_of(lambda: system_decay(SystemRequest.model_validate(one)), 5, time.process_time)
    yield Row(f"one system, {name}", 1e3 * seconds, "ms", at_most=20 if usual else None)
    seconds = best_of(lambda: system_optimum(SystemOptimumRequest.model_validate(curve)), 1, time.process_time)
    yield Row(f"200 thresholds and the optimum, {name}", seconds, "s", at_most=2)


def run() -> Iterator[Row]:
    for name, (claims, arrivals) in MODELS.items():
        yield from _rows(name, {"claims": claims, "arrivals": arrivals, "premium": {"loading": 0.25}})
    losses = {"family": "empirical", "values": np.random.default_rng(0).gamma(2, 1, 10**6).tolist()}
    model = {"claims": losses, "arrivals": POISSON, "premium": {"loading": 0.25}}
    yield from _rows("a million losses", model, usual=False)
