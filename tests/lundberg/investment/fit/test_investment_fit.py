import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from lundberg.budget import time_budget
from lundberg.errors import InputError
from lundberg.investment.fit import InvestmentFitRequest, fit_investment
from lundberg.investment.fit.claims import rescaled
from lundberg.investment.fit.likelihood import Likelihood
from lundberg.investment.portfolio import Portfolio
from tests.laws import LAWS, parse_law

CONSTANT = {"family": "constant", "value": 10}
EXPONENTIAL = {"family": "exponential", "mean": 10}
RISKY = {"mean": 0.02, "sd": 0.04}
BASE = {"risky": RISKY, "safe": {"mean": 0.01}, "premium": 8}
CLASSICAL = {
    "one asset, constant": (BASE | {"claims": CONSTANT}, 1.0, ["risky.sd", "risky.mean"]),
    "one asset, exponential": (BASE | {"claims": EXPONENTIAL}, 1.0, ["risky.sd", "claims.mean"]),
    "one asset, Bernoulli": (
        BASE | {"claims": CONSTANT, "claim_probability": 0.8, "risky": {"sd": 0.01}},
        1.0,
        ["risky.sd", "claims.mean", "claim_probability"],
    ),
    "bond, constant": (BASE | {"claims": CONSTANT}, 0.5, ["risky.sd", "safe.mean"]),
    "bond, exponential": (BASE | {"claims": EXPONENTIAL}, 0.5, ["risky.sd", "claims.mean"]),
    "two assets": (BASE | {"claims": CONSTANT, "safe": {"mean": 0.01, "sd": 0.05}}, 0.4, ["safe.sd"]),
}


def history(portfolio, share, periods=50, seed=0, capital=200.0):
    known, random, surplus = Portfolio.model_validate(portfolio), np.random.default_rng(seed), [capital]
    risky, safe = (np.exp(random.normal(asset.mean, asset.sd, periods)) for asset in (known.risky, known.safe))
    claims = known.claims.quantile(random.random(periods)) * (random.random(periods) < known.claim_probability)
    for growth, claim in zip(share * risky + (1 - share) * safe, claims, strict=True):
        surplus.append(float((surplus[-1] + known.premium) * growth - claim))
    return surplus


def fit(portfolio, share, surplus, estimate, **options):
    request = InvestmentFitRequest(
        portfolio=portfolio, risky_share=share, surplus=surplus, estimate=estimate, **options
    )
    return fit_investment(request)


def true_value(portfolio, name):
    value = Portfolio.model_validate(portfolio)
    for part in name.replace("claims.mean", "claims.expectation").split("."):
        value = getattr(value, part)
    return value


def codes(result):
    return [warning.code for warning in result.warnings]


def test_constant_claims_have_a_closed_form():
    portfolio = BASE | {"claims": CONSTANT}
    surplus = np.array(history(portfolio, 0.5))
    returns = np.log(2 * (surplus[1:] + 10) / (surplus[:-1] + 8) - math.exp(0.01))
    result = fit(portfolio, 0.5, surplus.tolist(), ["risky.sd", "risky.mean"])
    sd, mean = result.parameters
    level = stats.chi2.ppf(0.95, 1) / len(returns)
    assert (sd.value, mean.value) == pytest.approx((returns.std(), returns.mean()), rel=1e-5)
    reach = returns.std() * math.sqrt(math.expm1(level))
    assert (mean.low, mean.high) == pytest.approx((returns.mean() - reach, returns.mean() + reach), abs=3e-6)
    ratios = [optimize.brentq(lambda r: 2 * math.log(r) + r**-2 - 1 - level, 1, end) for end in (0.1, 10)]
    assert [sd.low, sd.high] == pytest.approx(returns.std() * np.array(ratios), rel=1e-4)
    logs = stats.norm.logpdf(returns, returns.mean(), returns.std()) - returns - np.log((surplus[:-1] + 8) / 2)
    assert result.log_likelihood == pytest.approx(logs.sum(), abs=1e-8)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("sd", [0.003, 0.3])
def test_the_density_matches_the_laws_own_quadrature(name, sd):
    law = parse_law(LAWS[name])
    invested = 30 * law.expectation
    closing = invested - law.quantile(np.array([0.1, 0.5, 0.99]))
    with np.errstate(all="ignore"):
        terms = Likelihood(np.full(3, invested), closing, 0.5, law).terms(np.array([0, sd, 0, 0, 1, 1]))
    for end, term in zip(closing, terms, strict=True):
        rule = law.quadrature(cuts=invested * (1 + np.exp(sd * np.linspace(-9, 9, 37))) / 2 - end)
        density = stats.lognorm.pdf(end + rule.nodes, sd, invested / 2, invested / 2) @ rule.weights
        assert term == pytest.approx(math.log(density), abs=1e-4)


@pytest.mark.parametrize("sds", [(0.2, 0.05), (0.01, 0.3), (1.0, 0.7), (0.2, 1e-3)])
def test_two_random_assets_match_a_convolution(sds):
    growths = 1 + max(sds) * np.array([-0.6, 0.0, 1.5])
    with np.errstate(all="ignore"):
        likelihood = Likelihood(np.ones(3), growths - 10, 0.4, parse_law(CONSTANT))
        terms = likelihood.terms(np.array([0, sds[0], 0, sds[1], 1, 1]))
    scores = np.linspace(-9, 9, 20_001)
    for growth, term in zip(growths, terms, strict=True):
        risky = stats.lognorm.pdf(growth - 0.6 * np.exp(sds[1] * scores), sds[0], scale=0.4)
        assert term == pytest.approx(math.log(integrate.trapezoid(risky * stats.norm.pdf(scores), scores)), abs=1e-4)


@pytest.mark.parametrize("case", CLASSICAL)
def test_the_classical_cases_recover_the_truth(case):
    portfolio, share, names = CLASSICAL[case]
    result = fit(portfolio, share, history(portfolio, share), names, confidence=0.999)
    for parameter in result.parameters:
        assert parameter.low < true_value(portfolio, parameter.name) < parameter.high
        assert true_value(result.portfolio.model_dump(), parameter.name) == pytest.approx(parameter.value)


def test_intervals_cover_at_their_level():
    portfolio = BASE | {"claims": EXPONENTIAL}
    fits = [
        fit(portfolio, 0.5, history(portfolio, 0.5, 15, seed), ["claims.mean"], confidence=0.8) for seed in range(50)
    ]
    covered = sum(result.parameters[0].low < 10 < result.parameters[0].high for result in fits)
    assert stats.binomtest(covered, 50, 0.8).pvalue > 0.01


def test_units_and_starting_values_do_not_matter():
    portfolio, share, names = CLASSICAL["bond, exponential"]
    surplus = history(portfolio, share, 30)
    poor = portfolio | {
        "risky": {"mean": 0.02, "sd": 3},
        "claims": {"family": "exponential", "rate": 50},
        "premium": 8e7,
    }
    plain, scaled = fit(portfolio, share, surplus, names), fit(poor, share, [1e7 * x for x in surplus], names)
    for first, second, unit in zip(plain.parameters, scaled.parameters, (1, 1e7), strict=True):
        assert (second.value, second.high) == pytest.approx((unit * first.value, unit * first.high), rel=1e-3)


@pytest.mark.parametrize("name", [name for name in LAWS if name != "loggamma"])
def test_a_rescaled_law_keeps_its_shape(name):
    law = parse_law(LAWS[name])
    points = law.expectation * np.array([0.31, 1.01, 2.9])
    assert parse_law(rescaled(law.model_dump(exclude_none=True), 7)).tail(7 * points) == pytest.approx(law.tail(points))


def test_certain_returns_reveal_the_claims():
    portfolio = BASE | {"claims": EXPONENTIAL, "claim_probability": 0.6}
    surplus = np.array(history(portfolio, 0.0))
    claims = (surplus[:-1] + 8) * math.exp(0.01) - surplus[1:]
    result = fit(portfolio, 0.0, surplus.tolist(), ["claims.mean", "claim_probability", "risky.sd"])
    expected = [claims[claims > 1e-9].mean(), (claims > 1e-9).mean(), 0.04]
    assert [parameter.value for parameter in result.parameters] == pytest.approx(expected, rel=1e-5)
    assert result.parameters[2].high is None
    assert codes(result) == ["not_identified"]


def test_small_claims_are_not_identified():
    portfolio = {"risky": {"sd": 0.2}, "claims": {"family": "constant", "value": 0.01}, "claim_probability": 0.5}
    result = fit(portfolio, 1.0, history(portfolio, 1.0), ["claim_probability"])
    assert (result.parameters[0].low, result.parameters[0].high) == (0, 1)
    assert codes(result) == ["not_identified"]


@pytest.mark.parametrize(
    ("claims", "share", "surplus", "names", "pointer"),
    [
        (CONSTANT, 0.5, [200, 205, 60, 61], ["risky.sd"], "/surplus/2"),
        (CONSTANT, 1.0, [200, 205, 210, -11], ["risky.sd", "risky.mean"], "/surplus/3"),
        (CONSTANT, 1.0, [200, -8, -10], ["risky.sd"], "/surplus/1"),
        (CONSTANT, 0.0, [200, 205, 210], ["safe.mean"], "/estimate/0"),
        (LAWS["loggamma"], 1.0, [200, 205, 210], ["claims.mean"], "/estimate/0"),
    ],
)
def test_a_refusal_points_at_its_cause(claims, share, surplus, names, pointer):
    with pytest.raises(InputError) as caught:
        fit(BASE | {"claims": claims}, share, surplus, names)
    assert caught.value.pointer == pointer


def test_a_fall_is_possible_once_the_claims_may_be_larger():
    assert (
        fit(BASE | {"claims": CONSTANT}, 0.5, [200, 205, 60, 61], ["risky.sd", "claims.mean"]).parameters[1].value > 47
    )


def test_a_spent_budget_gives_no_estimate():
    with time_budget(-1), pytest.raises(InputError, match="time"):
        fit(BASE | {"claims": CONSTANT}, 1.0, [200, 205, 210], ["risky.sd"])


def test_a_long_history_is_fitted_in_full():
    portfolio = BASE | {"claims": CONSTANT}
    surplus = np.array(history(portfolio, 1.0, 600, capital=1000.0))
    returns = np.log((surplus[1:] + 10) / (surplus[:-1] + 8))
    result = fit(portfolio, 1.0, surplus.tolist(), ["risky.sd", "risky.mean"])
    assert [each.value for each in result.parameters] == pytest.approx([returns.std(), returns.mean()], rel=1e-5)
