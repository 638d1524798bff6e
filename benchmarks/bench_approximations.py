"""Bounds, approximations and targets on usual inputs."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from benchmarks.harness import Row, best_of
from lundberg.ruin.approximations import ApproximationsRequest, ruin_approximations
from lundberg.ruin.target import TargetRequest, reach_target

CAPITAL = {"start": 0, "stop": 1_000_000, "step": 50_000}
BOOK = {
    "claims": {"family": "lognormal", "mean": 12_000, "sd": 30_000},
    "arrivals": {"process": "poisson", "rate": 450},
    "premium": {"loading": 0.15},
}
CEDED = BOOK | {"reinsurance": {"type": "excess_of_loss", "retention": 250_000, "loading": 0.4}}
SHOCKED = BOOK | {"claims": {"family": "pareto", "shape": 2.3, "scale": 15_000}, "common_shock": {"probability": 0.1}}
WAITS = {"process": "renewal", "waiting_time": {"family": "gamma", "shape": 2, "mean": 0.01}}

APPROXIMATIONS: dict[str, dict[str, Any]] = {
    "excess of loss": {"model": CEDED},
    "common shock and interest": {"model": SHOCKED | {"interest": 0.05}, "horizon": 5},
    "common shock, renewal arrivals": {"model": SHOCKED | {"arrivals": WAITS}, "horizon": 5},
}
TARGETS: dict[str, dict[str, Any]] = {
    "lognormal": BOOK,
    "excess of loss": CEDED,
    "losing business": BOOK | {"premium": {"loading": -0.05}},
    "volatility": BOOK | {"volatility": 200_000},
    "interest": BOOK | {"interest": 0.05},
}


def _approximate(body: dict[str, Any]) -> object:
    return ruin_approximations(ApproximationsRequest.model_validate(body | {"capital": CAPITAL}))


def _reach(body: dict[str, Any]) -> object:
    return reach_target(TargetRequest.model_validate(body | {"capital": CAPITAL}))


def run() -> Iterator[Row]:
    for name, body in APPROXIMATIONS.items():
        yield Row(f"approximations, {name}", 1e3 * best_of(partial(_approximate, body)), "ms", at_most=50)
    for name, model in TARGETS.items():
        for given, value in (("target", 2e6), ("probability", 0.9)):
            seconds = best_of(partial(_reach, {"model": model, given: value}))
            yield Row(f"reaching a target, {name}, given the {given}", 1e3 * seconds, "ms", at_most=50)
