import math

import numpy as np
import pytest
from scipy import stats

from lundberg.errors import InputError
from lundberg.investment.ruin import InvestmentRequest, investment_ruin
from tests.laws import INFINITE_MEANS, LAWS, parse_law
from workers.simulations import chunks
from workers.simulations.investment.simulation import InvestmentSimulation, InvestmentSimulationRequest

EXPONENTIAL = {"family": "exponential", "mean": 1}
CONSTANT = {"family": "constant", "value": 1}
MIXED = {"risky": {"mean": 0.05, "sd": 0.25}, "safe": {"mean": 0.01, "sd": 0.1}, "claims": EXPONENTIAL}


def plan(portfolio=MIXED, **fields):
    body = {"portfolio": portfolio, "capital": 20, "periods": 18, "risky_share": [0, 0.4, 1], "paths": 40_000}
    return InvestmentSimulation(InvestmentSimulationRequest.model_validate(body | fields))


def simulate(portfolio=MIXED, **fields):
    return plan(portfolio, **fields).run()


def codes(result):
    return {warning.code for warning in result.warnings}


def agrees(estimate, truth, error=0.0):
    return abs(estimate.value - truth) <= 4 * estimate.standard_error + error


CASES = {
    "one asset, constant claims": (MIXED | {"claims": CONSTANT}, 1, "any_time"),
    "one asset, exponential claims": (MIXED, 1, "any_time"),
    "one asset, Bernoulli claims": (MIXED | {"claims": CONSTANT, "claim_probability": 0.7}, 1, "any_time"),
    "a bond, constant claims": (MIXED | {"claims": CONSTANT, "safe": {"mean": 0.01}}, 0.5, "any_time"),
    "a bond, exponential claims": (MIXED | {"safe": {"mean": 0.01}}, 0.5, "at_end"),
    "two random assets": (MIXED, 0.4, "any_time"),
    "pareto claims and a premium": (MIXED | {"claims": LAWS["pareto"], "premium": 0.5}, 0.4, "any_time"),
    "empirical claims and a premium": (MIXED | {"claims": LAWS["empirical"], "premium": 1}, 0.4, "at_end"),
}


@pytest.mark.parametrize("case", CASES)
def test_agrees_with_the_recursion(case):
    portfolio, share, ruin_at = CASES[case]
    terms = {"portfolio": portfolio, "capital": 12, "periods": 18, "risky_share": share, "ruin_at": ruin_at}
    (truth,) = investment_ruin(InvestmentRequest.model_validate(terms | {"tolerance": 1e-3})).points
    (point,) = simulate(**terms, paths=100_000).points
    assert 0.01 < truth.ruin_probability < 0.9
    assert agrees(point.ruin_probability, truth.ruin_probability, truth.error)
    assert point.expected_surplus == truth.expected_surplus


@pytest.mark.parametrize("ruin_at", ["any_time", "at_end"])
def test_agrees_with_plain_numpy(ruin_at):
    claims = {"family": "lognormal", "meanlog": 0, "sdlog": 1}
    result = simulate(MIXED | {"claims": claims, "claim_probability": 0.6, "premium": 1}, capital=3, ruin_at=ruin_at)
    generator, paths = np.random.default_rng(0), 40_000
    for point in result.points:
        surplus, lowest, share = np.full(paths, 3.0), 3.0, point.risky_share
        for _ in range(18):
            growth = share * generator.lognormal(0.05, 0.25, paths) + (1 - share) * generator.lognormal(
                0.01, 0.1, paths
            )
            surplus = (surplus + 1) * growth - generator.lognormal(0, 1, paths) * (generator.random(paths) < 0.6)
            lowest = np.minimum(lowest, surplus) if ruin_at == "any_time" else surplus
        assert agrees(point.ruin_probability, np.mean(lowest < 0), 2 * point.ruin_probability.standard_error)
        assert abs(point.expected_surplus - surplus.mean()) < 4 * stats.sem(surplus)
        for level, estimate in ((quantile.level, quantile.surplus) for quantile in point.surplus_quantiles):
            assert agrees(estimate, np.quantile(surplus, level), 2 * estimate.standard_error)


@pytest.mark.parametrize("sd", [0.2, 5])
def test_quantile_intervals_cover_the_lognormal_and_gamma_laws(sd):
    covered = []
    for seed in range(20):
        growing = simulate(MIXED | {"risky": {"sd": sd}, "claim_probability": 0}, risky_share=1, paths=6000, seed=seed)
        paying = simulate(MIXED | {"safe": {}}, risky_share=0, paths=6000, seed=seed + 100)
        for up, down in zip(growing.points[0].surplus_quantiles, paying.points[0].surplus_quantiles, strict=True):
            truth = 20 * math.exp(sd * math.sqrt(18) * stats.norm.ppf(up.level))
            covered.append(up.surplus.low <= truth <= up.surplus.high)
            covered.append(down.surplus.low <= 20 - stats.gamma.isf(down.level, 18) <= down.surplus.high)
    assert 0.92 < np.mean(covered) < 0.995


def test_a_surplus_of_exactly_zero_is_not_ruin():
    portfolio = {"risky": {"sd": 0.1}, "claims": {"family": "constant", "value": 0.1}, "claim_probability": 0.5}
    (point,) = simulate(portfolio, capital=0.3, periods=6, risky_share=0).points
    assert agrees(point.ruin_probability, stats.binom.sf(3, 6, 0.5))
    for quantile in point.surplus_quantiles:
        assert quantile.surplus.value == pytest.approx(0.1 * (stats.binom.ppf(quantile.level, 6, 0.5) - 3), abs=1e-15)


def test_a_certain_surplus_is_every_quantile():
    result = simulate({"risky": {"mean": 0.03, "sd": 0}, "claims": CONSTANT, "premium": 0.5})
    assert codes(result) == {"no_ruin_seen"}
    for point in result.points:
        for surplus in (quantile.surplus for quantile in point.surplus_quantiles):
            assert [surplus.low, surplus.value, surplus.high] == pytest.approx([point.expected_surplus] * 3, rel=1e-12)


@pytest.mark.parametrize("unit", [1e-40, 1e7, 1e45])
def test_units_do_not_matter(unit):
    scaled = simulate(MIXED | {"claims": EXPONENTIAL | {"mean": unit}}, capital=20 * unit)
    for point, plain in zip(scaled.points, simulate().points, strict=True):
        assert point.ruin_probability == plain.ruin_probability
        for quantile, expected in zip(point.surplus_quantiles, plain.surplus_quantiles, strict=True):
            assert abs(quantile.surplus.value / unit - expected.surplus.value) < 0.3 * expected.surplus.standard_error


def test_shares_run_on_the_same_draws_and_keep_their_order():
    result = simulate(risky_share=[0.4, 0.1, 0.4], quantile_levels=[0.9, 0.005])
    assert [point.risky_share for point in result.points] == [0.4, 0.1, 0.4]
    assert [quantile.level for quantile in result.points[0].surplus_quantiles] == [0.9, 0.005]
    assert result.points[0].ruin_probability == simulate().points[1].ruin_probability


def test_digits_do_not_depend_on_chunks_or_workers(monkeypatch):
    whole = simulate()
    monkeypatch.setattr(chunks, "_CHUNK_SECONDS", 0.003)
    parts = [plan().run_chunk(index) for index in range(plan().chunk_count)]
    assert len(parts) > 2
    assert plan().summarise(sum(parts)) == whole


def test_the_sums_have_a_bounded_size():
    grid = {"start": 0, "stop": 1, "step": 0.001}
    assert plan(risky_share=grid, periods=1, paths=10**12, relative_error=0.1).run_chunk(0).size < 270_000


def test_the_optimum_needs_the_upper_end_to_meet_the_limit():
    terms = {"capital": 30, "risky_share": [0, 0.3, 0.6, 1]}
    free = simulate(**terms)
    ruin = free.points[2].ruin_probability
    assert free.optimum is None
    assert simulate(**terms, ruin_limit=ruin.high).optimum == free.points[2]
    close = simulate(**terms, ruin_limit=ruin.value)
    assert (close.optimum, codes(close)) == (free.points[1], {"optimum_uncertain"})
    none = simulate(**terms, ruin_limit=1e-6)
    assert (none.optimum, codes(none)) == (None, {"no_feasible_share"})


def test_of_equal_expected_surpluses_the_safest_is_best():
    asset = {"mean": 0.03, "sd": 0.2}
    result = simulate(MIXED | {"risky": asset, "safe": asset}, risky_share=[0.1, 0.2, 0.3, 0.5, 0.9], ruin_limit=0.9)
    assert result.optimum.risky_share == 0.5


def test_relative_error_stops_early_or_warns():
    result = simulate(paths=10**9, relative_error=0.01)
    assert result.paths < 10**6
    assert all(point.ruin_probability.meets(0.01) for point in result.points)
    assert codes(simulate(relative_error=1e-4)) == {"relative_error_not_met"}


def test_claims_without_a_mean_leave_ruin_and_quantiles():
    claims = INFINITE_MEANS["pareto, infinite mean"]
    result = simulate({"risky": {"sd": 0}, "claims": claims}, periods=1, ruin_limit=0.5)
    point, law = result.points[0], parse_law(claims)
    assert (point.expected_surplus, result.optimum) == (None, point)
    assert codes(result) == {"infinite_expected_surplus"}
    assert agrees(point.ruin_probability, law.tail(20.0))
    assert all(agrees(each.surplus, 20 - law.tail_quantile(each.level)) for each in point.surplus_quantiles)


def test_what_cannot_be_bounded_is_null():
    assert "quantile_unbounded" in codes(simulate(paths=2))
    result = simulate(MIXED | {"risky": {"mean": 10, "sd": 1}}, periods=100, risky_share=1, paths=3000)
    assert {"infinite_expected_surplus", "quantile_unbounded"} <= codes(result)


@pytest.mark.parametrize(
    ("fields", "pointer"),
    [
        ({"portfolio": MIXED | {"risky": {"sd": 10}}, "periods": 100}, "/portfolio/risky/sd"),
    ],
)
def test_refusals_point_at_the_field(fields, pointer):
    with pytest.raises(InputError) as caught:
        plan(**fields)
    assert caught.value.pointer == pointer
