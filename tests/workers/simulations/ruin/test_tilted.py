import math

import numpy as np
import pytest
from scipy import special

from lundberg.model import Model
from lundberg.ruin.adjustment import lundberg_exponent
from lundberg.ruin.solvers import ruin_curve
from tests.laws import LAWS
from workers.simulations.ruin.crude import Crude
from workers.simulations.ruin.tilted import Tilting

EXPONENTIAL = {"family": "exponential", "mean": 1}
PERIODIC = {"process": "periodic"}
CAP = {"type": "excess_of_loss", "retention": 4, "loading": 0.2}


def model_of(claims=EXPONENTIAL, premium=1.5, arrivals=None, **rest):
    arrivals = arrivals or {"process": "poisson", "rate": 1}
    return Model.model_validate({"claims": claims, "arrivals": arrivals, "premium": {"rate": premium}, **rest})


def renewal(name):
    return {"process": "renewal", "waiting_time": LAWS[name]}


def simulate(model, horizon, capitals, paths=10_000, seed=0, kind=Tilting):
    estimator = kind(model, horizon, np.array(capitals, float))
    sums = estimator.run(seed, range(paths))
    return estimator.findings(sums, paths), [notice.code for notice in estimator.warnings(sums, paths)]


def assert_near(estimate, truth, relative_error=0.05):
    assert abs(estimate.value - truth) <= 4.5 * estimate.standard_error
    assert 0 < estimate.standard_error <= relative_error * truth


def test_ultimate_probability_time_and_deficit_for_exponential_claims():
    capitals = [0, 5, 1500]
    for capital, found in zip(capitals, simulate(model_of(), None, capitals, 2000)[0], strict=True):
        assert_near(found.ruin_probability, math.exp(-capital / 3) / 1.5)
        assert_near(found.ruin_time, (1.5 + capital) / (1.5 * 0.5), 0.1)
        assert_near(found.deficit, 1.0)


def test_renewal_arrivals_with_heavy_tailed_waits():
    model = model_of(premium=2, arrivals=renewal("pareto"))
    root = lundberg_exponent(model).coefficient
    assert_near(simulate(model, None, [100])[0][0].ruin_probability, (1 - root) * math.exp(-100 * root), 0.01)


def test_volatility_with_exponential_claims():
    # The roots of Lundberg's equation; ψ(0) = 1 and the claims' own pole fix their amplitudes.
    model = model_of(premium=2.2, volatility=math.sqrt(0.8))
    roots = np.sort(np.roots([0.4, -2.6, 1.2]))
    amplitudes = np.linalg.solve([[1, 1], 1 / (1 - roots)], [1, 1])
    capitals = [0, 0.1, 0.3, 2, 60]
    for capital, found in zip(capitals, simulate(model, None, capitals)[0], strict=True):
        assert_near(found.ruin_probability, amplitudes @ np.exp(-roots * capital), 0.01)


def test_brownian_motion_alone_within_a_horizon():
    model = model_of({"family": "constant", "value": 1e-9}, 1, volatility=2)
    capitals = [0.5, 0.6, 10, 10.1, 40]
    for capital, found in zip(capitals, simulate(model, 1.0, capitals)[0], strict=True):
        truth = special.ndtr(-(capital + 1) / 2) + math.exp(-capital / 2) * special.ndtr((1 - capital) / 2)
        assert_near(found.ruin_probability, truth)


@pytest.mark.parametrize(
    ("model", "horizon", "capitals"),
    [
        (model_of(premium=1.1), 100.0, [0, 10, 40, 100]),
        (model_of(premium=0.7), 20.0, [0, 10, 70]),
        (model_of(), 1e-6, [0, 3, 20]),
        (model_of(LAWS["pareto"], 1.3, reinsurance=CAP), 5.0, [1, 40]),
        (model_of(LAWS["histogram"], 3.5), None, [0, 300]),
        (model_of(LAWS["inverse gaussian"], 5), None, [0, 10]),
        (model_of(LAWS["empirical"], 2, PERIODIC), 6.5, [0, 9, 45]),
    ],
)
def test_every_capital_matches_the_solver(model, horizon, capitals):
    truths, _ = ruin_curve(model, horizon).evaluate(np.array(capitals, float), 1e-3)
    findings, codes = simulate(model, horizon, capitals, 20_000)
    assert not codes
    for found, truth in zip(findings, truths, strict=True):
        assert_near(found.ruin_probability, truth)


@pytest.mark.parametrize(
    ("model", "horizon"),
    [
        (model_of(premium=1, arrivals=renewal("uniform"), volatility=1.5), 4.0),
        (model_of(premium=1.2, arrivals=PERIODIC, volatility=1), 3.0),
        (model_of(premium=0, arrivals=renewal("gamma"), reinsurance=CAP | {"retention": 1}), 4.0),
        (model_of(premium=1, arrivals=renewal("gamma")), 0.4),
    ],
)
def test_agrees_with_counting(model, horizon):
    capitals = [0.5, 2, 4]
    counted = simulate(model, horizon, capitals, 200_000, kind=Crude)[0]
    for tilted, crude in zip(simulate(model, horizon, capitals, 30_000)[0], counted, strict=True):
        for one, other in zip(tilted, crude, strict=True):
            assert abs(one.value - other.value) <= 4.5 * math.hypot(one.standard_error, other.standard_error)


def test_intervals_cover():
    counts = np.arange(1, 11)
    z = 50 + 1.2 * counts
    truth = np.exp((counts - 1) * np.log(z) - z - special.gammaln(counts)) @ (51.2 / z)
    estimator = Tilting(model_of(premium=1.2, arrivals=PERIODIC), 10.0, np.array([50.0]))
    found = [estimator.findings(estimator.run(seed, range(4000)), 4000)[0].ruin_probability for seed in range(300)]
    assert 0.91 < np.mean([each.low <= truth <= each.high for each in found]) < 0.985


def test_units_change_nothing():
    real = model_of({"family": "exponential", "mean": 1e7}, 7.5e11, {"process": "poisson", "rate": 5e4})
    (plain,), (scaled,) = simulate(model_of(), 10.0, [40])[0], simulate(real, 2e-4, [4e8])[0]
    assert scaled.ruin_probability.value == pytest.approx(plain.ruin_probability.value, rel=1e-6, abs=0)
    assert scaled.deficit.value == pytest.approx(1e7 * plain.deficit.value)


def test_a_surplus_of_zero_is_not_ruin_and_some_capitals_are_out_of_reach():
    model = model_of({"family": "empirical", "values": [0, 0.3], "weights": [9, 1]}, 0.1, PERIODIC)
    (edge, beyond), codes = simulate(model, 10.0, [1.8, 2.0])
    assert_near(edge.ruin_probability, 1e-10)
    assert (beyond.ruin_probability.high, beyond.ruin_time, codes) == (0, None, ["ruin_impossible"])


def test_underflow_and_thin_evidence_are_flagged():
    (thin, vast), codes = simulate(model_of(), None, [30, 1e50], 10)
    assert codes == ["probability_underflow", "few_ruins"]
    assert thin.ruin_probability.low < math.exp(-10) / 1.5 < thin.ruin_probability.high
    assert vast.ruin_probability.value == 0 < vast.ruin_probability.high


def test_precision_needs_evidence():
    estimator = Tilting(model_of(), None, np.array([1.0, 100.0]))
    assert not estimator.is_precise(estimator.run(0, range(10)), 10, 0.9)
    sums = estimator.run(0, range(2000))
    assert estimator.is_precise(sums, 2000, 0.01)
    assert not estimator.is_precise(sums, 2000, 0.001)


@pytest.mark.parametrize(
    ("model", "horizon", "capital", "suits"),
    [
        (model_of(), None, 0, True),
        (model_of(), 10.0, 30, True),
        (model_of(), 10.0, 2, False),
        (model_of(premium=1), None, 30, False),
        (model_of(premium=1 + 1e-9), None, 30, False),
        (model_of(interest=0.1), None, 30, False),
        (model_of(LAWS["pareto"]), None, 30, False),
        (model_of(LAWS["pareto"], reinsurance=CAP), None, 3, True),
        (model_of(LAWS["pareto"], reinsurance=CAP | {"retention": 1e5}), None, 30, False),
    ],
)
def test_suits(model, horizon, capital, suits):
    assert Tilting.suits(model, horizon, np.array([float(capital)])) is suits
