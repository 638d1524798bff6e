"""The request for the best retention, and its answer."""

import math
from typing import Self

import numpy as np
from pydantic import model_validator

from lundberg.accuracy import unmet_tolerance
from lundberg.budget import seconds_left, time_budget
from lundberg.errors import InputError
from lundberg.grid import AmountGrid, expand
from lundberg.model import Model, PoissonArrivals
from lundberg.numerics.arrays import UNDERFLOW
from lundberg.reinsurance.retention.objective import Objective, ObjectiveName
from lundberg.reinsurance.retention.search import Landscape, Sample
from lundberg.reinsurance.retention.treaty import TreatyFamily, TreatyType
from lundberg.result import Notice, Record, Result
from lundberg.spec import NonNegative, Positive, Probability, Spec, Tolerance

_NOTES = {
    "net_loss": "At some retentions the net business loses, so ruin is certain and there is no capital or coefficient.",
    "ruin_impossible": "At some retentions ruin is impossible, so the coefficient is infinite and its value null.",
    "no_adjustment_coefficient": "At some retentions the net claims have a heavy tail, so the value is null.",
    "bound_only": "At some retentions Lundberg's equation has no root; the value is the exponent of his bound.",
    "not_solved": "Some retentions could not be solved, or not in the time allowed; they have no value.",
}
_UNSOLVED = Sample(math.inf, note="not_solved")


class RetentionRequest(Spec):
    """The retention that makes an insurer safest, at a given price of reinsurance."""

    model: Model
    """The gross business, with no reinsurance."""
    treaty: TreatyType
    """A quota share, or an unlimited excess of loss."""
    reinsurance_loading: NonNegative
    """The share by which the reinsurer's premium exceeds its expected payments."""
    objective: ObjectiveName
    """The largest adjustment coefficient, the least ruin probability or the least capital."""
    capital: NonNegative | None = None
    """For the objective `ruin_probability`: the surplus at time zero, in the units of the claims."""
    ruin_probability: Probability | None = None
    """For the objective `capital`: the largest acceptable chance of ruin."""
    horizon: Positive | None = None
    """In units of time. Without it, ruin at any time counts."""
    retention: AmountGrid | None = None
    """The retentions to report: shares kept, or amounts. They do not confine the search for the optimum."""
    tolerance: Tolerance | None = None
    """The relative accuracy of values: by default 1e-6, or 1e-4 with a horizon or arrivals that are not Poisson."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in ("reinsurance", "reinsurance_plan"):
            if getattr(self.model, name):
                raise InputError(f"/model/{name}", "leave it out: this question chooses the treaty")
        for objective, needed in (("ruin_probability", "capital"), ("capital", "ruin_probability")):
            if self.objective == objective and getattr(self, needed) is None:
                raise InputError(f"/{needed}", f"the objective {objective} needs {needed}")
        if self.treaty == "quota_share" and self.retention is not None and expand(self.retention).max() > 1:
            raise InputError("/retention", "the retention of a quota share is the share kept, from 0 to 1")
        return self


class RetentionPoint(Record):
    """The objective at one retention."""

    retention: float
    """The share kept, or the most that the insurer pays of a claim."""
    value: float | None
    """The objective: per unit of money, a probability, or money. Null where it is infinite or undefined."""
    error: float | None
    """An estimate of the absolute numerical error of `value` that the true error does not exceed."""
    net_premium_rate: float
    """What is left of the premium after paying the reinsurer, per unit of time."""


class RetentionOptimum(Record):
    """The best retention, and the objective there."""

    retention: float | None
    """The share kept, or the most that the insurer pays of a claim; null if unbounded claims are best kept whole."""
    retention_error: float | None
    """Retentions further away than this, in the same units, are surely worse; null if no larger one surely is."""
    value: float | None
    """The objective: per unit of money, a probability, or money. Null for an infinite coefficient."""
    error: float | None
    """An estimate of the distance of `value` from the true optimum, in its units, that is never too small."""
    net_premium_rate: float
    """What is left of the premium after paying the reinsurer, per unit of time."""


class RetentionResult(Result):
    """The best retention, and the objective along a grid of retentions."""

    objective: ObjectiveName
    """What each `value` is, as asked."""
    optimum: RetentionOptimum
    """The best of all retentions, on the grid or not."""
    break_even_retention: float | None
    """The share kept, or the money, below which the net business loses on average; null if it always does."""
    points: list[RetentionPoint]
    """One row for each retention, in the order asked."""


def best_retention(request: RetentionRequest) -> RetentionResult:
    """The best retention over the whole range, and the objective on a grid of retentions."""
    _check_model(request)
    family = TreatyFamily(request.model, request.treaty, request.reinsurance_loading)
    given = request.ruin_probability if request.objective == "capital" else request.capital
    objective = Objective(request.objective, given or 0.0, request.horizon, request.tolerance)

    def cost(retention: float) -> Sample:
        model = family.model(retention)
        with time_budget(seconds_left() / 8):
            try:
                return objective.cost(model)
            except InputError:
                if retention == family.full:
                    raise
                return _UNSOLVED

    landscape, break_even = Landscape(cost, objective.ideal), family.break_even()
    chart = _scan(request, family, landscape, break_even)
    precision = 1e-6 if objective.is_coefficient else min(5 * objective.tolerance**0.75, 0.01)
    landscape.refine(precision, objective.tolerance)
    asked = [] if request.retention is None else expand(request.retention).tolist()
    searched = landscape.best
    landscape.scan(min(x, family.full) for x in asked)
    if landscape.samples[searched].is_above(landscape.samples[landscape.best]):
        landscape.refine(precision, objective.tolerance)
    best = _choose(request, family, landscape)
    optimum = _optimum(family, landscape, best)
    places = asked or sorted({*chart, best} - {math.inf})
    samples = [landscape.samples.get(min(x, family.full), _UNSOLVED) for x in places]
    points = [
        RetentionPoint(
            retention=x,
            value=_finite(abs(sample.cost)),
            error=sample.error if math.isfinite(sample.cost) else None,
            net_premium_rate=family.net_premium_rate(x),
        )
        for x, sample in zip(places, samples, strict=True)
    ]
    notes = {sample.note for sample in [*samples, landscape.samples[best]]}
    if seconds_left() <= 0 or _UNSOLVED in landscape.samples.values():
        notes.add("not_solved")
    rows: list[RetentionPoint | RetentionOptimum] = [optimum, *points]
    met = [(row.error or 0.0) <= objective.tolerance * (row.value or 0.0) + 4 * UNDERFLOW for row in rows]
    warnings = [
        *_position(family, landscape, best, objective),
        *_unused(request),
        *(Notice(code=code, detail=detail) for code, detail in _NOTES.items() if code in notes),
        *unmet_tolerance(np.array(met), objective.tolerance),
    ]
    if break_even is None or best < break_even:
        detail = "At the best retention the net premium is below the expected net claims."
        warnings.append(Notice(code="optimum_at_a_loss", detail=detail))
    return RetentionResult(
        method=objective.method,
        warnings=warnings,
        objective=request.objective,
        optimum=optimum,
        break_even_retention=break_even,
        points=points,
    )


def _check_model(request: RetentionRequest) -> None:
    model = request.model
    if math.isinf(model.claims.expectation):
        raise InputError("/model/claims", "the mean claim is infinite, so a loading cannot price the reinsurance")
    if request.objective == "adjustment_coefficient":
        for name in model.extensions:
            if name != "volatility":
                detail = f"there is no adjustment coefficient with {name}; /v1/simulations/ruin simulates such a model"
                raise InputError(f"/model/{name}", detail)


def _scan(
    request: RetentionRequest, family: TreatyFamily, landscape: Landscape, break_even: float | None
) -> list[float]:
    """Sample the whole range, and give the retentions that suit a chart."""
    model = request.model
    is_coefficient = request.objective == "adjustment_coefficient"
    must_profit = is_coefficient or (request.horizon is None and model.interest <= 0)
    is_quick = is_coefficient or (must_profit and isinstance(model.arrivals, PoissonArrivals))
    lowest = (break_even or 0.0) if must_profit else 0.0
    chart = family.chart(lowest, 30 if is_quick else 14)
    landscape.at(family.full)
    landscape.at(lowest)
    # Coarse first, so that a search that runs out of time has seen the whole range.
    landscape.scan([*chart[2::4], *chart[::2], *chart, *family.beyond(chart[-1], request.capital or 0.0)])
    return chart if lowest else [0.0, *chart]


def _choose(request: RetentionRequest, family: TreatyFamily, landscape: Landscape) -> float:
    """The best retention, or no reinsurance where that cannot be told from it."""
    best, whole = landscape.samples[landscape.best], landscape.samples[family.full]
    if best.cost == math.inf or (request.objective == "ruin_probability" and best.cost == 1):
        if whole.note == "no_adjustment_coefficient" and request.treaty == "quota_share":
            detail = "a share of heavy-tailed claims has no adjustment coefficient: choose excess_of_loss"
            raise InputError("/treaty", detail)
        if whole.note == "net_loss":
            raise InputError("/model/premium", "ruin is certain at every retention: raise the premium")
        raise InputError("/objective", "no retention gives it a useful value; try /v1/ruin/probability on the model")
    if 0 < landscape.best < family.full and math.isfinite(best.cost):
        landscape.narrow(landscape.best)
        best = landscape.samples[landscape.best]
    is_exact_ideal = best.error == 0 and whole.error > 0
    return landscape.best if is_exact_ideal or whole.is_above(best) else family.full


def _optimum(family: TreatyFamily, landscape: Landscape, best: float) -> RetentionOptimum:
    sample, lowest = landscape.samples[best], landscape.samples[landscape.best]
    error = None
    if math.isfinite(sample.cost):
        dip = landscape.shortfall(landscape.best) if 0 < landscape.best < family.full else 0.0
        error = max(sample.error, min(sample.cost - lowest.cost + lowest.error + dip, abs(sample.cost)))
    return RetentionOptimum(
        retention=_finite(best),
        retention_error=_finite(landscape.uncertainty(best)),
        value=_finite(abs(sample.cost)),
        error=error,
        net_premium_rate=family.net_premium_rate(best),
    )


def _position(family: TreatyFamily, landscape: Landscape, best: float, objective: Objective) -> list[Notice]:
    warnings = []
    if best == family.full:
        detail = "The optimum is on the boundary: no reinsurance does measurably better than none."
        warnings.append(Notice(code="boundary_optimum", detail=detail))
    elif best == 0:
        warnings.append(Notice(code="boundary_optimum", detail="The optimum is on the boundary: cede everything."))
    if best and landscape.samples[best].cost == objective.ideal:
        detail = "Other retentions reach the same value to within floating point; the largest is given."
        warnings.append(Notice(code="flat_optimum", detail=detail))
    return warnings


def _unused(request: RetentionRequest) -> list[Notice]:
    unused = {
        "adjustment_coefficient": ["capital", "ruin_probability", "horizon"],
        "ruin_probability": ["ruin_probability"],
        "capital": ["capital"],
    }[request.objective]
    return [
        Notice(code="unused_field", detail=f"The objective {request.objective} does not depend on {name}.")
        for name in unused
        if getattr(request, name) is not None
    ]


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
