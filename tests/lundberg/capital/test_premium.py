import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import gammaln

from lundberg.budget import time_budget
from lundberg.capital.premium import PremiumRequest, minimum_premium
from lundberg.errors import InputError
from lundberg.ruin.probability import RuinRequest, ruin_probability

EXPONENTIAL = {"family": "exponential", "mean": 1}
LOGNORMAL = {"family": "lognormal", "mean": 1, "sd": 2}
NO_MEAN = {"family": "pareto", "shape": 0.8, "scale": 1}
POISSON = {"process": "poisson", "rate": 10}
PERIODIC = {"process": "periodic"}
LAYER = {"type": "excess_of_loss", "retention": 3, "loading": 0.3}


def solve(claims, arrivals, capital, level, horizon=None, **more):
    model = {"claims": claims, "arrivals": arrivals} | more
    return minimum_premium(PremiumRequest(model=model, capital=capital, ruin_probability=level, horizon=horizon))


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize("seed", range(12))
def test_error_covers_the_exponential_formula_in_any_units(seed):
    random = np.random.default_rng(seed)
    mean, rate, size, level = (10 ** random.uniform([-6, -2, -1, -12], [9, 5, 4, -1])).tolist()
    loading = brentq(lambda x: math.log1p(x) + size * x / (1 + x) + math.log(level), 1e-12, 1e13, xtol=1e-18)
    result = solve({"family": "exponential", "mean": mean}, {"process": "poisson", "rate": rate}, size * mean, level)
    assert abs(result.premium_rate - (1 + loading) * mean * rate) <= result.error <= 1e-6 * result.premium_rate
    assert result.loading == pytest.approx(loading, rel=1e-5)


def test_periodic_exponential_formula():
    def excess(c):
        n = np.arange(1, 11)
        z = 5 + n * c
        return np.sum(np.exp((n - 1) * np.log(z) - z - gammaln(n)) * (5 + c) / z) - 0.01

    result = solve(EXPONENTIAL, PERIODIC, 5, 0.01, 10)
    assert abs(result.premium_rate - brentq(excess, 1, 3)) <= result.error <= 1e-4 * result.premium_rate
    c = result.large_deviation_premium_rate
    assert 10 * (c - 1 - math.log(c)) == pytest.approx(-math.log(0.01), rel=1e-8)


@pytest.mark.parametrize(
    ("claims", "arrivals", "horizon", "more"),
    [
        (LOGNORMAL, POISSON, None, {}),
        (LOGNORMAL, POISSON, 5, {"reinsurance": LAYER}),
        (NO_MEAN, POISSON, 1, {}),
        (EXPONENTIAL, POISSON, None, {"volatility": 2}),
        (EXPONENTIAL, POISSON, None, {"interest": 0.1}),
        (EXPONENTIAL, {"process": "renewal", "waiting_time": {"family": "gamma", "shape": 2, "mean": 1}}, None, {}),
        (EXPONENTIAL, PERIODIC, 2, {"reinsurance_plan": [LAYER, {"type": "quota_share", "retained": 1, "loading": 0}]}),
    ],
)
def test_the_level_is_crossed_within_the_error(claims, arrivals, horizon, more):
    result = solve(claims, arrivals, 4, 0.01, horizon, **more)

    def ruin(rate):
        model = {"claims": claims, "arrivals": arrivals, "premium": {"rate": rate}} | more
        return ruin_probability(RuinRequest(model=model, capital=4, horizon=horizon, tolerance=1e-5)).points[0]

    below, above = ruin(result.premium_rate - result.error), ruin(result.premium_rate + result.error)
    assert below.ruin_probability + below.error >= 0.01 >= above.ruin_probability - above.error
    assert result.error <= 1e-4 * result.premium_rate


def test_large_deviation_premium_includes_the_reinsurers_price():
    treaty = {"type": "quota_share", "retained": 0.5, "loading": 0.2}
    result = solve(EXPONENTIAL, POISSON, 3, 0.01, 2, reinsurance=treaty)
    net = 0.5 * (math.sqrt(10) + math.sqrt(-math.log(0.01) / 2)) ** 2
    assert result.large_deviation_premium_rate == pytest.approx(net + 6, rel=1e-9)


def test_at_a_jump_the_rate_suffices():
    result = solve({"family": "empirical", "values": [1, 5], "weights": [0.9, 0.1]}, PERIODIC, 1, 0.05, 1)
    assert result.premium_rate - result.error <= 4 <= result.premium_rate * (1 + 1e-12)
    assert not result.warnings


def test_enough_capital_needs_no_premium():
    result = solve(EXPONENTIAL, POISSON, 100, 0.01, 1)
    assert (result.premium_rate, result.error, result.loading) == (0, 0, -1)
    assert codes(result) == ["no_premium_needed"]


def test_an_infinite_mean_has_no_loading():
    result = solve(NO_MEAN, POISSON, 4, 0.01, reinsurance={"type": "threshold", "threshold": 5, "premium_rate": 7})
    assert result.premium_rate > 7
    assert result.loading is None
    assert codes(result) == ["no_loading"]


def test_a_spent_budget_is_reported():
    with time_budget(0):
        assert {"premium_not_found", "tolerance_not_met"} & set(codes(solve(LOGNORMAL, POISSON, 4, 0.01)))


@pytest.mark.parametrize(
    ("claims", "capital", "level", "more", "pointer"),
    [
        (NO_MEAN, 1, 0.01, {}, "/model/claims"),
        (NO_MEAN, 1, 0.01, {"reinsurance": LAYER}, "/model/reinsurance/loading"),
        (EXPONENTIAL, 0, 0.01, {"volatility": 1}, "/capital"),
        (EXPONENTIAL, 1, 1e-200, {}, "/ruin_probability"),
    ],
)
def test_questions_with_no_answer(claims, capital, level, more, pointer):
    with pytest.raises(InputError) as caught:
        solve(claims, POISSON, capital, level, **more)
    assert caught.value.pointer == pointer
