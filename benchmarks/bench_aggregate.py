"""Economic capital of aggregate losses, alone and beside actuar and PyPI's aggregate at equal accuracy.

AGGREGATE_PYTHON names the interpreter that has `aggregate`; by default this one. A peer gets the coarsest lattice that
meets the tolerance, as does the next finer one, and the search for that lattice is not timed.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.harness import Row, best_of, run_r
from lundberg.capital.aggregate import AggregateRequest, AggregateResult, aggregate_loss

LEVEL, TOLERANCE = 0.995, 1e-4
GAMMA = {"family": "gamma", "shape": 2, "rate": 1}
LOGNORMAL = {"family": "lognormal", "meanlog": 0, "sdlog": 1}

ACTUAR = """
solve <- function(n) {{
  h <- {span} / n
  claims <- discretize(p{law}(x, {parameters}), from = 0, to = min({span}, q{law}(1 - 1e-12, {parameters})), step = h,
                       method = "unbiased", lev = lev{law}(x, {parameters}))
  total <- suppressWarnings(aggregateDist("recursive", model.freq = "poisson", model.sev = claims, lambda = {mean},
                                          x.scale = h, maxit = n, tol = (1 - {level}) / 2))
  unname(VaR(total, {level}))
}}
good <- function(n) abs(solve(n) - {truth}) <= {allowed}
for (n in 2^(8:16)) if (good(n) && good(2 * n)) {{
  cat(system.time(solve(n))[["user.self"]], n, "\\n")
  break
}}
"""

AGGREGATE = """
import sys, time
try:
    from aggregate import build
except ImportError:
    sys.exit(77)
def solve(log2):
    total = build("agg A {mean} claims sev {severity} poisson", update=False)
    start = time.process_time()
    total.update(log2=log2, bs={span} / 2**log2)
    return abs(total.q({level}) - {truth}) <= {allowed}, time.process_time() - start
for log2 in range(8, 21):
    if solve(log2)[0] and solve(log2 + 1)[0]:
        print(min(solve(log2)[1] for _ in range(3)), 2**log2)
        break
"""


def _solve(claims: dict[str, Any], mean: float, **more: Any) -> AggregateResult:
    body = {"claims": claims, "count": {"family": "poisson", "mean": mean}, "level": LEVEL} | more
    result = aggregate_loss(AggregateRequest.model_validate(body))
    if any(warning.code == "tolerance_not_met" for warning in result.warnings):
        raise RuntimeError(f"the tolerance was not met for {claims['family']} claims")
    return result


def _seconds(claims: dict[str, Any], mean: float, **more: Any) -> float:
    return best_of(partial(_solve, claims, mean, **more), 5, time.process_time)


def _run_aggregate(script: str) -> list[list[float]] | None:
    python = os.environ.get("AGGREGATE_PYTHON", sys.executable)
    try:
        done = subprocess.run([python, "-c", script], capture_output=True, text=True, timeout=600)
    except FileNotFoundError:
        return None
    if done.returncode == 77:
        return None
    if done.returncode:
        raise RuntimeError(f"aggregate failed:\n{done.stderr}")
    return [[float(word) for word in line.split()] for line in done.stdout.splitlines()]


def _beside(name: str, peer: str, lines: list[list[float]] | None, ours: float) -> Row:
    name = f"{name}: speed over {peer}"
    if not lines:
        note = f"{peer} is not installed" if lines is None else f"{peer} did not reach the tolerance"
        return Row(name, None, "×", at_least=10, note=note)
    seconds, points = lines[0]
    return Row(name, seconds / ours, "×", at_least=10, note=f"{1e3 * seconds:.0f} ms on {points:,.0f} points")


def run() -> Iterator[Row]:
    for claims, mean, law, parameters, severity in [
        (GAMMA, 10, "gamma", "2, 1", "gamma 2"),
        (LOGNORMAL, 20, "lnorm", "0, 1", "lognorm 1"),
        (GAMMA, 5000, None, None, "gamma 2"),  # actuar's recursion underflows beyond about 700 claims
    ]:
        name, ours = f"{mean:,} {claims['family']} claims", _seconds(claims, mean)
        yield Row(name, 1e3 * ours, "ms", at_most=50)
        exact = _solve(claims, mean, tolerance=1e-7).points[0]
        assert exact.economic_capital is not None
        truth, capital = exact.value_at_risk, exact.economic_capital
        case = {"mean": mean, "level": LEVEL, "truth": truth, "allowed": TOLERANCE * capital}
        if law:
            script = ACTUAR.format(law=law, parameters=parameters, span=truth + capital, **case)
            yield _beside(name, "actuar", run_r("actuar", script), ours)
        script = AGGREGATE.format(severity=severity, span=truth + 3 * capital, **case)
        yield _beside(name, "aggregate", _run_aggregate(script), ours)

    losses = {"family": "empirical", "values": (1 + np.random.default_rng(0).pareto(1.4, 2000)).tolist()}
    treaty = {"type": "excess_of_loss", "retention": 10}
    for name, seconds in {
        "a million lognormal claims": _seconds(LOGNORMAL, 1e6),
        "197 claims from 2,000 losses": _seconds(losses, 197),
        "20 lognormal claims, excess of loss": _seconds(LOGNORMAL, 20, reinsurance=treaty),
        "100 claims of infinite mean": _seconds({"family": "pareto", "shape": 0.8, "scale": 1}, 100),
        "a million equal claims": _seconds({"family": "constant", "value": 1}, 1e6),
        "100 levels": _seconds(LOGNORMAL, 100, level={"start": 0.9, "stop": 0.999, "step": 0.001}),
    }.items():
        yield Row(name, 1e3 * seconds, "ms", at_most=50)
