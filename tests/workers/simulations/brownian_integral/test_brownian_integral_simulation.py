import math

import numpy as np
import pytest

from lundberg.investment.brownian_integral import exceedance
from workers.simulations.brownian_integral.moments import log_moment
from workers.simulations.brownian_integral.schemes import integrals, scheme_mean
from workers.simulations.brownian_integral.simulation import BrownianIntegralRequest, BrownianIntegralSimulation

SCHEMES = ["trapezoid", "taylor", "ito"]


def simulate(**fields):
    usual = {"volatility": 0.5, "steps": 50, "scheme": "taylor", "level": 1, "paths": 50_000}
    return BrownianIntegralSimulation(BrownianIntegralRequest(**usual | fields)).run()


def codes(result):
    return {notice.code for notice in result.warnings}


def second_moment(h):
    return 4 * (math.expm1(2 * h * h) / 2 - 2 * math.expm1(h * h / 2)) / (3 * h**4)


def assert_mean(values, expected):
    assert abs(values.mean() - expected) < 4 * values.std() / math.sqrt(len(values))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_moments_match_the_closed_forms(scheme):
    values = integrals(scheme, 0.0, 0.5, 50, 1, range(100_000))
    assert_mean(values, 8 * math.expm1(0.125))
    assert_mean(values**2, second_moment(0.5))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("drift", "volatility"), [(0, 1), (0.5, 1), (3, 1), (-2, 0.3), (0, 1e-9)])
def test_the_tail_matches_the_parabolic_equation(scheme, drift, volatility):
    levels = math.exp(log_moment(drift, 0, 1)) * np.exp(volatility * np.array([1.0, -0.5, 0.0, 0.4]))
    result = simulate(scheme=scheme, drift=drift, volatility=volatility, level=levels.tolist(), steps=100)
    assert not result.warnings
    assert abs(result.mean.value - result.exact_mean) < 4 * result.mean.standard_error
    for point, solved in zip(result.points, exceedance(drift, volatility, np.log(levels)), strict=True):
        assert abs(point.exceedance_probability.value - solved) < 4 * point.exceedance_probability.standard_error


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_mean_of_a_coarse_scheme_is_known(scheme):
    assert_mean(integrals(scheme, 2.0, 0.8, 2, 2, range(200_000)), scheme_mean(scheme, 2.0, 0.8, 2))


@pytest.mark.parametrize("scheme", ["taylor", "ito"])
@pytest.mark.parametrize("drift", [0.0, 0.5])
def test_schemes_share_their_paths_and_close_in_at_first_order(scheme, drift):
    def distance(steps):
        ours, plain = (integrals(name, drift, 1.0, steps, 3, range(10_000)) for name in (scheme, "trapezoid"))
        return math.sqrt(np.square(ours - plain).mean())

    assert distance(20) / distance(200) == pytest.approx(10, rel=0.15)


def test_a_path_does_not_depend_on_its_chunk():
    whole, part = (integrals("taylor", 1.0, 1.0, 13, 4, paths) for paths in (range(200), range(70, 135)))
    assert np.array_equal(whole[70:135], part)


def test_moments_of_any_order():
    assert math.exp(log_moment(0, 1.5, 2)) == pytest.approx(second_moment(1.5), rel=1e-12)
    assert log_moment(0, 1e-8, 3) == pytest.approx(0, abs=1e-13)
    assert log_moment(-100, 0, 3) == pytest.approx(3 * (100 - math.log(100)), rel=1e-12)


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"volatility": 4, "steps": 200, "paths": 5000}, "mean_unreliable"),
        ({"drift": 30, "level": 0.03}, "coarse_steps"),
        ({"volatility": 0.001, "drift": 2, "scheme": "trapezoid", "level": 0}, "coarse_steps"),
        ({"volatility": 0.1, "steps": 1, "scheme": "trapezoid", "level": 1.1}, "coarse_steps"),
        ({"level": 100}, "no_exceedance_seen"),
        ({"relative_error": 1e-5}, "relative_error_not_met"),
    ],
)
def test_warnings(fields, code):
    assert codes(simulate(**fields)) == {code}


def test_an_easy_question_stops_early():
    result = simulate(relative_error=0.01, paths=10**9)
    assert result.paths < 10**6
    assert result.points[0].exceedance_probability.meets(0.01)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_without_noise_or_drift_the_integral_is_one(scheme):
    result = simulate(scheme=scheme, volatility=0, level=[0.999, 1], paths=100)
    assert (result.mean.value, result.mean.standard_error) == (1, 0)
    assert [point.exceedance_probability.value for point in result.points] == [1, 0]


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("drift", "volatility"), [(-100, 30), (1e6, 30), (1e6, 0), (450, 30)])
def test_extremes_are_answered_with_a_warning(scheme, drift, volatility):
    result = simulate(scheme=scheme, drift=drift, volatility=volatility, steps=1, level=[0, 1e50], paths=1000)
    assert "coarse_steps" in codes(result)
