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
from lundberg.investment.recursion import Recursion
from lundberg.investment.riskless import prepaid, riskless_ruin
from lundberg.numerics.arrays import Array, Bounded, Mask
from lundberg.result import Notice, Record, Result, records
from lundberg.spec import Tolerance

DEFAULT_TOLERANCE = 1e-4
# Unless a tolerance is given, refinement also stops at this absolute error.
NEGLIGIBLE = 1e-14


class InvestmentRequest(InvestmentTerms):
    """The chance of ruin, and the expected final surplus, at each risky share."""

    tolerance: Tolerance | None = None
    """The relative accuracy asked for: by default 1e-4, or an absolute 1e-14 if that is larger."""


class InvestmentPoint(Record):
    """The findings for one risky share."""

    risky_share: float
    """The share of the surplus that is held in the risky asset."""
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
    """Ruin and expected final surplus at each risky share."""

    points: list[InvestmentPoint]
    """One row for each risky share, in the order asked."""
    optimum: InvestmentPoint | None
    """Of the rows whose ruin probability meets `ruin_limit`, the one with the largest expected surplus."""


def investment_ruin(request: InvestmentRequest) -> InvestmentResult:
    """Ruin without simulation noise at each risky share, and the best of the shares."""
    shares = expand(request.risky_share)
    distinct, position = np.unique(shares, return_inverse=True)
    portfolio, tolerance = request.portfolio, request.tolerance or DEFAULT_TOLERANCE
    with time_budget(seconds_left() / 3):
        brownian, lognormal, notices = approximations(portfolio, request.capital, request.periods, shares)
    with time_budget(seconds_left() * 0.9):
        found, method = _ruin(request, distinct, tolerance, 0.0 if request.tolerance else NEGLIGIBLE)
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
    notices += _far_off("brownian_approximation", brownian, found) + _far_off(
        "lognormal_approximation", lognormal, found
    )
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


def _ruin(terms: InvestmentTerms, shares: Array, tolerance: float, enough: float) -> tuple[Bounded, str]:
    portfolio = terms.portfolio
    risky, safe, law = portfolio.risky, portfolio.safe, portfolio.claims
    if not portfolio.claim_probability or terms.capital + portfolio.premium == 0:
        # The first claim above zero, if there is one, brings ruin.
        chance = portfolio.claim_probability * float(law.tail(0.0))
        ruin = np.full(shares.size, 1.0 if chance >= 1 else -math.expm1(terms.periods * math.log1p(-chance)))
        return Bounded(ruin, 1e-14 * ruin), "closed form"
    exposed, methods = ~_surely_solvent(terms, shares), []
    value, error = 0.5 * exposed, 0.5 * exposed
    riskless = exposed & (shares * risky.sd + (1 - shares) * safe.sd == 0)
    # Without noise, atoms make a step function, unless there are so many sums of them that it is all but smooth.
    masses = law.atoms.masses[law.atoms.values > 0]
    stepped = masses.size > 0 and (masses.max() > 0.005 or terms.periods < 5)
    smooth = exposed & ~(riskless & stepped)
    if smooth.any():
        methods.append("backward recursion in log-surplus")
        with time_budget(seconds_left() * (0.8 if riskless.any() else 1.0)):
            alone = smooth & riskless & (terms.ruin_at == "at_end" and portfolio.premium > 0)
            together = smooth & ~alone
            for done, row in enumerate(np.flatnonzero(alone)):
                with time_budget(seconds_left() / (alone.sum() - done + 2 * together.any())):
                    recursion = Recursion(prepaid(terms, shares[row]))
                    value[[row]], error[[row]] = recursion.solve(shares[[row]], tolerance, enough)
            if together.any():
                value[together], error[together] = Recursion(terms).solve(shares[together], tolerance, enough)
    unsettled = np.flatnonzero(riskless & (error > np.maximum(tolerance * value, enough)))
    if unsettled.size:
        methods.append("discounted claims rounded down and up to a lattice")
        bounds = riskless_ruin(terms, shares[unsettled], tolerance)
        better = bounds.error < error[unsettled]
        value[unsettled[better]], error[unsettled[better]] = bounds.value[better], bounds.error[better]
    if np.any(error >= 0.5):
        raise InputError(
            "/periods",
            f"the recursion cannot settle the ruin probability at risky share {shares[error.argmax()]:g} within its "
            "limits; ask for fewer periods or shares, or use /v1/simulations/investment",
        )
    return Bounded(value, error), "; ".join(methods) or "closed form"


def _surely_solvent(terms: InvestmentTerms, shares: Array) -> Mask:
    """Where the riskless part of the return pays the largest claim in every period."""
    portfolio = terms.portfolio
    risky, safe = (0.0 if asset.sd else math.exp(asset.mean) for asset in (portfolio.risky, portfolio.safe))
    growth, surplus = shares * risky + (1 - shares) * safe, np.full(shares.size, terms.capital)
    for _ in range(terms.periods):
        surplus = np.clip((surplus + portfolio.premium) * growth - portfolio.claims.support[1] * (1 + 1e-12), -1, 1e200)
        surplus[surplus < 0] = np.nan
    return surplus >= 0


def _accuracy(found: Bounded, tolerance: float) -> list[Notice]:
    met = found.meets(tolerance)
    notices = unmet_tolerance(met, tolerance)
    if notices and np.all(found.error[~met] <= NEGLIGIBLE):
        return [
            Notice(code=notices[0].code, detail=f"{notices[0].detail} None of those errors is above {NEGLIGIBLE:g}.")
        ]
    return notices


def _far_off(name: str, values: list[float | None], found: Bounded) -> list[Notice]:
    approximate = np.array(values, dtype=float)
    count = np.count_nonzero((3 * approximate < found.value - found.error) & (found.value > 1e-6))
    detail = f"{name} is below a third of ruin_probability at {count} of {len(values)} shares: do not rely on it."
    return [Notice(code="approximation_understates", detail=detail)] if count else []


def _best(
    terms: InvestmentTerms, limit: float, shares: Array, found: Bounded, surplus: Array
) -> tuple[int | None, list[Notice]]:
    """The row with the largest expected surplus of those that meet the limit; of equals, the safest."""
    value, error = found
    risky, safe = (asset.mean + asset.sd**2 / 2 for asset in (terms.portfolio.risky, terms.portfolio.safe))
    # Without a finite expected surplus, the mean return ranks the shares.
    merit = surplus if np.isfinite(surplus).all() else shares * (risky - safe)
    if math.isclose(risky, safe, rel_tol=1e-14, abs_tol=1e-16):  # Only rounding would tell the shares apart.
        merit = np.zeros_like(shares)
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
