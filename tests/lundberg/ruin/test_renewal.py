import numpy as np
import pytest
from scipy.optimize import brentq

from lundberg.capital.minimum import MinimumCapitalRequest, minimum_capital
from lundberg.model import Model
from lundberg.ruin.probability import RuinRequest, ruin_probability
from lundberg.ruin.renewal.ladder import ladder_curve
from lundberg.ruin.renewal.lattice import RenewalCurve
from lundberg.ruin.ultimate import ultimate_curve
from tests.laws import LAWS, parse_law

ERLANG = {"family": "gamma", "shape": 3, "mean": 1}
CAPITAL = np.array([0, 0.5, 3, 40.0])


def renewal(claims, wait, loading=0.2):
    return {"claims": claims, "arrivals": {"process": "renewal", "waiting_time": wait}, "premium": {"loading": loading}}


def solve(model, capital):
    result = ruin_probability(RuinRequest.model_validate({"model": model, "capital": list(capital)}))
    assert not result.warnings
    return np.array([(point.ruin_probability, point.error) for point in result.points]).T


@pytest.mark.parametrize("shape", [0.3, 2, 7.5])
@pytest.mark.parametrize("loading", [1e-3, 0.2, 30])
def test_exponential_claims_follow_the_adjustment_coefficient(shape, loading):
    def excess(log_start):
        return log_start + shape * np.log1p(-np.expm1(log_start) * (1 + loading) / shape)

    log_start = brentq(excess, -100, -1e-6, xtol=1e-300, rtol=1e-15)
    model = renewal({"family": "exponential", "mean": 1e7}, {"family": "gamma", "shape": shape, "mean": 2e-5}, loading)
    value, error = solve(model, 1e7 * CAPITAL)
    assert np.all(np.abs(value - np.exp(log_start + np.expm1(log_start) * CAPITAL)) <= error)
    assert np.all(error <= 1e-6 * value)


@pytest.mark.parametrize("name", ["generalized pareto", "lognormal, real units", "empirical", "uniform"])
def test_the_lattice_with_exponential_waits_is_the_poisson_model(name):
    claims = parse_law(LAWS[name])
    capital, premium = CAPITAL * claims.expectation, 0.6 * claims.expectation
    found = RenewalCurve(Model.model_validate(renewal(LAWS[name], LAWS["exponential"]))).evaluate(capital, 1e-4)
    exact = ultimate_curve(claims, 0.5, premium).evaluate(capital, 1e-7)
    assert found.meets(1e-4).all()
    assert np.all(np.abs(found.value - exact.value) <= found.error + exact.error)


@pytest.mark.parametrize(
    ("claims", "name"),
    [(ERLANG, "pareto"), (ERLANG, "empirical"), (ERLANG, "exponential"), (LAWS["phase type"], "weibull, light")],
)
def test_the_lattice_agrees_with_the_ladder_equation(claims, name):
    model = Model.model_validate(renewal(claims, LAWS[name]))
    found = RenewalCurve(model).evaluate(CAPITAL, 1e-4)
    exact = ladder_curve(model.claims, model.arrivals.wait, model.net.premium_rate).evaluate(CAPITAL, 1e-4)
    assert found.meets(1e-4).all()
    assert exact.meets(1e-8).all()
    assert np.all(np.abs(found.value - exact.value) <= found.error + exact.error)


def test_two_discrete_laws_give_the_gamblers_ruin():
    wait = {"family": "empirical", "values": [0.1, 0.3], "weights": [2, 3]}
    model = renewal({"family": "constant", "value": 2}, wait) | {"premium": {"rate": 10}}
    value, _ = solve(model, [0, 0.999, 1, 7.5])
    assert value == pytest.approx((2 / 3) ** np.array([1, 1, 2, 8]), rel=1e-9)


def test_an_atom_on_the_last_lattice_point_stays_exact():
    value, error = solve(renewal(LAWS["constant"], LAWS["empirical"], 0.5), [0, 0.77, 2.31])
    assert np.all(error < 1e-8 * value)


def test_far_capitals_keep_their_relative_accuracy_until_they_vanish():
    claims = parse_law(LAWS["gamma"])
    capital = np.array([600, 1e9])
    found = RenewalCurve(Model.model_validate(renewal(LAWS["gamma"], LAWS["exponential"]))).evaluate(capital, 1e-4)
    assert found.meets(1e-4).all()
    assert found.value == pytest.approx(ultimate_curve(claims, 1, 1.5).evaluate(capital, 1e-6).value, rel=1e-4, abs=0)


def test_a_constant_wait_is_the_periodic_model():
    model = renewal(LAWS["gamma"], LAWS["constant"])
    periodic = model | {"arrivals": {"process": "periodic", "interval": 2}}
    assert solve(model, CAPITAL)[0] == pytest.approx(solve(periodic, CAPITAL)[0], rel=1e-9)


def test_minimum_capital_meets_its_level_within_lundbergs_bound():
    model = renewal(LAWS["gamma"], LAWS["weibull, light"])
    (point,) = minimum_capital(
        MinimumCapitalRequest.model_validate({"model": model, "ruin_probability": [0.005]})
    ).points
    assert solve(model, [point.capital])[0] == pytest.approx(0.005, rel=1e-3)
    assert point.capital < point.lundberg_capital < 1.2 * point.capital
