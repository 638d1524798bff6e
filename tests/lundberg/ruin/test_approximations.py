import math

import numpy as np
import pytest
from scipy import integrate, stats

from lundberg.model import PeriodicArrivals, PoissonArrivals, RenewalArrivals
from lundberg.ruin.approximations import ApproximationsRequest, ruin_approximations
from lundberg.ruin.approximations.counts import discounted_count, shared_moment
from lundberg.ruin.probability import RuinRequest, ruin_probability
from tests.laws import LAWS, parse_law

EXPONENTIAL = {"family": "exponential", "mean": 1}
PARETO = {"family": "single_pareto", "shape": 2, "minimum": 1}
ERLANG = {"process": "renewal", "waiting_time": {"family": "gamma", "shape": 2, "mean": 1}}
LIGHT = [name for name, law in LAWS.items() if parse_law(law).mgf_limit > 0]


def model(claims=EXPONENTIAL, **fields):
    return {"claims": claims, "arrivals": {"process": "poisson", "rate": 1}, "premium": {"loading": 0.25}} | fields


def ask(model, capital, **fields):
    return ruin_approximations(ApproximationsRequest(model=model, capital=capital, **fields))


def column(result, name):
    return np.array([getattr(point, name) for point in result.points])


@pytest.mark.parametrize("unit", [1e-6, 1, 1e7])
def test_exact_for_exponential_claims(unit):
    capital = np.array([0, 3, 100, 2000.0])
    result = ask(model({"family": "exponential", "mean": unit}), (capital * unit).tolist())
    assert result.adjustment_coefficient == pytest.approx(0.2 / unit, rel=1e-12)
    for name in ("lower_bound", "upper_bound", "cramer_lundberg", "de_vylder", "beekman_bowers"):
        np.testing.assert_allclose(column(result, name), 0.8 * np.exp(-0.2 * capital), rtol=1e-8)


@pytest.mark.parametrize("name", LIGHT)
@pytest.mark.parametrize("loading", [0.01, 0.4])
def test_bounds_enclose_the_solver(name, loading):
    given = model(LAWS[name], premium={"loading": loading})
    capital = (parse_law(LAWS[name]).expectation * np.array([0, 0.1, 0.5, 1, 2.3, 7, 300])).tolist()
    result, truth = ask(given, capital), ruin_probability(RuinRequest(model=given, capital=capital))
    value, error = column(truth, "ruin_probability"), column(truth, "error")
    assert (column(result, "lower_bound") <= value + error).all()
    assert (column(result, "upper_bound") >= value - error).all()
    assert (column(result, "upper_bound") <= column(result, "lundberg_bound")).all()
    assert result.points[0].lower_bound == pytest.approx(1 / (1 + loading), rel=1e-8)
    assert result.points[-1].cramer_lundberg == pytest.approx(value[-1], rel=1e-4, abs=0)


def test_bounds_find_extremes_at_and_between_atoms():
    values, masses = np.array([1, 1.7, 9]), np.array([0.7, 0.28, 0.02])
    result = ask(model({"family": "empirical", "values": values.tolist(), "weights": masses.tolist()}), 2.0)
    root = result.adjustment_coefficient
    excess = np.maximum(values - np.linspace(0, 2, 20_001)[:, None], 0)
    g = np.expm1(root * excess) @ masses / (root * excess @ masses)
    assert result.points[0].lower_bound == pytest.approx(math.exp(-2 * root) / g.max(), rel=1e-8)
    assert result.points[0].upper_bound == pytest.approx(math.exp(-2 * root) / g.min(), rel=1e-8)


@pytest.mark.parametrize(
    ("given", "horizon", "expected"),
    [
        (model(), 5, "lundberg_bound upper_bound diffusion"),
        (model(volatility=1), None, "lundberg_bound cramer_lundberg diffusion"),
        (model(interest=0.05), None, "lundberg_bound upper_bound diffusion"),
        (model(interest=-0.05), None, ""),
        (model(interest_volatility=0.1), 5, ""),
        (model(common_shock={"probability": 0.1}), 5, ""),
        (model(premium={"loading": 0}), None, ""),
        (model(premium={"loading": -0.1}), 5, "diffusion"),
        (model(arrivals=ERLANG), None, "lundberg_bound cramer_lundberg diffusion"),
        (model(arrivals=ERLANG, volatility=1), None, "diffusion"),
        (model(PARETO), None, "heavy_tail"),
        (model(PARETO, common_shock={"probability": 0.1}), None, ""),
        (model(PARETO, interest=0.01, interest_volatility=0.5), None, ""),
        (model(LAWS["lognormal"]), None, "de_vylder beekman_bowers diffusion heavy_tail"),
        (model(LAWS["inverse gaussian"], premium={"loading": 5}), 5, "lundberg_bound diffusion"),
    ],
)
def test_only_what_applies_is_given(given, horizon, expected):
    result = ask(given, 0, horizon=horizon)
    row = result.points[0].model_dump(exclude={"capital"})
    assert [name for name, value in row.items() if value is not None] == expected.split()
    reasons = " ".join(notice.detail for notice in result.warnings if notice.code == "not_applicable")
    assert all(name in reasons if value is None else 0 <= value <= 1 for name, value in row.items())


def test_a_plan_is_bounded_by_its_weakest_period():
    plan = [{"type": "quota_share", "retained": share, "loading": 0.3} for share in (0.9, 0.5, 0.7)]
    given = model(arrivals={"process": "periodic"}, reinsurance_plan=plan)
    truth = ruin_probability(RuinRequest(model=given, capital=4, horizon=3)).points[0].ruin_probability
    assert truth < ask(given, 4, horizon=3).points[0].lundberg_bound < 0.3


def test_diffusion_tends_to_the_ultimate_one():
    ultimate = math.exp(-2 * 0.25 * 3 / 2)
    assert ask(model(), 3, horizon=1e6).points[0].diffusion == pytest.approx(ultimate)
    assert ask(model(interest=1e-12), 3).points[0].diffusion == pytest.approx(ultimate)


def test_heavy_tail_is_the_limit_of_the_solver():
    given = model(PARETO)
    truth = ruin_probability(RuinRequest(model=given, capital=1e6)).points[0].ruin_probability
    assert ask(given, 1e6).points[0].heavy_tail == pytest.approx(truth, rel=1e-3)


def test_lognormal_tail_with_interest():
    law = parse_law(LAWS["lognormal"])
    expected = integrate.quad(lambda t: law.tail(500 * math.exp(0.05 * t)), 0, 30, epsabs=0)[0]
    found = ask(model(LAWS["lognormal"], interest=0.05), 500, horizon=30).points[0].heavy_tail
    assert found == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(("rate", "interest", "horizon"), [(2, 0.05, 5), (5e4, 0.03, None), (1e-3, -0.1, 20)])
def test_common_shock_from_cumulants(rate, interest, horizon):
    first, second = (rate * -math.expm1(-j * interest * (horizon or math.inf)) / (j * interest) for j in (1, 2))
    arrivals = {"process": "poisson", "rate": rate}
    given = model(PARETO, arrivals=arrivals, interest=interest, common_shock={"probability": 0.3})
    found = ask(given, 1e9, horizon=horizon).points[0].heavy_tail
    assert found * 1e18 == pytest.approx(second + (0.3 * first) ** 2, rel=1e-7)


@pytest.mark.parametrize("index", [0.3, 1.27, 2, 7.5])
def test_fractional_moments_against_sums(index):
    counts = np.arange(200.0)
    poisson = stats.poisson.pmf(counts, 3) @ counts**index
    assert shared_moment(PoissonArrivals(rate=2), 0.3, 0, 5, index) == pytest.approx(poisson, rel=1e-7)
    renewal = RenewalArrivals(waiting_time={"family": "exponential", "rate": 2})
    assert shared_moment(renewal, 0.3, 0, 5, index) == pytest.approx(poisson, rel=1e-4)
    chosen = np.arange(128)[:, None] >> np.arange(7) & 1
    chances = np.where(chosen, 0.3, 0.7).prod(axis=1)
    for interest in (0, 0.2, -0.2):
        expected = chances @ (chosen @ np.exp(-interest * np.arange(1, 8))) ** index
        assert shared_moment(PeriodicArrivals(), 0.3, interest, 7.5, index) == pytest.approx(expected, rel=1e-7)


def test_renewal_counts():
    erlang = RenewalArrivals(waiting_time=ERLANG["waiting_time"])
    for force in (0, 0.3, -0.3):
        expected = integrate.quad(lambda t, force=force: -math.expm1(-4 * t) * math.exp(-force * t), 0, 5)[0]
        assert discounted_count(erlang, force, 5) == pytest.approx(expected, rel=1e-5)
    atoms = RenewalArrivals(waiting_time={"family": "empirical", "values": [1, 2]})
    assert discounted_count(atoms, 0, 3) == pytest.approx(0.5 + 0.75 + 0.625, rel=1e-8)
