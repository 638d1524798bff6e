import math

import numpy as np
import pytest
from scipy import integrate

from lundberg.model import Model
from lundberg.ruin.probability import RuinRequest, ruin_probability
from workers.simulations.ruin.heavy import AsmussenKroese, HazardTwisting

PARETO = {"family": "pareto", "shape": 2, "scale": 1}
WEIBULL = {"family": "weibull", "shape": 0.5, "mean": 1}
LOGNORMAL = {"family": "lognormal", "meanlog": -0.5, "sdlog": 1}
PERIODIC = {"process": "periodic"}


def model_of(claims, **fields):
    plain = {"claims": claims, "arrivals": {"process": "poisson", "rate": 1}, "premium": {"loading": 0.2}}
    return Model.model_validate(plain | fields)


def estimator(model, horizon, capitals):
    return (HazardTwisting if horizon else AsmussenKroese)(model, horizon, np.array(capitals, dtype=float))


def simulate(model, horizon, capitals, paths=30_000):
    chosen = estimator(model, horizon, capitals)
    return chosen.findings(chosen.run(1, range(paths)), paths)


def solve(model, horizon, capitals):
    request = RuinRequest(model=model, capital=capitals, horizon=horizon, tolerance=1e-4)
    return [point.ruin_probability for point in ruin_probability(request).points]


def assert_near(estimate, truth, relative_error=0.06):
    assert abs(estimate.value - truth) <= 4 * estimate.standard_error <= 4 * relative_error * truth


@pytest.mark.parametrize(
    ("model", "horizon", "capitals"),
    [
        (model_of(PARETO), None, [1, 100, 1e6]),
        (model_of({"family": "inverse_gaussian", "mean": 1, "shape": 0.5}, premium={"loading": 5}), None, [10, 60]),
        (model_of({"family": "constant", "value": 1e7}), None, [5e6, 1e8]),
        (model_of(LOGNORMAL), 0.01, [1, 100]),
        (model_of(LOGNORMAL, arrivals=PERIODIC), 10, [1, 30, 300]),
    ],
)
def test_agrees_with_the_solvers(model, horizon, capitals):
    for found, truth in zip(simulate(model, horizon, capitals), solve(model, horizon, capitals), strict=True):
        assert_near(found.ruin_probability, truth)


@pytest.mark.parametrize(
    ("claims", "horizon", "capitals"),
    [(WEIBULL, None, [5, 450]), (LOGNORMAL, None, [100, 400]), (WEIBULL, 10, [1, 270])],
)
def test_intervals_cover(claims, horizon, capitals):
    model = model_of(claims)
    chosen, truths = estimator(model, horizon, capitals), solve(model, horizon, capitals)
    runs = [chosen.findings(chosen.run(seed, range(2500)), 2500) for seed in range(40)]
    for index, truth in enumerate(truths):
        assert sum(run[index].ruin_probability.low <= truth <= run[index].ruin_probability.high for run in runs) >= 34


def test_volatility_matches_the_closed_form():
    model = model_of({"family": "exponential", "mean": 1}, volatility=2)
    # The exponents solve 1 / (1 − r) + 2r = 1.2, and ψ(0) = 1 with the equation at zero fixes their weights.
    rates = np.roots([-2, 3.2, -0.2])
    weights = np.linalg.solve([[1, 1], 1 / (1 - rates)], [1, 1])
    at_zero, *others = simulate(model, None, [0, 2, 100])
    assert at_zero.ruin_probability.value == 1
    for found, capital in zip(others, [2, 100], strict=True):
        assert_near(found.ruin_probability, weights @ np.exp(-rates * capital))


def test_time_and_deficit_of_one_huge_claim_under_interest():
    model = model_of({"family": "single_pareto", "shape": 3, "minimum": 1}, interest=0.1)
    (found,) = simulate(model, 5, [1e8])

    def moment(of):
        return integrate.quad(lambda t: of(t) * math.exp(-0.3 * t), 0, 5)[0]

    assert_near(found.ruin_probability, 1e-24 * moment(lambda t: 1))
    assert_near(found.ruin_time, moment(lambda t: t) / moment(lambda t: 1))
    assert_near(found.deficit, 0.5e8 * moment(lambda t: math.exp(0.1 * t)) / moment(lambda t: 1))


def test_common_shock_is_net_of_the_treaty():
    shock = {"probability": 0.3, "claims": {"family": "single_pareto", "shape": 2, "minimum": 2}}
    arrivals = {"process": "renewal", "waiting_time": {"family": "constant", "value": 0.1}}
    treaty = {"type": "quota_share", "retained": 0.5, "loading": 0.2}
    model = model_of(PARETO, arrivals=arrivals, common_shock=shock, reinsurance=treaty)
    (found,) = simulate(model, 1, [1e7])
    # Ten claims, of which a binomial number with second moment 11.1 are shared.
    assert_near(found.ruin_probability, (7 * 0.25 + 11.1) * 1e-14)


def test_atoms_leave_a_surplus_of_zero_unruined():
    parts = [{"weight": 0.9, "law": {"family": "constant", "value": 2}}, {"weight": 0.1, "law": PARETO}]
    model = model_of({"family": "mixture", "components": parts}, arrivals=PERIODIC, premium={"rate": 1})
    below, at = simulate(model, 1, [0.999, 1])
    assert_near(below.ruin_probability, 0.9 + 0.1 / 2.999**2)
    assert_near(at.ruin_probability, 0.1 / 9)


def test_infinite_mean_has_no_deficit():
    (found,) = simulate(model_of(PARETO | {"shape": 0.8}, premium={"rate": 3}), 2, [1e20])
    assert_near(found.ruin_probability, 2e-16)
    assert found.deficit is None


@pytest.mark.parametrize("horizon", [None, 1])
def test_unreachable_ruin_gets_a_bound_and_a_warning(horizon):
    chosen = estimator(model_of(WEIBULL), horizon, [1e9])
    sums = chosen.run(0, range(3000))
    estimate = chosen.findings(sums, 3000)[0].ruin_probability
    assert estimate.value == estimate.low == 0 < estimate.high
    assert "few_ruins" in [notice.code for notice in chosen.warnings(sums, 3000)]
    assert not chosen.is_precise(sums, 3000, 0.5)


def test_which_questions_suit():
    far = np.array([1.0, 1e6])
    assert HazardTwisting.suits(model_of(PARETO), 10, far)
    assert not HazardTwisting.suits(model_of(PARETO), 10, far[:1])
    assert not HazardTwisting.suits(model_of({"family": "exponential", "mean": 1}), 10, far)
    assert not HazardTwisting.suits(model_of(PARETO, volatility=1), 10, far)
    assert AsmussenKroese.suits(model_of(PARETO, volatility=1), None, far)
    assert not AsmussenKroese.suits(model_of(PARETO, premium={"loading": 0}), None, far)
    assert not AsmussenKroese.suits(model_of(PARETO, interest=0.1), None, far)
