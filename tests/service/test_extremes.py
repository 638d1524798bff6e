"""Requests at the edge of floating point, whose answers are known."""

import math

import pytest

from lundberg.errors import InputError
from tests.service.mutations import COMPUTATIONS, KINDS, answer, example

SYSTEM = "/v1/reinsurance/system"


def poisson_model(mean, frequency, **premium):
    claims = {"family": "exponential", "mean": mean}
    return {"claims": claims, "arrivals": {"process": "poisson", "rate": frequency}, "premium": premium}


def ruin_within_one(rate, premium_rate, capital):
    body = {"model": poisson_model(1, rate, rate=premium_rate), "capital": capital, "horizon": 1}
    return answer("/v1/ruin/probability", body, math.inf)["points"]


@pytest.mark.parametrize("premium_rate", [1e-300, 1e-50])
def test_a_vanishing_premium_is_as_good_as_none(premium_rate):
    for tiny, none in zip(ruin_within_one(1, premium_rate, [0, 3]), ruin_within_one(1, 0, [0, 3]), strict=True):
        assert abs(tiny["ruin_probability"] - none["ruin_probability"]) <= tiny["error"] + none["error"] < 1e-4


@pytest.mark.parametrize("premium_rate", [1e-300, 1e-50, 1e-9])
def test_very_many_claims_ruin_a_small_capital_surely(premium_rate):
    for point in ruin_within_one(1e12, premium_rate, [0, 10]):
        assert point["ruin_probability"] == 1
        assert point["error"] < 1e-14


def test_a_capital_within_rounding_of_the_expected_loss_has_no_decay():
    body = example(SYSTEM) | {"model": poisson_model(2**63, 450, loading=0)}
    assert answer(SYSTEM, body, math.inf)["merged_decay_rate"] == pytest.approx(0, abs=1e-25)


@pytest.mark.parametrize("mean", [1e-9, 1e-50])
def test_a_threshold_that_no_claim_reaches_can_be_simulated(mean):
    body = example("/v1/simulations/system") | {"model": poisson_model(mean, 1, rate=1.3), "paths": 64}
    assert answer("/v1/simulations/system", body, math.inf)["ruin_probability"]["value"] == 0


def test_endless_claims_of_a_sold_business_are_refused_at_submission():
    kind, body = KINDS["/v1/simulations/new-business"], example("/v1/simulations/new-business")
    body["extra"] = poisson_model(500000, 1e50, loading=1e-9)
    with pytest.raises(InputError, match="one path would hold"):
        kind(kind.request_type.model_validate(body))


def test_a_retention_too_small_for_floating_point_is_refused():
    route = COMPUTATIONS["/v1/capital/aggregate"]
    body = example(route.path) | {"reinsurance": {"type": "excess_of_loss", "retention": 1e-300}}
    with pytest.raises(InputError, match="/reinsurance: leaves a mean claim of 1e-300"):
        route.function(route.request_type.model_validate(body))


@pytest.mark.parametrize("mean", [5e6, 1e8, 1e30])
def test_ladder_heights_under_a_threshold_far_below_the_claims_can_be_drawn(mean):
    body = example("/v1/simulations/new-business") | {"paths": 64}
    treaty = {"type": "threshold", "threshold": 2e5, "premium_rate": 0}
    body["base"] = poisson_model(mean, 10, rate=1e6) | {"reinsurance": treaty}
    assert answer("/v1/simulations/new-business", body, math.inf)["paths"] == 64
