"""Ruin and expected surplus of an invested portfolio, and the best risky share under a ruin limit."""

import math
from decimal import ROUND_CEILING, Context

import numpy as np

from lundberg.accuracy import unmet_tolerance
from lundberg.budget import seconds_left, time_budget
from lundberg.errors import InputError
from lundberg.grid import expand
from lundberg.investment.approximations import approximations
from lundberg.investment.portfolio import InvestmentTerms, expected_surplus
from lundberg.investment.recursion import NEGLIGIBLE, Recursion
from lundberg.investment.riskless import riskless_ruin
from lundberg.numerics.arrays import Array, Bounded
from lundberg.result import Notice, Record, Result, records
from lundberg.spec import Tolerance

DEFAULT_TOLERANCE = 1e-4
MAX_SHARES = 1001


class InvestmentRequest(InvestmentTerms):
    """The chance of ruin, and the expected final surplus, at each risky share."""

    tolerance: Tolerance | None = None
    """The relative accuracy asked for: by default 1e-4."""


class InvestmentPoint(Record):
    risky_share: float
    """The part of the surplus that is held in the risky asset."""
    ruin_probability: float
    """The chance of a negative surplus, at the times that `ruin_at` names."""
    error: float
    """An estimate of the absolute numerical error of `ruin_probability` that the true error does not exceed."""
    expected_surplus: float | None
    """After the last period, in the units of the claims, with paths running on after ruin."""
    brownian_approximation: float | None
    """The ruin probability with claims paid steadily and the return taken as a Brownian motion."""
    lognormal_approximation: float | None
    """The ruin probability with the sum of discounted claims taken as lognormal."""


class InvestmentResult(Result):
    points: list[InvestmentPoint]
    optimum: InvestmentPoint | None
    """Of the rows whose ruin probability meets `ruin_limit`, the one with the largest expected surplus."""


def investment_ruin(request: InvestmentRequest) -> InvestmentResult:
    """Ruin without simulation noise at each risky share, and the best of the shares."""
    shares = expand(request.risky_share)
    distinct, position = np.unique(shares, return_inverse=True)
    if distinct.size > MAX_SHARES:
        raise InputError("/risky_share", f"give at most {MAX_SHARES} different shares, not {distinct.size}")
    portfolio, tolerance = request.portfolio, request.tolerance or DEFAULT_TOLERANCE
    with time_budget(seconds_left() / 3):
        brownian, lognormal, notices = approximations(portfolio, request.capital, request.periods, shares)
    with time_budget(seconds_left() * 0.9):
        found, method = _ruin(request, distinct, tolerance)
    found = Bounded(found.value[position], found.error[position])
    surplus = expected_surplus(portfolio, request.capital, request.periods, shares)
    points = records(
        InvestmentPoint,
        risky_share=shares,
        ruin_probability=found.value,
        error=found.error,
        expected_surplus=[value if math.isfinite(value) else None for value in surplus.tolist()],
        brownian_approximation=brownian,
        lognormal_approximation=lognormal,
    )
    notices = [*_accuracy(found, tolerance), *notices]
    if not np.isfinite(surplus).all():
        infinite = math.isinf(portfolio.claims.expectation)
        cause = "the claims have an infinite mean" if infinite else "it is beyond the range of floating point"
        notices.append(Notice(code="infinite_expected_surplus", detail=f"expected_surplus is null: {cause}."))
    best = None
    if request.ruin_limit is not None:
        best, remarks = _best(request, request.ruin_limit, shares, found, surplus)
        notices += remarks
    return InvestmentResult(
        method=method, warnings=notices, points=points, optimum=None if best is None else points[best]
    )


def _ruin(terms: InvestmentTerms, shares: Array, tolerance: float) -> tuple[Bounded, str]:
    portfolio = terms.portfolio
    risky, safe, law = portfolio.risky, portfolio.safe, portfolio.claims
    if not portfolio.claim_probability or terms.capital + portfolio.premium == 0:
        # The first claim above zero, if there is one, brings ruin.
        chance = portfolio.claim_probability * float(law.tail(0.0))
        ruin = np.full(shares.size, 1.0 if chance >= 1 else -math.expm1(terms.periods * math.log1p(-chance)))
        return Bounded(ruin, 1e-14 * ruin), "closed form"
    value, error, methods = np.empty(shares.size), np.empty(shares.size), []
    stepped = (shares * risky.sd + (1 - shares) * safe.sd == 0) & np.any(law.atoms.values > 0)
    if stepped.any():
        methods.append("discounted claims rounded down and up to a lattice")
        with np.errstate(divide="ignore"):
            forces = np.logaddexp(np.log(shares[stepped]) + risky.mean, np.log1p(-shares[stepped]) + safe.mean)
        forces, position = np.unique(np.where(risky.mean == safe.mean, safe.mean, forces), return_inverse=True)
        seconds = seconds_left() / (forces.size + 2 * (not stepped.all()))
        bounds = np.array([riskless_ruin(terms, force, tolerance, seconds) for force in forces.tolist()])
        value[stepped], error[stepped] = bounds[position].T
    if not stepped.all():
        methods.insert(0, "backward recursion in log-surplus")
        value[~stepped], error[~stepped] = Recursion(terms).solve(shares[~stepped], tolerance)
    if np.any(error >= 0.5):
        raise InputError(
            "/periods",
            f"the recursion cannot settle the ruin probability at risky share {shares[error.argmax()]:g} within its "
            "limits; ask for fewer periods or shares, or use /v1/simulations/investment",
        )
    return Bounded(value, error), "; ".join(methods)


def _accuracy(found: Bounded, tolerance: float) -> list[Notice]:
    met = found.meets(tolerance)
    notices = unmet_tolerance(met, tolerance)
    if notices and np.all((found.value + found.error)[~met] <= NEGLIGIBLE):
        return [Notice(code=notices[0].code, detail=f"{notices[0].detail} All of them are below {NEGLIGIBLE:g}.")]
    return notices


def _best(
    terms: InvestmentTerms, limit: float, shares: Array, found: Bounded, surplus: Array
) -> tuple[int | None, list[Notice]]:
    """The row with the largest expected surplus of those that meet the limit; of equals, the safest."""
    value, error = found
    risky, safe = (asset.mean + asset.sd**2 / 2 for asset in (terms.portfolio.risky, terms.portfolio.safe))
    # Without a finite expected surplus, the mean return ranks the shares.
    merit = surplus if np.isfinite(surplus).all() else shares * (risky - safe)
    feasible, doubtful = np.flatnonzero(value <= limit), np.abs(value - limit) < error
    best, notices = None, []
    if feasible.size:
        best = int(feasible[np.lexsort((value[feasible], -merit[feasible]))[0]])
        doubtful &= merit >= merit[best]
    else:
        safest = int(np.argmin(value + error))
        enough = float(Context(prec=4, rounding=ROUND_CEILING).create_decimal(value[safest] + error[safest]))
        remedy = f"a limit of {enough:g} would admit it" if enough < 1 else "its ruin is all but certain"
        detail = (
            f"optimum is null: no share has a ruin probability of {limit:g} or less. "
            f"The safest is {shares[safest]:g}, and {remedy}."
        )
        notices.append(Notice(code="no_feasible_share", detail=detail))
    if doubtful.any():
        detail = (
            f"The ruin probability at risky share {shares[doubtful.argmax()]:g} is within its error of ruin_limit, "
            "so the optimum could be another."
        )
        notices.append(Notice(code="optimum_uncertain", detail=detail))
    return best, notices
