"""The split of claims and premium that makes an insurer and its reinsurer safest."""

import math

import numpy as np

from lundberg.errors import InputError
from lundberg.grid import AmountGrid, expand
from lundberg.laws import Law
from lundberg.numerics.arrays import Array
from lundberg.reinsurance.system.evaluation import finite, merged_rate
from lundberg.reinsurance.system.rates import require_light_tail
from lundberg.reinsurance.system.splits import Split, SplitCurve
from lundberg.reinsurance.system.terms import Companies
from lundberg.result import Notice, Record, Result
from lundberg.spec import Positive


class SystemOptimumRequest(Companies):
    """The best threshold and ceded premium for two companies that split light-tailed claims by size."""

    threshold: AmountGrid | None = None
    """Where to report the curve, in the units of the claims. The optimum is not confined to these."""
    target_decay_rate: Positive | None = None
    """Per claim: asks for the largest threshold at which the system can have this rate."""


class SystemSplit(Record):
    """A threshold with its best ceded premium."""

    threshold: float
    """In the units of the claims."""
    ceded_premium_rate: float
    """The best at this threshold, in money per unit of time."""
    decay_rate: float | None
    """The system's rate per claim. Null if neither company can be ruined."""


class SystemOptimumResult(Result):
    """The safest split of the business between two companies."""

    optimum: SystemSplit
    """The safest split over all thresholds."""
    lower_threshold: float | None
    """In the units of the claims: below it, the whole premium is best ceded. Null if that is so everywhere."""
    upper_threshold: float | None
    """In the units of the claims: from it up, no premium is best ceded. Null if that is so nowhere."""
    target: SystemSplit | None
    """The largest threshold that meets `target_decay_rate`. Null without a target, or if there is no largest."""
    merged_decay_rate: float | None
    """Per claim: the rate of one company with both capitals, which no split exceeds."""
    points: list[SystemSplit]
    """The best split at each threshold."""


def system_optimum(request: SystemOptimumRequest) -> SystemOptimumResult:
    """The best ceded premium at each threshold, and the best threshold."""
    require_light_tail(request)
    curve = SplitCurve(request)
    best = curve.best()
    merged, notices = merged_rate(request, curve.wait)
    target = None
    if request.target_decay_rate is not None:
        if request.target_decay_rate > best.rate:
            raise InputError("/target_decay_rate", _unreachable(request, best))
        if (target := curve.last_meeting(request.target_decay_rate)) is None:
            detail = "target is null: the target is met however large the threshold, so the insurer needs no cover."
            notices.append(Notice(code="target_always_met", detail=detail))
    claims = request.model.claims
    thresholds = _default_grid(claims, curve, best) if request.threshold is None else expand(request.threshold)
    # In rising order, so that each search starts next to its answer.
    splits = {threshold: curve.at(threshold) for threshold in np.unique(thresholds).tolist()}
    if best.rate == 0:
        detail = f"No split makes failure rare, so the optimum is arbitrary: {_hopeless(request)}."
        notices.append(Notice(code="zero_rate", detail=detail))
    if best.rate == math.inf:
        detail = "decay_rate is null (infinite) at the splits where neither company can lose more than its capital."
        notices.append(Notice(code="infinite_rate", detail=detail))
    for name, bound, premium in (("lower", curve.lower, "the whole"), ("upper", curve.upper, "no")):
        if bound == math.inf:
            detail = (
                f"{name}_threshold is null: with {premium} premium the reinsurer is the weaker at every threshold up "
                f"to {curve.farthest:.6g}, where the search ends. A larger one may give a higher rate than the optimum."
            )
            notices.append(Notice(code=f"no_{name}_threshold", detail=detail))
    return SystemOptimumResult(
        method="large_deviations",
        warnings=notices,
        optimum=_row(best),
        lower_threshold=finite(curve.lower),
        upper_threshold=finite(curve.upper),
        target=None if target is None else _row(target),
        merged_decay_rate=merged,
        points=[_row(splits[threshold]) for threshold in thresholds.tolist()],
    )


def _row(split: Split) -> SystemSplit:
    return SystemSplit(
        threshold=split.threshold, ceded_premium_rate=split.ceded_premium_rate, decay_rate=finite(split.rate)
    )


def _default_grid(claims: Law, curve: SplitCurve, best: Split) -> Array:
    """From zero to beyond the upper threshold, or through nearly all claims if there is none."""
    end = 1.5 * curve.upper if 0 < curve.upper < math.inf else float(claims.tail_quantile(1e-6))
    end = min(max(end, claims.expectation), curve.farthest)
    return np.unique(np.append(np.linspace(0, end, 61), min(best.threshold, end)))


def _hopeless(request: Companies) -> str:
    model = request.model
    capital = request.insurer_capital + request.reinsurer_capital
    needed = (model.claims.expectation - capital / request.claim_count) * model.arrivals.frequency
    if model.gross_premium_rate <= needed:
        return f"the expected loss uses up both capitals, unless the premium rate is above {needed:.6g}"
    return "at every threshold one company has no capital, or expects to lose it all; give that company more"


def _unreachable(request: Companies, best: Split) -> str:
    if best.rate == 0:
        return f"no split has a positive decay rate: {_hopeless(request)}"
    return (
        f"no split is that safe: the best, with threshold {best.threshold:.6g} and ceded premium rate "
        f"{best.ceded_premium_rate:.6g}, has the rate {best.rate * (1 - 1e-8):.9g}; "
        "ask for a rate between 0 and that, or add capital or premium"
    )
