"""New business: the CPU time of a given pair of levels, of the best pair and of free switching."""

import time
from collections.abc import Iterator
from typing import Any

from benchmarks.harness import Row, best_of
from lundberg.new_business.policy import NewBusinessRequest, new_business_policy

CLAIMS = {
    "exponential": {"family": "exponential", "mean": 1},
    "gamma": {"family": "gamma", "shape": 2.5, "mean": 1},
    "lognormal": {"family": "lognormal", "mean": 1, "sd": 2},
    "Weibull": {"family": "weibull", "shape": 0.6, "mean": 1},
    "Pareto": {"family": "pareto", "shape": 2.5, "scale": 1.5},
    "empirical": {"family": "empirical", "values": [0.11, 0.23, 0.4, 0.57, 0.9, 1.3, 3.5]},
}
QUESTIONS: dict[str, tuple[dict[str, Any], float]] = {
    "given pair": ({"selling_cost": 0.1, "policy": {"buy": 0.8, "sell": 1.6}}, 100),
    "best pair": ({"selling_cost": 0.02}, 2000),
    "free switching": ({}, 2000),
}


def _business(claims: object, rate: float, premium_rate: float) -> dict[str, Any]:
    return {"claims": claims, "arrivals": {"process": "poisson", "rate": rate}, "premium": {"rate": premium_rate}}


def _row(name: str, body: dict[str, Any], milliseconds: float) -> Row:
    def call() -> None:
        if new_business_policy(NewBusinessRequest.model_validate(body)).warnings:
            raise RuntimeError(f"{name}: the answer has a warning")

    return Row(name, 1e3 * best_of(call, 3, time.process_time), "ms", at_most=milliseconds)


def run() -> Iterator[Row]:
    extra, capital = _business({"family": "exponential", "mean": 5}, 2, 10), {"start": 0, "stop": 10, "step": 0.1}
    for question, (fields, milliseconds) in QUESTIONS.items():
        for name, claims in CLAIMS.items():
            body = {"base": _business(claims, 1, 2), "extra": extra, "capital": capital} | fields
            yield _row(f"{question}, 101 capitals, {name} claims", body, milliseconds)
