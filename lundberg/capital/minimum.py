"""The least capital for a given probability of ruin."""

import math

import numpy as np

from lundberg.accuracy import unmet_tolerance
from lundberg.capital.search import MOST_CAPITAL, is_settled, least_capital
from lundberg.errors import InputError
from lundberg.grid import ProbabilityGrid, expand
from lundberg.model import Model
from lundberg.result import Notice, Record, Result
from lundberg.ruin.adjustment import Exponent, lundberg_exponent
from lundberg.ruin.curve import FlatCurve
from lundberg.ruin.solvers import ruin_curve, solves_horizon
from lundberg.spec import Positive, Spec, Tolerance


class MinimumCapitalRequest(Spec):
    """The least capital that keeps the chance of ruin at or below a level."""

    model: Model
    """The insurer's claims, arrivals and premium."""
    ruin_probability: ProbabilityGrid
    """The largest acceptable chance of ruin: 0.005 for a 99.5% standard."""
    horizon: Positive | None = None
    """In units of time. Without it, ruin at any time counts."""
    tolerance: Tolerance | None = None
    """The relative accuracy asked for: by default 1e-6, or 1e-4 with a horizon or arrivals that are not Poisson."""


class CapitalPoint(Record):
    """The least capital for one probability of ruin."""

    ruin_probability: float
    """The largest acceptable chance of ruin, as asked."""
    capital: float | None
    """In the units of the claims; null if no sufficient capital was found."""
    error: float | None
    """An estimate of the capital's absolute numerical error that the true error does not exceed, in money."""
    lundberg_capital: float | None
    """The money at which Lundberg's bound meets the level: enough for any horizon. It leaves out interest."""


class MinimumCapitalResult(Result):
    """The least capital for each probability of ruin."""

    points: list[CapitalPoint]
    """One row for each probability, in the order asked."""


def minimum_capital(request: MinimumCapitalRequest) -> MinimumCapitalResult:
    """The least capital at which the probability of ruin does not exceed each level."""
    levels = expand(request.ruin_probability)
    curve = ruin_curve(request.model, request.horizon)
    warnings = []
    if isinstance(curve, FlatCurve):
        if curve.probability == 1:
            if request.model.interest < 0:
                raise InputError("/model/interest", f"{curve.notice.detail} No capital helps.")
            remedy = ", or give a horizon" if solves_horizon(request.model) else ""
            raise InputError("/model/premium", f"{curve.notice.detail} No capital helps: raise it{remedy}.")
        warnings.append(curve.notice)
    tolerance = request.tolerance or curve.default_tolerance
    capital = least_capital(curve, levels, tolerance)
    found = np.isfinite(capital.value)
    warnings += unmet_tolerance(is_settled(capital, curve, tolerance) | ~found, tolerance)
    if not found.all():
        detail = f"For some levels no capital up to {MOST_CAPITAL:g} could be shown to suffice in the time allowed."
        warnings.append(Notice(code="capital_not_found", detail=detail))
    if levels.min() >= 0.9:
        detail = f"You accept ruin with probability {levels[0]:g}. To survive with it, ask for {1 - levels[0]:.6g}."
        warnings.append(Notice(code="likely_ruin_accepted", detail=detail))
    exponent = _exponent(request.model)
    if exponent.bound is None:
        warnings.append(Notice(code="no_lundberg_bound", detail=f"lundberg_capital is null: {exponent.reason}."))
    points = [
        CapitalPoint(
            ruin_probability=level,
            capital=value if known else None,
            error=error if known else None,
            lundberg_capital=-math.log(level) / exponent.bound if exponent.bound else None,
        )
        for level, value, error, known in zip(levels, *capital, found, strict=True)
    ]
    return MinimumCapitalResult(method=curve.method, warnings=warnings, points=points)


def _exponent(model: Model) -> Exponent:
    if model.plan:
        return Exponent(None, None, "a plan of treaties has no single adjustment coefficient")
    if model.interest < 0:
        return Exponent(None, None, "Lundberg's bound does not hold when interest is negative")
    return lundberg_exponent(model)
