import itertools
import re

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import integrate, stats

from lundberg.budget import time_budget
from lundberg.errors import InputError
from lundberg.investment.ruin import InvestmentRequest, investment_ruin
from tests.laws import INFINITE_MEANS, LAWS, parse_law

EXPONENTIAL = {"family": "exponential", "mean": 1}
CONSTANT = {"family": "constant", "value": 1}


def answer(capital, periods, share, *, terms=None, **portfolio):
    portfolio = {"risky": {"sd": 0.2}, "claims": EXPONENTIAL} | portfolio
    request = {"portfolio": portfolio, "capital": capital, "periods": periods, "risky_share": share}
    return investment_ruin(InvestmentRequest(**request | (terms or {})))


def point(*args, **options):
    return answer(*args, **options).points[0]


def codes(result):
    return [notice.code for notice in result.warnings]


def check(found, truth, tolerance=1e-4):
    assert abs(found.ruin_probability - truth) <= found.error + 1e-15 * truth
    assert found.error <= tolerance * truth


@pytest.mark.parametrize("capital", [2, 10, 30])
def test_cash_and_exponential_claims_give_a_gamma_tail(capital):
    check(point(capital, 8, 0), stats.gamma.sf(capital, 8))


def test_a_premium_counts_in_full_at_the_end():
    counts = np.arange(1, 7)
    truth = stats.binom.pmf(counts, 6, 0.6) @ stats.gamma.sf(1 + 6 * 0.7, counts)
    check(point(1, 6, 0, premium=0.7, claim_probability=0.6, terms={"ruin_at": "at_end"}), truth)


@pytest.mark.parametrize("capital", [0, 3])
def test_cash_with_a_premium_matches_the_known_law_of_the_ruin_time(capital):
    n = np.arange(1, 13)
    funds = capital + 1.2 * n
    truth = stats.poisson.pmf(n - 1, funds) @ ((capital + 1.2) / funds)
    check(point(capital, 12, 0, premium=1.2), truth)


def test_one_period_with_two_random_assets_matches_quadrature():
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    growth = 0.4 * np.exp(0.05 + 0.5 * nodes)[:, None] + 0.6 * np.exp(0.01 + 0.2 * nodes)
    truth = weights @ np.exp(-3 * growth) @ weights / (2 * np.pi)
    assets = {"risky": {"mean": 0.05, "sd": 0.5}, "safe": {"mean": 0.01, "sd": 0.2}}
    check(point(3, 1, 0.4, terms={"tolerance": 1e-8}, **assets), truth, 1e-8)


@pytest.mark.parametrize("chance", [1, 0.4])
def test_two_periods_of_constant_claims_match_quadrature(chance):
    def last(surplus):
        return chance * stats.norm.cdf(-np.log(surplus) / 0.3)

    edge = -np.log(1.8) / 0.3
    paid = integrate.quad(lambda z: stats.norm.pdf(z) * last(1.8 * np.exp(0.3 * z) - 1), edge, 9)[0]
    spared = chance * stats.norm.cdf(edge / np.sqrt(2))
    truth = chance * (stats.norm.cdf(edge) + paid) + (1 - chance) * spared
    check(point(1.8, 2, 1, risky={"sd": 0.3}, claims=CONSTANT, claim_probability=chance), truth)


def test_a_debt_that_the_premium_repays_matches_quadrature():
    def last(z, claim):
        invested = 0.8 * np.exp(0.5 * z) - claim + 0.3
        return stats.norm.pdf(z) * (0.4 * stats.norm.cdf(-np.log(invested) / 0.5))

    edge = np.log(0.7 / 0.8) / 0.5
    paid = stats.norm.cdf(edge) + integrate.quad(last, edge, 9, args=(1,))[0]
    truth = 0.4 * paid + 0.6 * integrate.quad(last, -9, 9, args=(0,))[0]
    portfolio = {"risky": {"sd": 0.5}, "claims": CONSTANT, "claim_probability": 0.4, "premium": 0.3}
    check(point(0.5, 2, 1, terms={"ruin_at": "at_end"}, **portfolio), truth)


def test_a_long_horizon_matches_the_perpetuity():
    # With small steps the discounted claims tend to Dufresne's inverse gamma law.
    found = point(60, 600, 1, risky={"mean": 0.02, "sd": 0.1}, claims=CONSTANT, terms={"tolerance": 1e-2})
    assert found.ruin_probability == pytest.approx(stats.gamma.cdf(2 / 0.01 / 60.5, 4), abs=0.005)


def test_a_surplus_of_exactly_zero_is_not_ruin():
    tenth = {"family": "constant", "value": 0.1}
    assert point(0.3, 3, 0, claims=tenth).ruin_probability == 0
    assert point(0.3, 4, 0, claims=tenth).ruin_probability == pytest.approx(1, abs=1e-12)
    check(point(2.0, 60, 0, claims=tenth, claim_probability=0.3), stats.binom.sf(20, 60, 0.3), 1e-10)


@pytest.mark.parametrize("ruin_at", ["any_time", "at_end"])
@pytest.mark.parametrize("force", [0.03, -0.02])
def test_a_bond_and_atoms_match_every_path(ruin_at, force):
    claims = np.array(list(itertools.product([0.3, 1.1, 2.9], repeat=7)))
    surplus, lowest = np.full(len(claims), 2.0), np.inf
    for paid in claims.T:
        surplus = (surplus + 1.3) * np.exp(force) - paid
        lowest = np.minimum(lowest, surplus)
    law = {"family": "empirical", "values": [0.3, 1.1, 2.9]}
    found = point(2, 7, 0, claims=law, premium=1.3, safe={"mean": force}, terms={"ruin_at": ruin_at})
    check(found, np.mean((lowest if ruin_at == "any_time" else surplus) < 0))


@pytest.mark.parametrize("claims", [CONSTANT, {"family": "gamma", "shape": 1e6, "mean": 1}])
def test_the_error_covers_steps_that_a_coarse_mesh_cannot_see(claims):
    found = point(25.05, 100, 1e-7, claims=claims, claim_probability=0.3, terms={"tolerance": 0.1})
    assert abs(found.ruin_probability - stats.binom.sf(25, 100, 0.3)) <= found.error


@pytest.mark.parametrize(("seed", "name"), list(enumerate(LAWS | INFINITE_MEANS)))
def test_every_law_matches_simulation(seed, name):
    claims, rng, paths = (LAWS | INFINITE_MEANS)[name], np.random.default_rng(seed), 10_000
    law = parse_law(claims)
    size = float(law.tail_quantile(0.3))
    capital, premium = (size, 0.6 * size) if seed % 3 else (3 * size, 0.0)
    ruin_at = "at_end" if seed % 3 == 2 else "any_time"
    table = law.quantile((np.arange(1000) + 0.5) / 1000)
    surplus, lowest = np.full(paths, capital), np.inf
    for _ in range(4):
        growth = 0.6 * rng.lognormal(0.03, 0.4, paths) + 0.4 * rng.lognormal(0.01, 0.1, paths)
        surplus = (surplus + premium) * growth - rng.choice(table, paths) * (rng.random(paths) < 0.8)
        lowest = np.minimum(lowest, surplus)
    share = np.mean((lowest if ruin_at == "any_time" else surplus) < 0)
    assets = {"risky": {"mean": 0.03, "sd": 0.4}, "safe": {"mean": 0.01, "sd": 0.1}}
    terms = {"ruin_at": ruin_at, "tolerance": 1e-2}
    found = point(capital, 4, 0.6, claims=claims, claim_probability=0.8, premium=premium, terms=terms, **assets)
    assert found.ruin_probability == pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / paths) + 1e-3)


def test_units_do_not_matter():
    small, large = (point(4 * unit, 6, 0.5, premium=unit, claims=EXPONENTIAL | {"mean": unit}) for unit in (1e-9, 1e12))
    assert small.ruin_probability == pytest.approx(large.ruin_probability, rel=1e-9)


def test_expected_surplus_follows_its_recursion():
    mean = 5.0
    for _ in range(9):
        mean = (mean + 0.4) * (0.3 * np.exp(0.05 + 0.02) + 0.7 * np.exp(0.01)) - 0.5
    found = point(5, 9, 0.3, risky={"mean": 0.05, "sd": 0.2}, safe={"mean": 0.01}, premium=0.4, claim_probability=0.5)
    assert found.expected_surplus == pytest.approx(mean, rel=1e-13)


def test_the_best_share_lies_in_an_inner_interval_or_a_workable_limit_is_named():
    def best(limit):
        return answer(30, 10, [1, 0, 0.3, 0.5], risky={"sd": 0.3}, safe={"sd": 0.25}, terms={"ruin_limit": limit})

    result = best(0.03)
    assert [row.ruin_probability <= 0.03 for row in result.points] == [False, False, True, True]
    assert result.optimum == result.points[3]
    refused = best(1e-4)
    assert refused.optimum is None
    assert codes(refused) == ["approximation_understates", "no_feasible_share"]
    assert best(float(re.search(r"a limit of (\S+)", refused.warnings[1].detail)[1])).optimum is not None


def test_an_infinite_mean_leaves_ruin_and_the_optimum():
    result = answer(100, 3, [0.2, 0.8], claims=INFINITE_MEANS["pareto, infinite mean"], terms={"ruin_limit": 0.5})
    assert result.optimum.risky_share == 0.8
    assert result.optimum.expected_surplus is None
    assert "infinite_expected_surplus" in codes(result)


def test_no_claims_and_no_money():
    assert point(1, 5, 0.5, claim_probability=0).ruin_probability == 0
    check(point(0, 5, 0.5, claim_probability=0.2), 1 - 0.8**5)


def test_a_spent_budget_names_the_simulation():
    with time_budget(0), pytest.raises(InputError, match="/v1/simulations/investment"):
        point(5, 5, 0.5)


def test_the_risky_asset_needs_a_volatility():
    with pytest.raises(ValidationError, match="/risky/sd"):
        point(5, 5, 0.5, risky={"mean": 0.1})


def test_equal_mean_returns_give_the_safest_share_and_a_poor_approximation_is_flagged():
    asset = {"mean": 0.01, "sd": 0.05}
    portfolio = {"risky": asset, "safe": asset, "claims": {"family": "exponential", "mean": 1}}
    body = {"capital": 18, "periods": 10, "risky_share": [0.1, 0.3, 0.5, 0.7, 0.9], "ruin_limit": 0.5}
    result = investment_ruin(InvestmentRequest(portfolio=portfolio, **body))
    assert result.optimum.risky_share == 0.5
    assert "approximation_understates" in [warning.code for warning in result.warnings]
