"""The time of one target plan, with and without its chance of ruin."""

from collections.abc import Iterator
from functools import partial

from benchmarks.harness import Row, best_of
from lundberg.reinsurance.target_plan import TargetPlanRequest, target_plan


def _plan(treaty: str, with_ruin: bool) -> None:
    model = {
        "claims": {"family": "lognormal", "mean": 12000, "sd": 30000},
        "arrivals": {"process": "poisson", "rate": 50},
        "premium": {"loading": 0.15},
    }
    goal = {"capital": 2e5, "target": 8e5, "periods": 100, "terminal_weight": 5e-4, "reinsurance_loading": 0.4}
    target_plan(TargetPlanRequest.model_validate({"model": model, "treaty": treaty, "with_ruin": with_ruin} | goal))


def run() -> Iterator[Row]:
    for treaty in "quota_share", "excess_of_loss":
        yield Row(f"target plan, {treaty}", 1e3 * best_of(partial(_plan, treaty, False)), "ms", at_most=20)
        yield Row(f"target plan with ruin, {treaty}", 1e3 * best_of(partial(_plan, treaty, True), 2), "ms")
