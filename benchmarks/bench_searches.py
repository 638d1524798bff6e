"""Searches over ruin curves: the CPU time of a minimum premium and of a best retention."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from benchmarks.harness import Row, best_of
from lundberg.capital.premium import PremiumRequest, minimum_premium
from lundberg.reinsurance.retention import RetentionRequest, best_retention
from lundberg.result import Result

CLAIMS = {"family": "lognormal", "mean": 12_000, "sd": 30_000}
POISSON = {"claims": CLAIMS, "arrivals": {"process": "poisson", "rate": 450}}
PERIODIC = {"claims": {"family": "gamma", "shape": 25, "mean": 5e6}, "arrivals": {"process": "periodic"}}
INTEREST = {"interest": 0.03}
LAYER = {"reinsurance": {"type": "excess_of_loss", "retention": 250_000, "loading": 0.4}}


def _row(name: str, call: Callable[[], Result], milliseconds: float) -> Row:
    if any(warning.code == "tolerance_not_met" for warning in call().warnings):
        raise RuntimeError(f"{name}: the tolerance was not met")
    return Row(name, 1e3 * best_of(call, 2, time.process_time), "ms", at_most=milliseconds)


def _premium(question: dict[str, Any]) -> Result:
    """From the raw request each time, so that nothing is kept between timings."""
    return minimum_premium(PremiumRequest.model_validate(question))


def run() -> Iterator[Row]:
    for name, model, horizon in [
        ("ultimate", POISSON, None),
        ("ultimate, excess of loss", POISSON | LAYER, None),
        ("ultimate, interest", POISSON | INTEREST, None),
        ("ultimate, interest, excess of loss", POISSON | INTEREST | LAYER, None),
        ("one year", POISSON, 1),
        ("one year, excess of loss", POISSON | LAYER, 1),
        ("10 periods", PERIODIC, 10),
    ]:
        question = {"model": model, "capital": 1e6, "ruin_probability": 0.005, "horizon": horizon}
        yield _row(f"minimum premium, {name}", partial(_premium, question), 50)
    for treaty, objective, more in [
        ("excess_of_loss", "adjustment_coefficient", {}),
        ("excess_of_loss", "capital", {"ruin_probability": 0.005}),
        ("quota_share", "ruin_probability", {"capital": 1e6}),
        ("excess_of_loss", "ruin_probability", {"capital": 5e5, "horizon": 1}),
        ("excess_of_loss", "capital", {"ruin_probability": 0.005, "horizon": 1}),
    ]:
        terms = {"treaty": treaty, "reinsurance_loading": 0.4, "objective": objective}
        request = RetentionRequest.model_validate({"model": POISSON | {"premium": {"loading": 0.15}}} | terms | more)
        name = f"best retention, {treaty}, {objective}{', one year' if request.horizon else ''}"
        yield _row(name.replace("_", " "), partial(best_retention, request), 1000)
    terms = {"treaty": "excess_of_loss", "reinsurance_loading": 0.4, "objective": "capital"}
    question = {"model": PERIODIC | {"premium": {"loading": 0.15}}, "ruin_probability": 0.005, "horizon": 10}
    request = RetentionRequest.model_validate(question | terms)
    yield _row("best retention, excess of loss, capital, 10 periods", partial(best_retention, request), 1000)
