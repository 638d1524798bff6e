"""The probability of ruin at given capitals."""

import numpy as np

from lundberg.accuracy import unmet_tolerance
from lundberg.grid import AmountGrid, expand
from lundberg.model import Model
from lundberg.numerics.arrays import Array, Bounded, Indices
from lundberg.result import Notice, Record, Result, records
from lundberg.ruin.curve import FlatCurve
from lundberg.ruin.perturbed import ruin_by_oscillation
from lundberg.ruin.solvers import ruin_curve
from lundberg.spec import Positive, Spec, Tolerance


class RuinRequest(Spec):
    """The chance that the surplus falls below zero."""

    model: Model
    """The insurer's claims, arrivals and premium."""
    capital: AmountGrid
    """The surplus at time zero, in the units of the claims."""
    horizon: Positive | None = None
    """In units of time. Without it, ruin at any time counts."""
    tolerance: Tolerance | None = None
    """The relative accuracy asked for: by default 1e-6, or 1e-4 with a horizon or arrivals that are not Poisson."""


class RuinPoint(Record):
    """The probability of ruin from one capital."""

    capital: float
    """The surplus at time zero, in the units of the claims."""
    ruin_probability: float
    """The chance that the surplus falls below zero, by the horizon if there is one."""
    error: float
    """An estimate of the absolute numerical error of `ruin_probability` that the true error does not exceed."""
    oscillation_probability: float | None = None
    """With `volatility`: the part of `ruin_probability` in which the Brownian motion, not a claim, brings ruin."""
    oscillation_error: float | None = None
    """The like of `error` for `oscillation_probability`."""


class RuinResult(Result):
    """The probability of ruin at each capital."""

    points: list[RuinPoint]
    """One row for each capital, in the order asked."""


def ruin_probability(request: RuinRequest) -> RuinResult:
    """The probability of ruin, ultimate or within a horizon."""
    capital = expand(request.capital)
    curve = ruin_curve(request.model, request.horizon)
    tolerance = request.tolerance or curve.default_tolerance
    distinct, position = _distinct(capital)
    found = _falling(curve.evaluate(distinct, tolerance))
    notices = [curve.notice] if isinstance(curve, FlatCurve) else []
    columns, met = {"ruin_probability": found.value, "error": found.error}, found.meets(tolerance)
    if request.model.volatility and request.model.interest:
        detail = "oscillation_probability is null: ruin is not split by its cause when there is interest."
        notices.append(Notice(code="no_oscillation_split", detail=detail))
    elif request.model.volatility:
        part, error = ruin_by_oscillation(request.model, distinct, found.value, tolerance)
        columns["oscillation_probability"] = np.minimum(part, found.value)
        columns["oscillation_error"] = error + np.maximum(part - found.value, 0.0)
        met &= Bounded(found.value, error).meets(tolerance)
    return RuinResult(
        method=curve.method,
        warnings=notices + unmet_tolerance(met[position], tolerance),
        points=records(RuinPoint, capital=capital, **{name: column[position] for name, column in columns.items()}),
    )


def _distinct(capital: Array) -> tuple[Array, Indices | slice]:
    """The capitals in rising order, each once, and where to find those that were asked for."""
    if not np.count_nonzero(capital[1:] <= capital[:-1]):
        return capital, slice(None)
    distinct = np.unique(capital)
    return distinct, distinct.searchsorted(capital)


def _falling(found: Bounded) -> Bounded:
    """Remove any rise, which can only be numerical, from probabilities at rising capitals."""
    value, error = found
    if not np.count_nonzero(value[1:] > value[:-1]) and not np.count_nonzero(error > value):
        return found
    lowest: Array = np.maximum.accumulate((value - error)[::-1])[::-1]
    mended = np.minimum.accumulate(np.maximum(value, lowest))
    error = error + np.abs(mended - value)
    # A value that says next to nothing is still no higher than those before it.
    highest = np.minimum.accumulate(mended + error)
    return Bounded(mended, np.where(error > mended, np.minimum(error, np.maximum(highest - mended, mended)), error))
