import pytest

from lundberg.capital.minimum import MinimumCapitalRequest, minimum_capital
from lundberg.errors import InputError
from lundberg.model import Model
from lundberg.ruin.curve import FlatCurve
from lundberg.ruin.solvers import ruin_curve

RENEWAL = {"arrivals": {"process": "renewal", "waiting_time": {"family": "uniform", "low": 1, "high": 3}}}
PERIODIC = {"arrivals": {"process": "periodic"}}


def model(**fields):
    claims, arrivals = {"family": "uniform", "low": 0, "high": 2}, {"process": "poisson", "rate": 1}
    return Model.model_validate({"claims": claims, "arrivals": arrivals, "premium": {"rate": 1.2}} | fields)


@pytest.mark.parametrize(
    ("fields", "horizon", "culprit"),
    [
        (RENEWAL, 5, "arrivals"),
        ({"volatility": 1}, 5, "volatility"),
        ({"interest": 0.1}, 5, "interest"),
        (RENEWAL | {"volatility": 1}, None, "volatility"),
        (PERIODIC | {"interest": 0.1}, None, "interest"),
        (PERIODIC | {"volatility": 1}, 0.5, "volatility"),
        ({"interest": 0.1, "interest_volatility": 0.1}, None, "interest_volatility"),
        ({"common_shock": {"probability": 0.1}, "premium": {"rate": 0.5}}, None, "common_shock"),
    ],
)
def test_what_no_solver_takes_is_sent_to_simulation(fields, horizon, culprit):
    with pytest.raises(InputError, match="/v1/simulations/ruin") as refusal:
        ruin_curve(model(**fields), horizon)
    assert refusal.value.pointer == f"/model/{culprit}"


@pytest.mark.parametrize(
    ("fields", "probability"),
    [
        (RENEWAL | {"premium": {"rate": 2}}, 0),
        (RENEWAL | {"premium": {"rate": 0.5}}, 1),
        ({"volatility": 1, "premium": {"rate": 1}}, 1),
        ({"interest": -0.01}, 1),
        ({"interest": 0.05, "premium": {"rate": 0.5}}, None),
        ({"volatility": 1, "reinsurance": {"type": "quota_share", "retained": 0, "loading": 0}}, None),
    ],
)
def test_ruin_is_certain_or_impossible_only_where_the_extensions_allow(fields, probability):
    curve = ruin_curve(model(**fields), None)
    assert (curve.probability if isinstance(curve, FlatCurve) else None) == probability


def least(**fields):
    return minimum_capital(MinimumCapitalRequest(model=model(**fields), ruin_probability=[0.01]))


@pytest.mark.parametrize("fields", [{"volatility": 1}, {"interest": 0.02}, {"interest": 0.02, "volatility": 1}])
def test_lundberg_capital_is_enough(fields):
    (point,) = least(**fields).points
    assert 0 < point.capital < point.lundberg_capital


def test_a_business_that_lives_on_interest_has_no_lundberg_capital():
    result = least(interest=0.05, premium={"rate": 0.9})
    assert result.points[0].capital > 0
    assert result.points[0].lundberg_capital is None
    assert [warning.code for warning in result.warnings] == ["no_lundberg_bound"]
