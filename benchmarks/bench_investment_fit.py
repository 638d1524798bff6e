"""Fitting a portfolio to 60 periods of its surplus."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.harness import Row, best_of
from lundberg.investment.fit import InvestmentFitRequest, fit_investment

EXAMPLE = Path(__file__).parents[1] / "examples" / "investment" / "fit.json"
ESTIMATES = (
    ["risky.sd"],
    ["risky.sd", "claims.mean"],
    ["risky.sd", "risky.mean", "claims.mean", "claim_probability"],
    ["risky.sd", "safe.sd"],
)


def run() -> Iterator[Row]:
    example = InvestmentFitRequest.model_validate_json(EXAMPLE.read_text())
    for names in ESTIMATES:
        seconds = best_of(partial(fit_investment, example.replace(estimate=names)), 1, time.process_time)
        yield Row(f"estimates and intervals of {', '.join(names)}", seconds, "s", at_most=5)
