"""The time to estimate a rare failure of an insurer and its reinsurer to 2%."""

import time
from collections.abc import Iterator

from benchmarks.harness import Row
from workers.simulations.system.simulation import SystemSimulation, SystemSimulationRequest

CASES = {
    "exponential": ({"family": "exponential", "mean": 0.8}, 90, 200),
    "lognormal": ({"family": "lognormal", "meanlog": -0.7, "sdlog": 1}, 90, 1200),
}


def run() -> Iterator[Row]:
    SystemSimulation.warm_up()
    for name, (claims, insurer, reinsurer) in CASES.items():
        model = {"claims": claims, "arrivals": {"process": "poisson", "rate": 1}, "premium": {"rate": 1}}
        terms = {"insurer_capital": insurer, "reinsurer_capital": reinsurer, "threshold": 3, "ceded_premium_rate": 0.2}
        body = {"model": model, "claim_count": 200, "relative_error": 0.02} | terms
        start = time.perf_counter()
        found = SystemSimulation(SystemSimulationRequest.model_validate(body)).run().ruin_probability
        yield Row(f"{name} claims, to 2%", time.perf_counter() - start, "s", at_most=5, note=f"{found.value:.2g}")
