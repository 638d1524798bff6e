import math

import numpy as np
import pytest

from lundberg.capital.minimum import MinimumCapitalRequest, minimum_capital
from lundberg.errors import InputError
from lundberg.ruin.probability import RuinRequest, ruin_probability
from tests.laws import LAWS


def model(claims, loading=0.25, process="poisson"):
    arrivals = {"process": process} | ({"rate": 3} if process == "poisson" else {})
    return {"claims": claims, "arrivals": arrivals, "premium": {"loading": loading}}


def capital_for(model, levels, **options):
    return minimum_capital(MinimumCapitalRequest(model=model, ruin_probability=levels, **options))


def test_exponential_claims_give_the_closed_form():
    levels = [0.9, 0.8, 0.799, 0.005, 1e-40]
    result = capital_for(model({"family": "exponential", "mean": 2e7}), levels)
    assert result.warnings == []
    for point in result.points:
        truth = max(math.log(0.8 / point.ruin_probability) * 1e8, 0)
        assert abs(point.capital - truth) <= point.error <= max(1e-6 * truth, 0.1)
        assert point.lundberg_capital == pytest.approx(-math.log(point.ruin_probability) * 1e8, rel=1e-12)


@pytest.mark.parametrize("name", LAWS)
def test_the_capital_inverts_the_curve(name):
    result = capital_for(model(LAWS[name]), [0.5, 0.005, 1e-6])
    assert "tolerance_not_met" not in [warning.code for warning in result.warnings]
    for point in result.points:
        around = [point.capital - point.error, point.capital + point.error]
        below, above = ruin_probability(RuinRequest(model=model(LAWS[name]), capital=around, tolerance=1e-9)).points
        assert below.ruin_probability + below.error >= point.ruin_probability >= above.ruin_probability - above.error
        assert point.capital <= (point.lundberg_capital or math.inf)


@pytest.mark.parametrize("process", ["poisson", "periodic"])
def test_a_longer_horizon_needs_more_capital(process):
    business = model(LAWS["gamma"], process=process)
    capitals = [capital_for(business, 0.01, horizon=horizon).points[0].capital for horizon in (2, 20, None)]
    assert np.all(np.diff(capitals) > 0)


def test_at_a_jump_the_capital_meets_the_level():
    business = model({"family": "empirical", "values": [0, 5], "weights": [0.9, 0.1]}, 1, "periodic")
    (point,) = capital_for(business, 0.05, horizon=1).points
    assert 4 <= point.capital <= 4 + point.error <= 4.001


def test_the_end_of_the_mgf_domain_still_bounds_the_capital():
    (point,) = capital_for(model(LAWS["inverse gaussian"], loading=5), 0.01).points
    assert point.capital < point.lundberg_capital == pytest.approx(math.log(100) / 0.25)


def test_a_capital_beyond_all_reason_is_null():
    result = capital_for(model({"family": "pareto", "shape": 1.01, "scale": 1}), 1e-3)
    assert result.points[0].capital is None
    assert "capital_not_found" in [warning.code for warning in result.warnings]


def test_no_capital_saves_a_losing_business():
    with pytest.raises(InputError, match="/model/premium"):
        capital_for(model(LAWS["gamma"], loading=-0.1), 0.01)


def test_a_confidence_level_given_as_the_probability_of_ruin_is_pointed_out():
    business = model({"family": "exponential", "mean": 1})
    (warning,) = capital_for(business, 0.995).warnings
    assert (warning.code, warning.detail[-14:]) == ("likely_ruin_accepted", "ask for 0.005.")
    assert not capital_for(business, [0.995, 0.005]).warnings
