"""A ruin probability near 1e-12 under a clemency contract, to 2%."""

import time
from collections.abc import Iterator
from typing import Any

from benchmarks.harness import Row
from workers.simulations.clemency.simulation import ClemencySimulation, ClemencySimulationRequest

# The claims, the capital, the retained share and the retention.
CASES: dict[str, tuple[dict[str, Any], float, float, float]] = {
    "exponential, quota share": ({"family": "exponential", "mean": 0.9}, 125, 0.8, 0),
    "gamma, mixed": ({"family": "gamma", "shape": 2, "mean": 0.9}, 95, 0.5, 0.7),
    "lognormal, excess of loss": ({"family": "lognormal", "mean": 0.9, "sd": 2}, 125, 0, 3),
}


def run() -> Iterator[Row]:
    ClemencySimulation.warm_up()
    for name, (claims, capital, share, retention) in CASES.items():
        model = {"claims": claims, "arrivals": {"process": "poisson", "rate": 1}, "premium": {"rate": 1}}
        contract = {"retained_share": share, "premium_share": 0.82, "retention": retention, "clemency_level": 30}
        body = {"model": model, "capital": capital, "contract": contract, "relative_error": 0.02, "paths": 10**9}
        start = time.process_time()
        found = ClemencySimulation(ClemencySimulationRequest.model_validate(body)).run().ruin_probability
        yield Row(f"{found.value:.0e} to 2%, {name}", time.process_time() - start, "s", at_most=5)
