import math
from decimal import Decimal

import numpy as np
import pytest
from scipy import integrate, special

from lundberg.errors import InputError
from lundberg.ruin.target import TargetRequest, reach_target
from tests.laws import INFINITE_MEANS, LAWS, parse_law

EXPONENTIAL = {"family": "exponential", "mean": 1}


def model(premium, claims=EXPONENTIAL, **fields):
    return {"claims": claims, "arrivals": {"process": "poisson", "rate": 1}, "premium": {"rate": premium}} | fields


def ask(model, capital, **fields):
    return reach_target(TargetRequest(model=model, capital=capital, **fields))


def check(given, scale, capital, target):
    result = ask(given, capital, target=target)
    assert not result.warnings
    for point in result.points:
        truth = scale(point.capital) / scale(target)
        assert abs(point.probability - truth) <= point.error + 1e-14 * truth
    back = ask(given, capital[0], probability=scale(capital[0]) / scale(target)).points[0]
    assert abs(back.target - target) <= back.error <= 1e-6 * back.target


@pytest.mark.parametrize("premium", [0.05, 0.8, 1 - 1e-9, 1, 1 + 1e-9, 1.25])
@pytest.mark.parametrize("unit", [1, 1e7])
def test_exponential_claims(premium, unit):
    def scale(x):
        return 1 + x / unit / premium * special.exprel((1 / premium - 1) * x / unit)

    check(model(premium * unit, {"family": "exponential", "mean": unit}), scale, [0, 0.01 * unit, 5 * unit], 8 * unit)


@pytest.mark.parametrize("premium", [0.5, 1, 1.5])
def test_constant_claims(premium):
    def scale(x):
        reach = [(k - Decimal(x)) / Decimal(premium) for k in range(int(x) + 1)]
        return float(sum((z**k if k else 1) * (-z).exp() / math.factorial(k) for k, z in enumerate(reach)))

    check(model(premium, {"family": "constant", "value": 1}), scale, [0.5, 1, 2, 3.3], 4)


@pytest.mark.parametrize("premium", [0, 0.7, 1.5])
def test_volatility(premium):
    cubic = np.poly1d([0.32, 0.32 + premium, premium - 1, 0])

    def scale(x):
        return sum((1 + root) * math.exp(root * x) / cubic.deriv()(root) for root in cubic.roots)

    check(model(premium, volatility=0.8), scale, [0.01, 1, 5], 6)
    assert ask(model(premium, volatility=0.8), 0, target=1).points[0].probability == 0


@pytest.mark.parametrize("premium", [0.8, 1.2])
def test_interest_against_segerdahl(premium):
    def scale(x):
        return special.gammainc(10, 10 * premium + x) - special.gammainc(11, 10 * premium)

    check(model(premium, interest=0.1), scale, [0, 1, 5], 6)


@pytest.mark.parametrize("law", [*INFINITE_MEANS.values(), LAWS["empirical"], LAWS["lognormal"]])
def test_losing_business_against_the_renewal_equation(law):
    # W = 1 + (λ/c)·S ∗ W by product trapezoids.
    edges = np.linspace(0, 4, 2001)
    cells = parse_law(law).tail_integral(edges[:-1], edges[1:]) / 0.9 / 2
    scale = np.ones(2001)
    for n in range(1, 2001):
        known = cells[:n] @ scale[n - 1 :: -1] + cells[1:n] @ scale[n - 1 : 0 : -1]
        scale[n] = (1 + known) / (1 - cells[0])
    found = [point.probability for point in ask(model(0.9, law), [0, 1, 3], target=4).points]
    np.testing.assert_allclose(found, scale[[0, 500, 1500]] / scale[-1], rtol=2e-5)


def test_edges():
    assert [point.probability for point in ask(model(0), [1, 2, 3], target=2).points] == [0, 1, 1]
    assert ask(model(0), 3, probability=0.5).points[0].target == 3
    result = ask(model(1.25), [0, 50], probability=0.9)
    assert [point.target is None for point in result.points] == [False, True]
    assert [notice.code for notice in result.warnings] == ["no_highest_target"]


@pytest.mark.parametrize(
    "fields",
    [
        {"arrivals": {"process": "periodic"}},
        {"interest": -0.1},
        {"interest_volatility": 0.1},
        {"common_shock": {"probability": 0.1}},
    ],
)
def test_refusals_point_at_the_field(fields):
    with pytest.raises(InputError) as raised:
        ask(model(2, **fields), 1, target=2)
    assert raised.value.pointer == f"/model/{next(iter(fields))}"


def test_a_losing_business_with_slight_interest_is_resolved_both_ways():
    premium, interest = 0.8, 1e-5

    def scale(x):
        def slope(y):
            return math.exp((1 / interest - 1) * math.log1p(interest * y / premium) - y) / premium

        return 1 + integrate.quad(slope, 0, x, epsabs=0, epsrel=1e-13)[0]

    given = model(premium, interest=interest)
    result = ask(given, [0, 5, 39], target=40)
    assert not result.warnings
    for point in result.points:
        assert abs(point.probability - scale(point.capital) / scale(40)) <= point.error
    (point,) = ask(given, 5, probability=scale(5) / scale(40)).points
    assert abs(point.target - 40) <= point.error < 1e-4
