import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.special import erfc, gammaincc

from lundberg.budget import time_budget
from lundberg.errors import InputError
from lundberg.laws import Constant, Exponential
from lundberg.model import Model
from lundberg.ruin.interest import interest_curve, two_step_curve
from lundberg.ruin.ultimate import ultimate_curve
from tests.laws import INFINITE_MEANS, LAWS, parse_law

UNIT = {"family": "exponential", "mean": 1}
NO_CLAIMS = {"type": "quota_share", "retained": 0}


def model(claims=UNIT, rate=1, premium=1.1, interest=0.05, **more):
    arrivals = {"process": "poisson", "rate": rate}
    fields = {"claims": claims, "arrivals": arrivals, "premium": {"rate": premium}, "interest": interest}
    return Model.model_validate(fields | more)


def at(curve, capital, tolerance=1e-6):
    return curve.evaluate(np.array(capital, dtype=float), tolerance)


def assert_covers(found, truth, known_to=1e-12):
    assert found.meets(1e-6).all()
    assert (np.abs(found.value - truth) <= found.error + known_to * np.abs(truth)).all()


def segerdahl(rate, premium, interest, capital):
    shape, offset = rate / interest, premium / interest
    return gammaincc(shape, np.maximum(offset + np.array(capital), 0)) / gammaincc(shape + 1, max(offset, 0))


@pytest.mark.parametrize(
    ("rate", "premium", "interest", "capital"),
    [
        (1, 1.1, 0.05, [20, 0, 5, 100, 1e9]),
        (1, 0.5, 0.05, [0, 5, 20, 60]),
        (1, 0, 0.05, [0, 5, 20, 60]),
        (1, 0, 3, [0, 1e-4, 5]),
        (1, 1e-9, 3, [0, 1, 5]),
        (5e4, 5e4, 0.03, [0, 100, 1e3, 1e4]),
        (5e4, 4.5e4, 0.03, [0, 1.66e5, 1.7e5]),
    ],
)
def test_exponential_claims_follow_segerdahl(rate, premium, interest, capital):
    unit = 1e7
    curve = interest_curve(model({"family": "exponential", "mean": unit}, rate, premium * unit, interest))
    assert_covers(at(curve, unit * np.array(capital)), segerdahl(rate, premium, interest, capital), 1e-10)


def test_interest_must_first_pay_a_negative_premium():
    treaty = {"type": "quota_share", "retained": 0.5, "loading": 2}
    business = model({"family": "exponential", "mean": 2}, 1, 2, 0.5, reinsurance=treaty)
    capital = [0, 2, 2.5, 10]
    assert business.net.premium_rate == -1
    assert_covers(at(interest_curve(business), capital), segerdahl(1, -1, 0.5, capital))


@pytest.mark.parametrize("name", ["pareto, infinite mean", "empirical"])
def test_no_capital_agrees_with_the_transform(name):
    """1/φ(0) is (c/δ) times the integral of exp(−∫(c − λ·transform of the tail)/δ)."""
    claims = (LAWS | INFINITE_MEANS)[name]
    law, premium, interest = parse_law(claims), 2.0, 0.5

    def slopes(log, state):
        s = math.exp(log)
        return [s * (premium - law.tail_transform(-s)) / interest, s * math.exp(-state[0])]

    integral = solve_ivp(slopes, (-32, 3.5), [0, 0], "DOP853", rtol=1e-9, atol=1e-11).y[1, -1]
    found = at(interest_curve(model(claims, 1, premium, interest)), [0])
    assert_covers(found, 1 - interest / (premium * integral), 2e-8)


def test_a_power_tail_far_out():
    curve = interest_curve(model({"family": "pareto", "shape": 1.5, "scale": 1}))
    assert_covers(at(curve, [1e14, 1e20]), np.array([1e14, 1e20]) ** -1.5 / (1.5 * 0.05), 1e-10)


@pytest.mark.parametrize("name", ["constant", "empirical", "gamma, unbounded density", "single pareto", "mixture"])
def test_slight_interest_and_an_idle_step_change_nothing(name):
    law = parse_law(LAWS[name])
    capital, premium = law.expectation * np.array([0, 0.37, 0.99, 2.03, 20]), 1.3 * law.expectation
    truth = at(ultimate_curve(law, 1, premium), capital, 1e-8)
    stepped = two_step_curve(law, 1, 2.5, premium * (1 + 1e-15), premium)
    for curve in (interest_curve(model(LAWS[name], 1, premium, 1e-40)), stepped):
        assert_covers(at(curve, capital), truth.value, truth.error / truth.value)


@pytest.mark.parametrize(("premium", "volatility"), [(1.1, 1.0), (0.0, 0.5), (2.0, 0.1)])
def test_volatility_agrees_with_a_differential_equation(premium, volatility):
    diffusion, interest, capital = volatility**2 / 2, 0.2, [0, 0.003, 0.5, 3, 10]

    def slopes(x, state):
        _, density, convolution = state
        return [density, (convolution - (premium + interest * x) * density) / diffusion, density - convolution]

    survival = solve_ivp(slopes, (0, 70), [0, 1, 0], "LSODA", [*capital, 70], rtol=1e-12, atol=1e-16).y[0]
    curve = interest_curve(model(premium=premium, interest=interest, volatility=volatility))
    assert_covers(at(curve, capital), 1 - survival[:-1] / survival[-1], 1e-7)


def test_volatility_without_claims():
    business = model(premium=0.5, interest=0.1, volatility=2, reinsurance=NO_CLAIMS | {"loading": 0})
    capital = np.array([0, 1, 5, 40])
    scaled = (capital + business.net.premium_rate / 0.1) * math.sqrt(0.1) / 2
    assert_covers(at(interest_curve(business), capital), erfc(scaled) / erfc(scaled[0]))


def test_without_claims_ruin_is_a_step():
    curve = interest_curve(model(premium=0.5, interest=0.125, reinsurance=NO_CLAIMS | {"loading": 0}))
    assert at(curve, [3.9, 4, 5]).value.tolist() == [1, 0, 0]


def test_negative_interest_makes_ruin_certain():
    curve = interest_curve(model(premium=100, interest=-1e-3))
    assert curve.notice.code == "ruin_certain"
    assert at(curve, [1e9]).value == 1


def test_a_spent_budget_widens_the_error():
    with time_budget(0):
        value, error = at(interest_curve(model()), [0, 20])
    assert (np.abs(value - segerdahl(1, 1.1, 0.05, [0, 20])) <= error).all()


@pytest.mark.parametrize(
    ("fields", "pointer"),
    [
        ({"interest_volatility": 0.1}, "/model/interest_volatility"),
        ({"arrivals": {"process": "periodic"}}, "/model/interest"),
        ({"premium": 1, "interest": 1e-40}, "/model/interest"),
    ],
)
def test_refusals(fields, pointer):
    with pytest.raises(InputError) as caught:
        at(interest_curve(model(**fields)), [1])
    assert caught.value.pointer == pointer


@pytest.mark.parametrize(
    ("level", "below", "above"), [(5, 1.4, 1.1), (5, 0.6, 1.5), (300, 0.5, 1.2), (0.01, 9, 1.1), (2000, 1.01, 1.002)]
)
def test_two_steps_with_exponential_claims(level, below, above):
    def density(x):
        exponent = min(x, level) * (1 / below - 1) + max(x - level, 0) * (1 / above - 1)
        return math.exp(exponent) / (below if x < level else above)

    def rise(x):
        inner = quad(density, x, level, epsabs=0, epsrel=1e-13)[0] if x < level else 0
        return inner + density(max(x, level)) / (1 - 1 / above)

    capital = [0, 0.99 * level, level, level + 0.7, level + 40]
    truth = np.array([rise(x) for x in capital]) / (1 + rise(0))
    assert_covers(at(two_step_curve(Exponential(mean=1), 1, level, below, above), capital), truth)


def test_the_error_covers_a_layer_that_the_mesh_cannot_resolve(monkeypatch):
    monkeypatch.setattr("lundberg.ruin.varying.curve._MOST_CELLS", 64)
    level, excess = 1e6, np.array([0, 1, 10])
    value, error = at(two_step_curve(Exponential(mean=1), 1, level, 1, 2), level + excess)
    assert (np.abs(value - np.exp(-excess / 2) / (level + 2)) <= error).all()


def test_two_steps_without_enough_premium():
    claims = Constant(value=1)
    assert two_step_curve(claims, 1, 5, 3, 1).notice.code == "ruin_certain"
    assert at(two_step_curve(claims, 1, 5, 0, 2), [4.9, 5]).value == pytest.approx([1, 0.5])
