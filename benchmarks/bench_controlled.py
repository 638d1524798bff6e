"""The controlled simulation: the CPU time of a curve of values under feedback, on one core."""

import time
from collections.abc import Iterator
from typing import Any

from benchmarks.harness import Row, best_of
from workers.simulations.dynamic_reinsurance.request import DynamicReinsuranceSimulationRequest
from workers.simulations.dynamic_reinsurance.simulation import DynamicReinsuranceSimulation


def _row(name: str, claims: dict[str, Any], **changes: Any) -> Row:
    body = {
        "model": {"claims": claims, "arrivals": {"process": "poisson", "rate": 1 / 3}, "premium": {"loading": 1.2}},
        "reinsurance_loading": 1.2,
        "discount_rate": 0.05,
        "bankruptcy_value": 4.33,
        "capital": {"start": 0, "stop": 20, "step": 0.1},
        "policies": ["feedback"],
        "paths": 10_000,
    }
    request = DynamicReinsuranceSimulationRequest.model_validate(body | changes)
    seconds = best_of(lambda: DynamicReinsuranceSimulation(request).run(), 1, time.process_time)
    return Row(f"201 capitals × 10,000 paths, {name}", seconds, "s", at_most=20)


def run() -> Iterator[Row]:
    DynamicReinsuranceSimulation.warm_up()
    exponential = {"family": "exponential", "mean": 10}
    yield _row("exponential claims", exponential)
    yield _row("lognormal claims, dearer cover", {"family": "lognormal", "mean": 10, "sd": 20}, reinsurance_loading=1.5)
    table = [{"capital": 10.0 * knot, "retention": 1 - 0.5 * 0.98**knot} for knot in range(200)]
    yield _row("a table that is nowhere constant", exponential, retention_table=table)
