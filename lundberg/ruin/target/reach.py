"""The chance to reach a target before ruin, or the highest target that is reached with a given chance."""

from collections.abc import Callable
from typing import Self

import numpy as np
from pydantic import model_validator

from lundberg.accuracy import unmet_tolerance
from lundberg.budget import seconds_left
from lundberg.errors import InputError
from lundberg.grid import AmountGrid, expand
from lundberg.model import Model, PoissonArrivals
from lundberg.numerics.arrays import Array, Bounded
from lundberg.result import Notice, Record, Result, records
from lundberg.ruin.target.climb import marched_scale
from lundberg.ruin.target.ratios import highest_target, reach_probability
from lundberg.ruin.target.scale import Scale, scale_function
from lundberg.spec import SMALLEST, NonNegative, Probability, Spec, Tolerance

_ELSEWHERE = "/v1/simulations/ruin gives the chance of ruin, and sample paths, for such a model"


class TargetRequest(Spec):
    """The chance that the surplus reaches a level before it falls below zero."""

    model: Model
    """The insurer's claims, arrivals and premium."""
    capital: AmountGrid
    """The surplus at time zero, in the units of the claims."""
    target: NonNegative | None = None
    """The level to reach, in the units of the claims."""
    probability: Probability | None = None
    """In place of `target`: find the highest level that is reached with this probability."""
    tolerance: Tolerance | None = None
    """The relative accuracy asked for, by default 1e-6."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._require_one_of("target", "probability")
        return self


class TargetPoint(Record):
    """A target and the chance of reaching it from one capital."""

    capital: float
    """In the units of the claims."""
    target: float | None
    """In the units of the claims. Null when no level is the highest, or when it could not be resolved."""
    probability: float | None
    """The chance to reach the target before ruin. Null when it could not be resolved."""
    error: float | None
    """The absolute numerical error of whichever of the two was computed, in its units. Null with it."""


class TargetResult(Result):
    """The chance of reaching a target before ruin, from each capital."""

    points: list[TargetPoint]
    """One row for each capital, in the order asked."""


def reach_target(request: TargetRequest) -> TargetResult:
    """The probability for a target, or the target for a probability."""
    model, target, probability = request.model, request.target, request.probability
    _check_model(model)
    capital, tolerance = expand(request.capital), request.tolerance or 1e-6
    # Without volatility, the surplus rises only where premium and interest together are positive.
    stuck = capital == 0 if model.volatility else model.net.premium_rate + model.interest * capital <= 0
    arrived = capital >= (np.inf if target is None else target)
    found = Bounded(capital.copy() if target is None else arrived.astype(float), np.zeros(capital.shape))
    unknown, method = ~(stuck | arrived), "exact"
    if unknown.any():
        with np.errstate(all="ignore"):
            scale = scale_function(model)

            def solve(scale: Scale, start: Array, accuracy: float) -> Bounded:
                if probability is not None:
                    return highest_target(scale, start, probability, accuracy)
                return reach_probability(scale, start, target or 0.0, accuracy)

            found.value[unknown], found.error[unknown] = _refined(solve, scale, model, capital[unknown], tolerance)
        method = scale.curve.method
    known = np.isfinite(found.value) & np.isfinite(found.error)
    endless = np.isinf(found.value) & (found.error == 0)
    value, error = (np.where(known, part, np.array(None)) for part in found)
    counts = {
        "cannot_rise": (stuck & ~arrived, "the surplus cannot rise before ruin"),
        "no_highest_target": (endless, "the chance of never being ruined is at least the probability asked"),
        "unresolved": (~(known | endless), "rounding hides the answer, which is left null"),
    }
    notices = [
        Notice(code=code, detail=f"At {where.sum()} of {len(capital)} capitals {what}.")
        for code, (where, what) in counts.items()
        if where.any()
    ]
    return TargetResult(
        method=method,
        warnings=notices + unmet_tolerance(found.meets(tolerance) | ~known, tolerance),
        points=records(
            TargetPoint,
            capital=capital,
            target=value if target is None else [target] * len(capital),
            probability=value if probability is None else [probability] * len(capital),
            error=error,
        ),
    )


def _check_model(model: Model) -> None:
    if not isinstance(model.arrivals, PoissonArrivals):
        raise InputError("/model/arrivals", f"reaching a target needs Poisson arrivals; {_ELSEWHERE}")
    for name in model.extensions:
        if name not in ("volatility", "interest"):
            raise InputError(f"/model/{name}", f"reaching a target does not take {name}; {_ELSEWHERE}")
    if model.interest < 0:
        raise InputError("/model/interest", f"reaching a target does not take negative interest; {_ELSEWHERE}")
    for name, size in (("volatility", model.volatility), ("premium", model.net.premium_rate)):
        if 0 < size < SMALLEST and not model.interest:
            raise InputError(f"/model/{name}", f"is positive but below {SMALLEST:g}; use a smaller unit of money")


def _refined(
    solve: Callable[[Scale, Array, float], Bounded], scale: Scale, model: Model, capital: Array, tolerance: float
) -> Bounded:
    """Ratios and inverses magnify the error of a curve, so points that miss are solved again more finely."""
    best = solve(scale, capital, tolerance / 4)
    attempts = [(scale, tolerance * 1e-2), (scale, tolerance * 1e-5)]
    if marched := marched_scale(model):
        attempts += [(marched, tolerance / 4), (marched, tolerance * 1e-2)]
    for attempt, accuracy in attempts:
        missed = np.flatnonzero(~(best.meets(tolerance) & np.isfinite(best.error)))
        if not len(missed) or seconds_left() < 0:
            break
        value, error = solve(attempt, capital[missed], max(accuracy, 1e-13))
        better = ~(error >= best.error[missed]) & ~np.isnan(value)
        best.value[missed[better]], best.error[missed[better]] = value[better], error[better]
    return best
