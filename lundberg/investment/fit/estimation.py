"""The request, the answer and the fit between them."""

import math
from contextlib import suppress
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator
from scipy.special import ndtri

from lundberg.budget import seconds_left
from lundberg.errors import InputError, within
from lundberg.investment.fit.claims import rescaled
from lundberg.investment.fit.growth import LEAST_SD
from lundberg.investment.fit.likelihood import (
    CLAIM_PROBABILITY,
    CLAIM_SCALE,
    RISKY_MEAN,
    RISKY_SD,
    SAFE_MEAN,
    SAFE_SD,
    Likelihood,
)
from lundberg.investment.fit.report import Parameter, cautions
from lundberg.investment.fit.search import OutOfTimeError, Search
from lundberg.investment.fit.starts import starting_groups
from lundberg.investment.portfolio import Portfolio
from lundberg.limits import AtMost
from lundberg.numerics.arrays import Array
from lundberg.result import Notice, Result
from lundberg.spec import SMALLEST, Real, Share, Spec

Name = Literal["risky.mean", "risky.sd", "safe.mean", "safe.sd", "claims.mean", "claim_probability"]
# In the order of a vector of parameters.
_NAMES = ("risky.mean", "risky.sd", "safe.mean", "safe.sd", "claims.mean", "claim_probability")
_MEANS = (RISKY_MEAN, SAFE_MEAN)
# In the log likelihood, whose profile falls by about 2 over an interval.
_QUADRATURE_TOLERANCE = 2e-3

Ends = dict[tuple[int, int], float | None]


class InvestmentFitRequest(Spec):
    """Which parameters of a portfolio best explain a history of its surplus?"""

    portfolio: Portfolio
    """What is known. The values given for the parameters in `estimate` are not used."""
    risky_share: Share
    """The share of the surplus that was held in the risky asset, the same in every period."""
    surplus: Annotated[list[Real], Field(min_length=3, fail_fast=True), AtMost("max_periods")]
    """The opening surplus, then the surplus at the end of each period, in money."""
    estimate: Annotated[list[Name], Field(min_length=1, max_length=len(_NAMES))]
    """The parameters to estimate. `claims.mean` rescales the claim law and keeps its shape."""
    confidence: Annotated[float, Field(strict=True, ge=0.5, le=0.9999)] = 0.95
    """The probability with which each interval should cover the true value."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for position, name in enumerate(self.estimate):
            if name in self.estimate[:position]:
                raise InputError(f"/estimate/{position}", f"{name} is named twice")
        if len(self.surplus) < len(self.estimate) + 2:
            raise InputError("/surplus", f"needs at least {len(self.estimate) + 2} entries for this many parameters")
        return self


class InvestmentFitResult(Result):
    """The estimates with their intervals, and the portfolio that they make."""

    parameters: list[Parameter]
    """In the order of `estimate`."""
    log_likelihood: float
    """The log of the joint density of the entries after the first, per unit of money, at the estimates."""
    portfolio: Portfolio
    """The portfolio of the request with the estimates filled in, ready for the other investment routes."""


def fit_investment(request: InvestmentFitRequest) -> InvestmentFitResult:
    """Maximum likelihood estimates from the steps of the surplus, with profile-likelihood intervals."""
    portfolio = request.portfolio
    risky, safe = portfolio.risky, portfolio.safe
    given = np.array([risky.mean, risky.sd, safe.mean, safe.sd, 1.0, portfolio.claim_probability])
    asked = [_NAMES.index(name) for name in request.estimate]
    free = sorted(set(asked) - _without_effect(request))
    surplus = np.array(request.surplus)
    invested = surplus[:-1] + portfolio.premium
    _check_answerable(request, invested, given, free)

    warnings: list[Notice] = []
    ends: Ends = {}
    with np.errstate(all="ignore"):
        likelihood = Likelihood(invested, surplus[1:], request.risky_share, portfolio.claims)
        point = given
        if free:
            search = _highest(likelihood, given, free, warnings)
            _require_possible(search.likelihood, search.point(search.best))
            ends = _interval_ends(search, float(ndtri((1 + request.confidence) / 2)) ** 2 / 2)
            likelihood, point = search.likelihood, _settled(search)
        terms = _require_possible(likelihood, point)

    parameters = []
    for index in asked:
        unit = portfolio.claims.expectation if index == CLAIM_SCALE else 1.0
        natural = (None if index in _MEANS else 0.0, 1.0 if index == CLAIM_PROBABILITY else None)
        low, high = (
            limit if (end := ends.get((index, side))) is None else end * unit
            for side, limit in zip((-1, 1), natural, strict=True)
        )
        parameter = Parameter(name=_NAMES[index], value=point[index] * unit, low=low, high=high)
        parameters.append(parameter)
        finished = (index, -1) in ends and (index, 1) in ends
        warnings += cautions(parameter, has_effect=index in free, finished=finished)
    return InvestmentFitResult(
        method="maximum likelihood with profile-likelihood intervals",
        warnings=warnings + _history_warnings(likelihood, terms),
        parameters=parameters,
        log_likelihood=float(terms.sum()),
        portfolio=_filled_in(portfolio, point, free),
    )


def _without_effect(request: InvestmentFitRequest) -> set[int]:
    idle = {0.0: {RISKY_MEAN, RISKY_SD}, 1.0: {SAFE_MEAN, SAFE_SD}}.get(request.risky_share, set())
    never = request.portfolio.claim_probability == 0 and "claim_probability" not in request.estimate
    return idle | {CLAIM_SCALE} if never else idle


def _check_answerable(request: InvestmentFitRequest, invested: Array, given: Array, free: list[int]) -> None:
    if (empty := np.flatnonzero(np.abs(invested) < SMALLEST)).size:
        raise InputError(f"/surplus/{empty[0]}", "leaves nothing to invest, so the history must end here")
    claims = request.portfolio.claims
    if "claims.mean" in request.estimate:
        with within(f"/estimate/{request.estimate.index('claims.mean')}"):
            if math.isinf(claims.expectation):
                raise InputError("", "the claim law has an infinite mean at every scale")
            rescaled(claims.model_dump(exclude_none=True), 1.0)
    held = {RISKY_SD, SAFE_SD} - _without_effect(request)
    if not any(sd in free or given[sd] >= LEAST_SD for sd in held):
        for position, name in enumerate(request.estimate):
            index = _NAMES.index(name)
            if index in free and (index in _MEANS or (index == CLAIM_SCALE and claims.atoms.values.any())):
                raise InputError(
                    f"/estimate/{position}",
                    f"{name} has no regular likelihood when the returns are certain; "
                    "give or estimate the sd of an asset that is held",
                )


def _highest(likelihood: Likelihood, given: Array, free: list[int], warnings: list[Notice]) -> Search:
    """Climb from the best start of each group, then refine the quadrature until it no longer matters."""
    searches: list[Search] = []
    try:
        starts, sample = [], likelihood.sample(200)
        for group in starting_groups(likelihood, given, free):
            if seconds_left() < 0:
                raise OutOfTimeError
            ranked = sorted(group, key=sample.total, reverse=True)
            starts += ranked[: 2 if len(free) < 3 else 1]
        for start in starts:
            searches.append(Search(sample, start, free))
            searches[-1].climb(1e-3)
        for each in searches:
            each.use(likelihood)
        search = max(searches, key=lambda each: each.height)
        while True:
            search.climb(1e-10)
            finer = search.likelihood.finer()
            error = abs(finer.total(search.point(search.best)) - search.height)
            if error < _QUADRATURE_TOLERANCE or finer.fineness > 4:
                break
            search.use(finer)
        for rival in searches:
            search.adopt(rival)
    except OutOfTimeError:
        raise InputError("/surplus", "could not be fitted in the time allowed; shorten it or estimate less") from None
    if error >= _QUADRATURE_TOLERANCE:
        detail = f"The log likelihood is uncertain by about {error:.2g}, from its numerical integration."
        warnings.append(Notice(code="tolerance_not_met", detail=detail))
    return search


def _interval_ends(search: Search, drop: float) -> Ends:
    """By (parameter, side). An end that the data do not bound is None; one not reached in time is left out."""
    ends: Ends = {}

    def overtaken(which: int, side: int) -> bool:
        axis, farthest = search.axes[which], search.farthest(which, side, 0.99 * drop)
        end = ends[axis.index, side]
        return end is not None and side * (axis.value(farthest[which]) - end) > 1e-9 * abs(end)

    with suppress(OutOfTimeError):
        # The claims come first: the two assets' parameters can form long ridges, which take the most time.
        pending = wanted = [(which, side) for which in reversed(range(len(search.axes))) for side in (-1, 1)]
        top, restarts = search.height, 0
        while pending:
            (which, side), *pending = pending
            axis, end = search.axes[which], search.end(which, side, drop)
            ends[axis.index, side] = None if end is None else axis.value(end)
            if search.height > top + 0.01 and restarts < 10:
                # The profile crossed a higher peak.
                ends.clear()
                search.climb(1e-10)
                pending, top, restarts = wanted, search.height, restarts + 1
            elif not pending and restarts < 10:
                # One profile may have found a ridge that reaches past the end of another.
                pending, restarts = [each for each in wanted if overtaken(*each)], restarts + 1
    return ends


def _settled(search: Search) -> Array:
    """The best point, with parameters that stopped just short of 0 or 1 moved there where that costs nothing."""
    point = search.point(search.best)
    for which, axis in enumerate(search.axes):
        trial = point.copy()
        if axis.index == CLAIM_PROBABILITY:
            trial[axis.index] = round(point[axis.index])
        elif axis.index in (RISKY_SD, SAFE_SD) and search.best[which] < search.low[which] + 1e-6:
            trial[axis.index] = 0.0
        near = abs(trial - point).max() < 1e-3 and search.likelihood.growth(trial).assets
        if near and search.likelihood.total(trial) > search.height - 1e-5:
            point = trial
    return point


def _require_possible(likelihood: Likelihood, point: Array) -> Array:
    terms = likelihood.terms(point)
    if (impossible := np.flatnonzero(~np.isfinite(terms))).size:
        step = int(impossible[0])
        raise InputError(
            f"/surplus/{step + 1}",
            f"is impossible under this portfolio: no return and claim lead from the {likelihood.invested[step]:.10g} "
            f"invested to {likelihood.closing[step]:.10g}; check the entry, the risky share and the claims",
        )
    return terms


def _history_warnings(likelihood: Likelihood, terms: Array) -> list[Notice]:
    warnings = []
    if (ruined := np.flatnonzero(likelihood.invested < 0)).size:
        detail = f"The history runs on after ruin at entry {ruined[0]}; a debt is taken to grow as the assets do."
        warnings.append(Notice(code="history_after_ruin", detail=detail))
    relative = terms + np.log(np.abs(likelihood.invested))
    if relative.min() < np.median(relative) - 18:
        detail = (
            f"Entry {relative.argmin() + 1} of the surplus is very unlikely under the fitted portfolio, and may "
            "drive the estimates. Check it, and the parameters that were not estimated."
        )
        warnings.append(Notice(code="unlikely_entry", detail=detail))
    return warnings


def _filled_in(portfolio: Portfolio, point: Array, free: list[int]) -> Portfolio:
    fields = portfolio.model_dump(exclude_none=True)
    for index in free:
        if index == CLAIM_SCALE:
            fields["claims"] = rescaled(fields["claims"], float(point[index]))
        elif index == CLAIM_PROBABILITY:
            fields["claim_probability"] = float(point[index])
        else:
            asset, field = _NAMES[index].split(".")
            fields[asset][field] = float(point[index])
    try:
        return Portfolio.model_validate(fields)
    except ValidationError:
        raise InputError("/surplus", "leads to estimates outside the range that a portfolio can hold") from None
