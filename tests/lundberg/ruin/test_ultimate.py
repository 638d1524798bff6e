import mpmath
import numpy as np
import pytest

from lundberg.budget import time_budget
from lundberg.errors import InputError
from lundberg.laws import Constant, Empirical, Exponential, Gamma, Pareto
from lundberg.model import Model
from lundberg.ruin.probability import RuinRequest, ruin_probability
from lundberg.ruin.ultimate import TransformCurve
from tests.laws import INFINITE_MEANS, LAWS, parse_law, treaties
from tests.references import by_talbot, for_unit_claims, rounded_bounds

POISSON = {"process": "poisson", "rate": 1}


def solve(claims, capital, premium=None, tolerance=None, **model):
    model = {"claims": claims, "arrivals": POISSON, "premium": premium or {"loading": 0.1}} | model
    result = ruin_probability(RuinRequest(model=model, capital=list(capital), tolerance=tolerance))
    value, error = np.array([(point.ruin_probability, point.error) for point in result.points]).T
    return value, error, [warning.code for warning in result.warnings]


def assert_covers(found, truth, tolerance=1e-6):
    value, error, warnings = found
    assert np.all(np.abs(value - truth) <= error)
    assert np.all(error <= tolerance * truth)
    assert warnings == []


@pytest.mark.parametrize("loading", [1e-4, 0.1, 100])
def test_both_solvers_give_the_exponential_formula(loading):
    capital = np.array([0, 1e-9, 0.01, 1, 30, 500]) * (1 + loading) / loading
    truth = np.exp(-loading / (1 + loading) * capital) / (1 + loading)
    assert_covers(solve(Exponential(mean=1), capital, {"loading": loading}), truth)
    general = TransformCurve(Exponential(mean=1), 1 / (1 + loading)).evaluate(capital, 1e-6)
    assert_covers((*general, []), truth)


@pytest.mark.parametrize("shape", [0.02, 0.5, 2.5])
def test_gamma_claims_against_talbot(shape):
    capital = np.array([1e-4, 0.7, 12, 150]) / min(shape, 1)
    truth = by_talbot(lambda s: (1 + s / shape) ** -shape, 1, 1.25, capital)
    assert_covers(solve(Gamma(shape=shape, mean=1), capital, {"rate": 1.25}), truth)


@pytest.mark.parametrize("shape", [2, 4])
def test_pareto_claims_out_to_a_billion_means(shape):
    capital = [40, 1e4, 1e9]
    scale = shape - 1

    def transform(s):
        scaled = mpmath.exp(s * scale) * mpmath.e1(s * scale)
        for order in range(1, shape + 1):
            scaled = (1 - s * scale * scaled) / order
        return shape * scaled

    truth = by_talbot(transform, 1, 1.25, capital)
    assert_covers(solve(Pareto(shape=shape, scale=scale), capital, {"rate": 1.25}), truth)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-8])
@pytest.mark.parametrize("premium_rate", [1.05, 4])
def test_error_survives_the_kinks_of_constant_claims(premium_rate, tolerance):
    near = np.add.outer([1, 2, 3], [-1e-2, -1e-4, 0, 1e-6, 1e-3, 3e-2]).ravel()
    capital = np.concatenate([near, np.random.default_rng(1).uniform(0, 25, 60)])
    found = solve(Constant(value=1), capital, {"rate": premium_rate}, tolerance)
    assert_covers(found, for_unit_claims(premium_rate, capital), tolerance)


def test_error_covers_the_ripple_from_evenly_spaced_atoms():
    capital = np.array([25.3, 30.117, 39.5])
    curve = TransformCurve(Empirical(values=list(range(1, 21))), 1 / 12.6)
    fine, coarse = curve.solve(80, 2**13).at(capital), curve.solve(600, 2048).at(capital)
    assert np.all(np.abs(coarse.value - fine.value) + fine.error <= coarse.error)


@pytest.mark.parametrize("name", LAWS)
def test_every_law_and_treaty_lies_within_rigorous_bounds(name):
    mean = parse_law(LAWS[name]).expectation
    for treaty in [None, *(treaty | {"loading": 0.3} for treaty in treaties(mean).values())]:
        model = Model(claims=LAWS[name], arrivals=POISSON, premium={"loading": 0.3}, reinsurance=treaty)
        capital, lower, upper = (row[::50] for row in rounded_bounds(*model.net, span=6 * mean))
        value, error, warnings = solve(model.claims, capital, model.premium, reinsurance=treaty)
        assert np.all((lower <= value + error) & (value - error <= upper))
        assert np.all(np.diff(value) <= 0)
        assert warnings == []


def test_units_of_money_and_time_do_not_matter():
    def in_units(money, rate):
        claims = {"family": "weibull", "shape": 0.6, "mean": money}
        treaty = {"type": "excess_of_loss", "retention": 8 * money, "loading": 0.15}
        return solve(claims, money * np.array([0, 8, 300]), reinsurance=treaty, arrivals=POISSON | {"rate": rate})[0]

    assert in_units(3e9, 5e4) == pytest.approx(in_units(1e-6, 1e-3), rel=1e-9)


def test_a_capital_beyond_floating_point_gives_zero():
    value, error, warnings = solve(Gamma(shape=2.5, mean=1), [1e5, 1e40])
    assert (list(value), warnings) == ([0, 0], [])
    assert np.all(error > 0)


@pytest.mark.parametrize(
    ("claims", "premium"),
    [
        (LAWS["gamma"], {"loading": 0}),
        (LAWS["gamma"], {"rate": 0}),
        (INFINITE_MEANS["pareto, infinite mean"], {"rate": 9}),
    ],
)
def test_a_losing_business_is_ruined_for_certain(claims, premium):
    value, _, warnings = solve(claims, [0, 1e9], premium)
    assert (list(value), warnings) == ([1, 1], ["ruin_certain"])


def test_an_infinite_mean_cannot_carry_a_loading():
    with pytest.raises(ValueError, match="/premium/loading") as refusal:
        solve(INFINITE_MEANS["burr, infinite mean"], [1])
    assert isinstance(refusal.value.errors()[0]["ctx"]["error"], InputError)


def test_a_spent_budget_leaves_an_honest_error():
    with time_budget(0):
        value, error, warnings = solve(Constant(value=1), [2.5], {"rate": 1.25})
    assert abs(value - for_unit_claims(1.25, [2.5])) <= error
    assert warnings == ["tolerance_not_met"]


@pytest.mark.parametrize("loading", [2e-5, 0.013, 0.3, 1e6])
@pytest.mark.parametrize("mean", [3e-40, 0.7, 1.1e30])
def test_the_error_of_the_exponential_formula_covers_its_rounding(loading, mean):
    claims, arrivals = {"family": "exponential", "mean": mean}, {"process": "poisson", "rate": 3}
    model = Model(claims=claims, arrivals=arrivals, premium={"loading": loading})
    capital = [mean * (1 + 1 / loading) * times for times in (0, 0.1, 7, 500, 700, 1e9)]
    for order in (capital, capital[::-1] + capital[:2]):
        points = ruin_probability(RuinRequest(model=model, capital=order)).points
        assert [point.capital for point in points] == order
        with mpmath.workdps(50):
            load = 1 / (1 + mpmath.mpf(loading))
            for point in points:
                exact = load * mpmath.exp((load - 1) * point.capital / mean)
                assert abs(point.ruin_probability - exact) <= point.error <= 1e-6 * exact + 1e-239
