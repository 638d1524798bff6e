import math

import numpy as np
import pytest
from scipy import optimize, special

from lundberg.budget import time_budget
from lundberg.investment.approximations import approximations
from lundberg.investment.brownian_integral import exceedance
from lundberg.investment.portfolio import Portfolio

SHARES = np.array([0.3, 0.93])


def portfolio(**fields):
    usual = {"risky": {"sd": 0.15}, "safe": {"sd": 0.1}, "claims": {"family": "exponential", "mean": 1}}
    return Portfolio(**usual | fields)


def test_both_are_near_simulated_ruin():
    rng = np.random.default_rng(1)
    surplus = np.full(50_000, 100.0)
    for _ in range(60):
        growth = 0.7 * rng.lognormal(0, 0.15, surplus.size) + 0.3 * rng.lognormal(0, 0.1, surplus.size)
        surplus = surplus * growth - rng.exponential(size=surplus.size)
    brownian, lognormal, notices = approximations(portfolio(), 100.0, 60, np.array([0.7]))
    assert not notices
    assert brownian + lognormal == pytest.approx([(surplus < 0).mean()] * 2, rel=0.1)


def test_the_brownian_parameters():
    held = portfolio(risky={"mean": 0.02, "sd": 0.2}, safe={"mean": 0.01, "sd": 0.1}, claim_probability=0.5)
    expected = exceedance(40 * (0.0125 + 0.1875 * 0.025), math.sqrt(40 * (0.05**2 + 0.075**2)), math.log(1.5))
    assert approximations(held, 30.0, 40, np.array([0.25]))[0][0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("sd", [0.01, 0.3, 2.0, 10.0])
@pytest.mark.parametrize("chance", [1.0, 0.01])
def test_a_sum_that_is_lognormal_is_recovered(sd, chance):
    held = portfolio(risky={"mean": 0.1, "sd": sd}, claims={"family": "constant", "value": 7}, claim_probability=chance)
    fitted = approximations(held, 7 * math.exp(2 * sd - 0.1), 1, np.ones(1))[1][0]
    assert fitted == pytest.approx(chance * special.ndtr(-2), rel=1e-4)


@pytest.mark.parametrize(("periods", "rate"), [(30, 0.03), (30, -0.03), (10_000, 1e-4), (10_000, 0.05)])
def test_the_recursion_matches_a_fit_to_the_exact_transform(periods, rate):
    discounts = np.exp(-rate * np.arange(1, periods + 1))
    total = discounts.sum()
    scores, weights = special.roots_hermitenorm(40)

    def point(log_transform, level):
        return optimize.brentq(lambda s: log_transform(s) - math.log1p(-level), 1e-4, 1, xtol=1e-15)

    def exact(level):
        return point(lambda s: -np.log1p(s * discounts / total).sum(), level)

    def fitted(level, sd):
        return point(lambda s: math.log(np.average(np.exp(-s * np.exp(sd * scores)), weights=weights)), level)

    sd = optimize.brentq(lambda sd: fitted(0.05, sd) / fitted(0.01, sd) - exact(0.05) / exact(0.01), 0, 1)
    capital = total * fitted(0.01, sd) / exact(0.01) * math.exp(2 * sd)
    found = approximations(portfolio(safe={"mean": rate}), capital, periods, np.zeros(1))[1][0]
    assert found == pytest.approx(special.ndtr(-2), rel=1e-3)


def test_units_do_not_matter():
    small, large = (
        approximations(portfolio(claims={"family": "pareto", "shape": 2.5, "scale": unit}), 150 * unit, 60, SHARES)
        for unit in (1e-3, 1e9)
    )
    assert small[0] + small[1] == pytest.approx(large[0] + large[1], rel=1e-6)


@pytest.mark.parametrize(("capital", "expected"), [(59.9, 1), (60.0, 0)])
def test_without_randomness_ruin_is_certain_or_impossible(capital, expected):
    held = portfolio(safe={}, claims={"family": "constant", "value": 1})
    assert approximations(held, capital, 60, np.zeros(1)) == ([expected], [expected], [])


def test_without_claims_there_is_no_ruin():
    held = portfolio(claims={"family": "pareto", "shape": 0.9, "scale": 1}, claim_probability=0)
    assert approximations(held, 0.0, 60, SHARES) == ([0, 0], [0, 0], [])


@pytest.mark.parametrize("fields", [{"premium": 1}, {"claims": {"family": "pareto", "shape": 0.9, "scale": 1}}])
def test_null_with_a_reason_where_they_do_not_apply(fields):
    brownian, lognormal, notices = approximations(portfolio(**fields), 200.0, 60, SHARES)
    assert brownian == lognormal == [None, None]
    assert [notice.code for notice in notices] == ["approximation_not_applicable"]


def test_the_time_budget_is_kept():
    with time_budget(-1):
        brownian, lognormal, notices = approximations(portfolio(), 200.0, 60, SHARES)
    assert brownian == lognormal == [None, None]
    assert [notice.code for notice in notices] == ["approximation_skipped"]
