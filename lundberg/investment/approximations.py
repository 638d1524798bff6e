"""The Brownian and the lognormal approximation of ruin, which without a premium is discounted claims above capital."""

import math

import numpy as np

from lundberg.budget import seconds_left
from lundberg.investment.brownian_integral import exceedance, log_exprel
from lundberg.investment.lognormal_fit import DiscountedClaims
from lundberg.investment.portfolio import Portfolio
from lundberg.numerics.arrays import Array
from lundberg.result import Notice


def approximations(
    portfolio: Portfolio, capital: float, periods: int, shares: Array
) -> tuple[list[float | None], list[float | None], list[Notice]]:
    """The Brownian and the lognormal approximation for each risky share, and the reasons for any that are None."""
    claims, count = portfolio.claims, len(shares)
    if portfolio.claim_probability * min(claims.expectation, float(claims.tail(0.0))) < 1e-250:
        return [0.0] * count, [0.0] * count, []
    if portfolio.premium > 0 or math.isinf(claims.expectation):
        cause = "assume that there is no premium" if portfolio.premium > 0 else "need claims with a finite mean"
        notice = Notice(code="approximation_not_applicable", detail=f"both approximations {cause}, and are null")
        return [None] * count, [None] * count, [notice]
    log_capital = math.log(capital) if capital > 0 else -math.inf
    discounted = DiscountedClaims(claims, portfolio.claim_probability)
    brownian: list[float | None] = [None] * count
    lognormal: list[float | None] = [None] * count
    notices = {}
    for index, share in enumerate(shares.tolist()):
        if seconds_left() < 0:
            notices["approximation_skipped"] = "time ran out, so some approximations are null; ask for fewer shares"
            break
        brownian[index] = _brownian(portfolio, capital, periods, share)
        log_growth, weights = _log_growth(portfolio, share)
        if len(weights) == 1 and portfolio.claim_probability == 1 and claims.support[0] == claims.support[1]:
            lognormal[index] = _certain(float(log_growth[0]), periods, _log_cover(portfolio, capital, periods))
        elif fit := discounted.fit(log_growth, weights, periods):
            lognormal[index] = fit.exceedance(log_capital)
        else:
            notices["approximation_not_applicable"] = (
                "where the lognormal approximation is null, the sum spans too many orders of magnitude or periods"
            )
    return brownian, lognormal, [Notice(code=code, detail=detail) for code, detail in notices.items()]


def _log_cover(portfolio: Portfolio, capital: float, periods: int) -> float:
    """The logarithm of the capital over the expected claims of all periods."""
    cover = capital / (periods * portfolio.claim_probability * portfolio.claims.expectation)
    return math.log(cover) if cover > 0 else -math.inf


def _brownian(portfolio: Portfolio, capital: float, periods: int, share: float) -> float:
    risky, safe, rest = portfolio.risky, portfolio.safe, 1 - share
    drift = periods * (share * risky.mean + rest * safe.mean + share * rest * (risky.sd**2 + safe.sd**2) / 2)
    volatility = math.sqrt(periods) * math.hypot(share * risky.sd, rest * safe.sd)
    return float(exceedance(drift, volatility, _log_cover(portfolio, capital, periods)))


def _certain(log_growth: float, periods: int, log_cover: float) -> float:
    """Whether constant claims, at a constant rate of interest, exceed the capital."""
    return float(log_exprel(-periods * log_growth) - log_exprel(log_growth) > log_cover)


def _log_growth(portfolio: Portfolio, share: float) -> tuple[Array, Array]:
    """A discrete law for the logarithm of a period's growth: the trapezoidal rule in each asset's normal score."""
    held = [(part, asset) for part, asset in ((share, portfolio.risky), (1 - share, portfolio.safe)) if part > 0]
    most = 60 if sum(asset.sd > 0 for _, asset in held) == 2 else 2000
    nodes, weights = np.array([-math.inf]), np.ones(1)
    for part, asset in held:
        half = min(math.ceil(11 + 16 * asset.sd), most)
        scores = np.linspace(-7.5, 7.5, 2 * half + 1) if asset.sd > 0 else np.zeros(1)
        nodes = np.logaddexp.outer(nodes, math.log(part) + asset.mean + asset.sd * scores).ravel()
        weights = np.outer(weights, np.exp(-(scores**2) / 2)).ravel()
    return nodes, weights / weights.sum()
