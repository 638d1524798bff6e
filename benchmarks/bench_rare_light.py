"""Rare ruin under light tails: the time to a relative error of 1%, tables included."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

from benchmarks.harness import Row, best_of
from workers.simulations.ruin.simulation import RuinSimulation, RuinSimulationRequest, RuinSimulationResult

MODEL: dict[str, Any] = {
    "claims": {"family": "gamma", "shape": 2, "mean": 1},
    "arrivals": {"process": "poisson", "rate": 1},
    "premium": {"loading": 0.2},
}
CAPPED: dict[str, Any] = {
    "claims": {"family": "lognormal", "meanlog": 0, "sdlog": 1},
    "reinsurance": {"type": "excess_of_loss", "retention": 5, "loading": 0.2},
}
RENEWAL: dict[str, Any] = {
    "arrivals": {"process": "renewal", "waiting_time": {"family": "lognormal", "mean": 1, "sd": 1}}
}

QUESTIONS: list[tuple[str, dict[str, Any], float, float | None]] = [
    ("ultimate, gamma claims", {}, 150, None),
    ("ultimate, capped lognormal claims", CAPPED, 270, None),
    ("ultimate, lognormal waits", RENEWAL, 140, None),
    ("ultimate, with volatility", {"volatility": 1}, 240, None),
    ("within 100 expected claims", {}, 100, 100),
]


def _simulate(request: RuinSimulationRequest) -> RuinSimulationResult:
    return RuinSimulation(request).run()


def run() -> Iterator[Row]:
    for name, changes, capital, horizon in QUESTIONS:
        request = RuinSimulationRequest.model_validate(
            {"model": MODEL | changes, "capital": capital, "horizon": horizon, "relative_error": 0.01}
        )
        result = _simulate(request)
        note = f"probability {result.points[0].ruin_probability.value:.1e} from {result.paths:,} paths"
        seconds = best_of(partial(_simulate, request), 3, time.process_time)
        yield Row(f"Rare ruin to 1%, {name}", seconds, "s", at_most=2, note=note)
