"""The retention and the injections that steer the surplus to a target at least cost."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from lundberg.accuracy import unmet_tolerance
from lundberg.errors import InputError
from lundberg.model import Model
from lundberg.reinsurance.target_plan.covers import ExcessCover, ShareCover
from lundberg.reinsurance.target_plan.optimum import Problem
from lundberg.reinsurance.target_plan.ruin import Course, ruin_on_the_way
from lundberg.result import Notice, Record, Result, records
from lundberg.spec import LARGEST, WHOLE, NonNegative, Positive, Real, Spec, Tolerance

MAX_PERIODS = 10**9
MAX_POINTS = 201


class TargetPlanRequest(Spec):
    """Minimise the squared injections plus `terminal_weight` times the final surplus's mean squared miss."""

    model: Model
    """The business before reinsurance."""
    treaty: Literal["quota_share", "excess_of_loss"]
    """The kind of cover to buy."""
    reinsurance_loading: Annotated[float, Field(strict=True, ge=-1, le=LARGEST)]
    """The share by which the reinsurer's premium exceeds its expected payments."""
    capital: NonNegative
    """The surplus at the start, in the units of the claims."""
    target: Real
    """The surplus wanted after the last period, in the units of the claims."""
    periods: Annotated[int, Field(strict=True, ge=1, le=MAX_PERIODS), WHOLE]
    """The number of claims. A period is one wait and the claim that ends it."""
    terminal_weight: Positive
    """The weight of the mean squared miss against the squared injections; it has no unit."""
    max_miss: NonNegative | None = None
    """The furthest that the expected final surplus may be from the target, in the units of the claims."""
    with_ruin: Annotated[bool, Field(strict=True)] = True
    """Whether to compute `ruin_probability`, which takes most of the time."""
    tolerance: Tolerance = 1e-4
    """The relative accuracy asked of `ruin_probability`."""


class TargetPlanPoint(Record):
    """The surplus after one period of the plan."""

    period: int
    """The number of claims so far."""
    expected_surplus: float
    """Just after that claim and before the next injection, in the units of the claims. Ruined paths count too."""
    surplus_sd: float
    """The standard deviation of that surplus, in money."""


class TargetPlanResult(Result):
    """The cheapest plan, and the surplus under it."""

    retention: float | None
    """In every period: the share kept, or the most kept of one claim. Null if unlimited."""
    injection: float
    """The money paid in at the start of each period but the first."""
    total_injection: float
    """The sum of the injections, in money."""
    net_premium_rate: float
    """The premium left after reinsurance, per unit of time."""
    cost: float
    """The least value of the objective, in money squared."""
    expected_final_surplus: float
    """In the units of the claims."""
    final_surplus_sd: float
    """The standard deviation of the final surplus, in money."""
    ruin_probability: float | None
    """The chance that the surplus is negative after some claim of the plan."""
    error: float | None
    """An estimate of the absolute numerical error of `ruin_probability` that the true error does not exceed."""
    points: list[TargetPlanPoint]
    """Every period from 0, or 201 evenly spread ones for a longer plan."""


def target_plan(request: TargetPlanRequest) -> TargetPlanResult:
    """The cheapest plan, its course and its chance of ruin on the way."""
    problem = _problem(request)
    retention = problem.best_retention()
    ceded, variance = problem.cover.ceded(retention), problem.variance(retention)
    if math.isinf(variance):
        pointer = "/model/premium" if problem.premium == 0 or request.max_miss is None else "/max_miss"
        detail = "leaves no room to buy reinsurance, without which the variance and the cost are infinite; raise it"
        raise InputError(pointer, detail)
    injection, shortfall = problem.close(problem.gap(ceded))
    count, wait = request.periods, request.model.arrivals.wait
    cost = (count - 1) * injection * injection + problem.weight * (count * variance + shortfall * shortfall)
    if not math.isfinite(cost):
        raise InputError("/terminal_weight", "the cost overflows; lower the weight or use a larger unit of money")
    premium_rate = problem.net_premium(ceded) / wait.expectation
    notices, chance = _notices(problem, retention, premium_rate, shortfall), None
    if request.with_ruin:
        spread = math.sqrt(variance)
        course = Course(problem.cover, retention, wait, premium_rate, injection, request.capital, count, spread)
        if chance := ruin_on_the_way(course, request.tolerance):
            met = chance.error <= request.tolerance * chance.value + 1e-11
            notices += unmet_tolerance(np.array([met]), request.tolerance)
        else:
            detail = "ruin_probability is null: no lattice that can be solved quickly gives it to within 0.1."
            notices.append(Notice(code="ruin_not_computed", detail=detail))
    period = np.linspace(0, count, min(count + 1, MAX_POINTS)).round().astype(np.int64)
    expected = request.capital + period * problem.drift(ceded) + np.maximum(period - 1, 0) * injection
    sd = np.sqrt(period) * math.sqrt(variance)
    return TargetPlanResult(
        method="convex_optimum",
        warnings=notices,
        retention=retention if math.isfinite(retention) else None,
        injection=injection,
        total_injection=(count - 1) * injection,
        net_premium_rate=premium_rate,
        cost=cost,
        expected_final_surplus=expected[-1],
        final_surplus_sd=sd[-1],
        ruin_probability=chance.value if chance else None,
        error=chance.error if chance else None,
        points=records(TargetPlanPoint, period=period, expected_surplus=expected, surplus_sd=sd),
    )


def _problem(request: TargetPlanRequest) -> Problem:
    model = request.model
    claims, wait = model.claims, model.arrivals.wait
    model.refuse_extensions()
    if model.reinsurance is not None:
        raise InputError("/model/reinsurance", "the plan chooses the treaty, so give the model without one")
    if not 0 < claims.expectation < math.inf:
        raise InputError("/model/claims", "the mean claim must be positive and finite for reinsurance to have a price")
    if request.treaty == "quota_share" and math.isinf(claims.variance):
        detail = "any share of these claims has infinite variance, and so infinite cost; excess_of_loss takes them"
        raise InputError("/treaty", detail)
    if math.isinf(wait.variance):
        detail = "the wait has infinite variance, so every plan that keeps any premium has infinite cost"
        raise InputError("/model/arrivals/waiting_time", detail)
    premium = model.gross_premium_rate * wait.expectation
    if max(premium, claims.expectation) > 1e100:
        raise InputError("/model", "a period's mean premium and claim must be below 1e100; use a larger unit of money")
    return Problem(
        cover=ShareCover(claims) if request.treaty == "quota_share" else ExcessCover(claims),
        premium=premium,
        dispersion=wait.variance / wait.expectation / wait.expectation,
        loading=request.reinsurance_loading,
        capital=request.capital,
        target=request.target,
        periods=request.periods,
        weight=request.terminal_weight,
        max_miss=math.inf if request.max_miss is None else request.max_miss,
    )


def _notices(problem: Problem, retention: float, premium_rate: float, shortfall: float) -> list[Notice]:
    found = {}
    if retention >= problem.cover.full:
        unlimited = ", so the retention is unlimited (null)" if math.isinf(retention) else ""
        found["no_reinsurance"] = f"The best plan buys no reinsurance{unlimited}."
    elif premium_rate == 0:
        found["premium_exhausted"] = "The plan spends the whole premium on reinsurance."
    if problem.gap(0.0) < 0:
        found["target_below_drift"] = (
            "With no reinsurance and no injections the expected surplus ends above the target. The cost counts an "
            "excess as it does a shortfall, so the plan may give profit away."
        )
    if abs(shortfall) >= problem.max_miss * (1 - 1e-9):
        found["max_miss_binds"] = "The expected final surplus is as far from the target as max_miss allows."
    return [Notice(code=code, detail=detail) for code, detail in found.items()]
