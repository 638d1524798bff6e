import math

import numpy as np
import pytest
from pydantic import ValidationError

from lundberg.errors import InputError
from lundberg.reinsurance.dynamic.answer import DynamicReinsuranceRequest, dynamic_reinsurance
from lundberg.reinsurance.dynamic.diffusion import solve_diffusion

DIFFUSION = {"drift": 1, "reinsurance_drift": 2.5, "volatility": 1}
MODEL = {
    "claims": {"family": "exponential", "mean": 8},
    "arrivals": {"process": "poisson", "rate": 0.5},
    "premium": {"rate": 8},
}


def answer(**fields):
    return dynamic_reinsurance(DynamicReinsuranceRequest.model_validate({"discount_rate": 0.1, "capital": 2} | fields))


def codes(result):
    return [warning.code for warning in result.warnings]


def test_a_diffusion_is_answered_in_the_order_asked_and_warns_of_run_off():
    capital = [5, 0, 3, 5]
    result = answer(diffusion=DIFFUSION, bankruptcy_value=200, capital=capital)
    assert (result.regime, codes(result)) == ("run_off", ["run_off"])
    assert [point.retention for point in result.points] == [1, 0, 0, 1]
    assert [point.value for point in result.points] == solve_diffusion(1, 2.5, 1, 0.1, 200).value(capital).tolist()
    assert {point.jump_value for point in result.points} == {None}
    assert codes(answer(diffusion=DIFFUSION)) == []


def test_large_claims_make_the_diffusions_policy_lose():
    capital = np.array([2, 0.5, 40])
    result = answer(model=MODEL, reinsurance_loading=1, bankruptcy_value=5, capital=capital.tolist())
    assert result.diffusion.model_dump() == pytest.approx({"drift": 4, "reinsurance_drift": 4, "volatility": 8})
    assert codes(result) == ["diffusion_policy_loses"]
    # Without reinsurance V = x/r + μ/r² + C·exp(−Rx), and C follows from the equation at zero.
    root = -min(np.roots([8, 8 / 8 - 0.6, -0.1 / 8]))
    exact = capital / 0.1 + 400 + (0.6 * 400 - 8 / 0.1 - 0.5 * 5) / (-8 * root - 0.6) * np.exp(-root * capital)
    assert [point.unreinsured_value for point in result.points] == pytest.approx(exact, rel=1e-4)
    for point, unreinsured in zip(result.points, exact, strict=True):
        assert point.jump_value + point.jump_error >= unreinsured
        assert point.jump_value >= point.feedback_value * (1 - 1e-4)


def test_many_small_claims_approach_the_diffusion():
    model = {"claims": {"family": "constant", "value": 1}, "arrivals": {"process": "poisson", "rate": 2500}}
    fields = {"reinsurance_loading": 0.015, "discount_rate": 0.2, "capital": [30, 100, 300], "tolerance": 1e-3}
    result = answer(model=model | {"premium": {"loading": 0.01}}, **fields)
    assert (result.regime, codes(result)) == ("partial", [])
    for point in result.points:
        assert point.jump_value == pytest.approx(point.value, rel=0.02)
        assert point.jump_retention == pytest.approx(point.retention, abs=0.03)


@pytest.mark.parametrize(
    ("change", "loading"),
    [({"claims": {"family": "pareto", "shape": 1.8, "scale": 4}}, 2.5), ({"premium": {"loading": -0.1}}, 0)],
)
def test_the_jump_figures_are_given_where_the_diffusion_has_none(change, loading):
    result = answer(model=MODEL | change, reinsurance_loading=loading, tolerance=1e-3)
    (point,) = result.points
    assert codes(result) == ["no_diffusion_approximation"]
    assert {result.regime, result.full_retention_from, point.retention, point.value, point.feedback_value} == {None}
    assert point.unreinsured_value * (1 - 1e-3) <= point.jump_value < math.inf


@pytest.mark.parametrize(
    ("fields", "pointer"),
    [
        ({}, "/diffusion"),
        ({"diffusion": DIFFUSION, "model": MODEL}, "/model"),
        ({"model": MODEL}, "/reinsurance_loading"),
        ({"diffusion": DIFFUSION, "reinsurance_loading": 1}, "/reinsurance_loading"),
        ({"diffusion": DIFFUSION | {"drift": 3}}, "/diffusion/reinsurance_drift"),
        ({"model": MODEL, "reinsurance_loading": 0.5}, "/reinsurance_loading"),
        ({"model": MODEL | {"interest": 0.02}, "reinsurance_loading": 1}, "/model/interest"),
        ({"model": MODEL | {"arrivals": {"process": "periodic"}}, "reinsurance_loading": 1}, "/model/arrivals"),
    ],
)
def test_refusals_name_the_field(fields, pointer):
    with pytest.raises((InputError, ValidationError)) as refusal:
        answer(**fields)
    error = refusal.value if refusal.type is InputError else refusal.value.errors()[0]["ctx"]["error"]
    assert error.pointer == pointer
