"""Aggregate losses against gamma series, exact lattices, enumeration and simulation."""

import math

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import optimize, special, stats

from lundberg.capital.aggregate import AggregateRequest, aggregate_loss
from lundberg.errors import InputError
from lundberg.treaties import QuotaShare
from tests.laws import INFINITE_MEANS, LAWS, parse_law

EXPONENTIAL = {"family": "exponential", "mean": 1}
LEVELS = [1e-9, 0.01, 0.4, 0.9, 0.9995, 1 - 1e-9]


def poisson(mean):
    return {"family": "poisson", "mean": mean}


def solve(claims, count, level, **more):
    return aggregate_loss(AggregateRequest.model_validate({"claims": claims, "count": count, "level": level, **more}))


def count_law(count):
    if count["family"] == "binomial":
        return stats.binom(count["trials"], count["probability"])
    if count["family"] == "poisson":
        return stats.poisson(count["mean"])
    return stats.nbinom(count["size"], count["size"] / (count["size"] + count["mean"]))


def gamma_series(shape, count, level):
    """Value at risk and tail value at risk for gamma claims of scale 1."""
    law = count_law(count)
    if level <= law.pmf(0):
        return 0.0, shape * law.mean() / (1 - level)
    reach = (12 if law.var() < 2 * law.mean() else 60) * law.std() + 40
    k = np.arange(max(1, int(law.mean() - reach)), int(law.mean() + reach))
    p, a = np.where(law.cdf(k) < 0.5, law.cdf(k) - law.cdf(k - 1), law.sf(k - 1) - law.sf(k)), shape * k

    def gap(x):
        return (
            law.pmf(0) + p @ special.gammainc(a, x) - level if level < 0.5 else 1 - level - p @ special.gammaincc(a, x)
        )

    x = optimize.brentq(gap, 0, 2 * a[-1] + 100, xtol=1e-200, rtol=1e-14, maxiter=2000)
    return x, x + p @ (a * special.gammaincc(a + 1, x) - x * special.gammaincc(a, x)) / (1 - level)


COUNTS = [
    poisson(0.001),
    poisson(3),
    poisson(2000),
    {"family": "negative_binomial", "mean": 20, "size": 0.5},
    {"family": "binomial", "trials": 1, "probability": 1},
    {"family": "binomial", "trials": 60, "probability": 0.9},
]


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize("shape", [0.7, 2, 10_000])
def test_error_covers_the_gamma_series(shape, count):
    result = solve({"family": "gamma", "shape": shape, "scale": 1}, count, LEVELS[1:])
    assert not result.warnings
    for point in result.points:
        quantile, tail_value = gamma_series(shape, count, point.level)
        assert abs(point.value_at_risk - quantile) <= point.error
        assert abs(point.tail_value_at_risk - tail_value) <= point.tail_error + 1e-9 * tail_value


@pytest.mark.parametrize("count", [*COUNTS, poisson(1e6)])
def test_constant_claims_give_the_quantiles_of_the_count(count):
    result = solve({"family": "constant", "value": 0.1}, count, LEVELS)
    law = count_law(count)
    assert [point.value_at_risk for point in result.points] == pytest.approx(0.1 * law.ppf(LEVELS), rel=1e-13)
    assert (result.mean, result.sd) == pytest.approx((0.1 * law.mean(), 0.1 * law.std()))
    assert not result.warnings


def test_a_level_on_a_step_takes_the_lower_quantile():
    count = {"family": "binomial", "trials": 2, "probability": 0.5}
    points = solve({"family": "constant", "value": 1}, count, [0.25, 0.75]).points
    assert [point.value_at_risk for point in points] == [0, 1]
    assert [point.tail_value_at_risk for point in points] == pytest.approx([4 / 3, 2])


@pytest.mark.parametrize("mean", [2, 100])
def test_atoms_off_any_lattice_against_enumeration(mean):
    k = np.arange(200)
    totals = np.add.outer(k, math.pi * k).ravel()
    order = np.argsort(totals)
    cdf = np.cumsum(np.outer(*[stats.poisson.pmf(k, mean / 2)] * 2).ravel()[order])
    claims = {"family": "empirical", "values": [1, math.pi]}
    for point in solve(claims, poisson(mean), [0.9, 0.995], tolerance=1e-2).points:
        assert abs(point.value_at_risk - totals[order][np.searchsorted(cdf, point.level)]) <= point.error


def test_the_atom_at_a_retention_is_hit_exactly_with_or_without_a_price():
    treaty = {"type": "excess_of_loss", "retention": 0.7}
    result = solve(EXPONENTIAL, poisson(0.1), 0.98, reinsurance=treaty)
    assert result.points[0].value_at_risk == 0.7
    assert result == solve(EXPONENTIAL, poisson(0.1), 0.98, reinsurance=treaty | {"loading": 0.3})


def test_a_priced_treaty_serves_as_cover_and_still_needs_its_price():
    half = solve(EXPONENTIAL, poisson(5), 0.99, reinsurance=QuotaShare(retained=0.5, loading=0.1)).points[0]
    assert half.value_at_risk == pytest.approx(gamma_series(1, poisson(5), 0.99)[0] / 2, rel=1e-6)
    with pytest.raises(ValidationError):
        QuotaShare(retained=0.5)


def test_nothing_retained():
    result = solve(EXPONENTIAL, poisson(5), 0.99, reinsurance={"type": "quota_share", "retained": 0})
    assert (result.mean, result.points[0].value_at_risk, result.points[0].tail_value_at_risk) == (0, 0, 0)


@pytest.mark.parametrize("name", ["lognormal, real units", "single pareto", "histogram", "empirical", *INFINITE_MEANS])
def test_against_simulation(name):
    claims, rng, paths = (LAWS | INFINITE_MEANS)[name], np.random.default_rng(1), 20_000
    owner = np.repeat(np.arange(paths), rng.poisson(3, paths))
    totals = np.bincount(owner, parse_law(claims).quantile(rng.random(len(owner))), paths)
    for point in solve(claims, poisson(3), [0.3, 0.95]).points:
        slack = 4 * math.sqrt(point.level * (1 - point.level) / paths)
        assert np.mean(totals < point.value_at_risk - 1e-9) - slack < point.level
        assert np.mean(totals <= point.value_at_risk + 1e-9) + slack > point.level


def test_an_infinite_mean_leaves_the_value_at_risk():
    result = solve({"family": "pareto", "shape": 0.5, "scale": 1}, poisson(10), 1 - 2**-30)
    assert [warning.code for warning in result.warnings] == ["infinite_mean"]
    assert result.points[0].value_at_risk == pytest.approx((10 * 2**30) ** 2, rel=1e-4)
    assert result.mean is result.points[0].tail_value_at_risk is result.points[0].economic_capital is None


def test_units_do_not_matter():
    small, large = (solve({"family": "weibull", "shape": 0.5, "mean": m}, poisson(50), 0.995) for m in (1e-20, 1e20))
    assert large.points[0].economic_capital == pytest.approx(1e40 * small.points[0].economic_capital, rel=1e-6)


def test_a_quantile_beyond_floating_point_is_refused():
    with pytest.raises(InputError, match="/level"):
        solve({"family": "pareto", "shape": 0.1, "scale": 1e40}, poisson(10), 1 - 1e-9)
