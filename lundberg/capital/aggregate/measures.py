"""Value at risk, tail value at risk and economic capital of one period's claims."""

import math

import numpy as np

from lundberg.accuracy import unmet_tolerance
from lundberg.capital.aggregate.counts import ClaimCount, Count
from lundberg.capital.aggregate.quantiles import Search
from lundberg.capital.aggregate.total import Compound
from lundberg.errors import InputError
from lundberg.grid import ProbabilityGrid, expand
from lundberg.laws import ClaimLaw, Constant, Law
from lundberg.laws.derived import conditioned
from lundberg.result import Notice, Record, Result, records
from lundberg.spec import Spec, Tolerance
from lundberg.treaties import Cover

# Below this, squares of claims come near underflow and no window is narrow enough.
_LEAST_MEAN = 1e-120


class AggregateRequest(Spec):
    """The total of one period's claims, net of reinsurance."""

    claims: ClaimLaw
    """The law of one gross claim."""
    count: ClaimCount
    """The law of the number of claims in the period."""
    level: ProbabilityGrid
    """The chance that the total does not exceed the value at risk, such as 0.995."""
    reinsurance: Cover | None = None
    """A treaty on each claim. Its price may be left out, and plays no part."""
    tolerance: Tolerance = 1e-4
    """The relative accuracy asked for, of each of the three measures."""


class AggregatePoint(Record):
    """The risk measures at one level."""

    level: float
    """The probability asked for."""
    value_at_risk: float
    """The least amount that the total stays within with probability `level`, in the units of the claims."""
    tail_value_at_risk: float | None
    """The mean of the values at risk above `level`, in the units of the claims; null if the mean is infinite."""
    economic_capital: float | None
    """Value at risk less the mean, in the units of the claims; null if the mean is infinite."""
    error: float
    """In money: an estimate of the error of value at risk and economic capital that the true error does not exceed."""
    tail_error: float | None
    """The same for the tail value at risk, in money."""


class AggregateResult(Result):
    """The moments and risk measures of one period's total loss."""

    mean: float | None
    """The expected total, in the units of the claims; null if infinite."""
    sd: float | None
    """The standard deviation of the total, in the units of the claims; null if infinite."""
    points: list[AggregatePoint]
    """One row for each level, in the order asked."""


def aggregate_loss(request: AggregateRequest) -> AggregateResult:
    """Risk measures of the total of a random number of independent claims."""
    claims: Law = request.reinsurance.retain(request.claims) if request.reinsurance else request.claims
    if 0 < claims.expectation < _LEAST_MEAN:
        detail = (
            f"leaves a mean claim of {claims.expectation:.3g}, and the least that can be resolved is {_LEAST_MEAN:g}"
        )
        raise InputError("/reinsurance" if request.reinsurance else "/claims", detail)
    count, asked = request.count.law, expand(request.level)
    levels, position = np.unique(asked, return_inverse=True)
    mean, sd = _moments(claims, count)
    with np.errstate(all="ignore"):
        search = Search(_positive_claims(claims, count), levels, mean, sd, request.tolerance)
    quantile, error, stop_loss, stop_loss_error = (column[position] for column in search.found)
    if not np.isfinite(error).all():
        level = asked[~np.isfinite(error)][0]
        raise InputError("/level", f"level {level:.17g} is too extreme to resolve for this count and these claims")
    finite, nulls = math.isfinite(mean), [None] * len(asked)
    tail_value = quantile + np.maximum(stop_loss, 0.0) / (1 - asked)
    return AggregateResult(
        method="lattice_fft" if search.on_lattice.all() and quantile.any() else "transform_inversion",
        warnings=_infinite_moments(mean, sd) + unmet_tolerance(search.met[position], request.tolerance),
        mean=mean if finite else None,
        sd=sd if math.isfinite(sd) else None,
        points=records(
            AggregatePoint,
            level=asked,
            value_at_risk=quantile,
            tail_value_at_risk=tail_value if finite else nulls,
            economic_capital=quantile - mean if finite else nulls,
            error=error,
            tail_error=stop_loss_error / (1 - asked) + 1e-12 * tail_value if finite else nulls,
        ),
    )


def _moments(claims: Law, count: Count) -> tuple[float, float]:
    if not count.mean:
        return 0.0, 0.0
    mean = count.mean * claims.expectation
    if math.isinf(mean) or math.isinf(claims.variance):
        return mean, math.inf
    dispersion = 0.0 if count.log_none == -math.inf else 1 + count.contagion * count.mean
    return mean, math.sqrt(count.mean) * math.hypot(
        math.sqrt(claims.variance), math.sqrt(dispersion) * claims.expectation
    )


def _positive_claims(claims: Law, count: Count) -> Compound:
    """Leaving out the claims of zero thins the count within its family."""
    paid = float(claims.tail(0.0))
    if paid * count.mean < 1e-200:
        return Compound(Constant(value=1.0), Count(0.0, 0.0))
    return Compound(conditioned(claims, 0.0, math.inf), Count(count.mean * paid, count.contagion))


def _infinite_moments(mean: float, sd: float) -> list[Notice]:
    if math.isinf(mean):
        detail = "The mean claim is infinite, so mean, sd, tail value at risk and economic capital are null."
        return [Notice(code="infinite_mean", detail=detail)]
    if math.isinf(sd):
        return [Notice(code="infinite_variance", detail="The variance of a claim is infinite, so sd is null.")]
    return []
