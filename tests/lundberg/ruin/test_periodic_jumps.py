"""Periodic ruin just before a deep jump, and the capital that is searched for there."""

import numpy as np
import pytest
from scipy.special import comb, factorial, hyp1f1

from lundberg.capital.minimum import MinimumCapitalRequest, minimum_capital
from lundberg.model import Model
from lundberg.ruin.solvers import ruin_curve

PERIODIC = {"arrivals": {"process": "periodic"}}
FREE_COVER = {"type": "excess_of_loss", "retention": 1.2, "premium_rate": 0}
CAPPED = PERIODIC | {"claims": {"family": "exponential", "mean": 1}, "premium": {"rate": 1.14}}


def capped_ruin(periods, short, cap=1.2):
    """The capped claims must fall short of their largest total by less than `short`; `below` are under the cap."""
    below = np.arange(periods + 1)
    terms = comb(periods, below) * short**below / factorial(below) * hyp1f1(below, below + 1, short)
    return np.exp(-cap * periods) * terms.sum()


@pytest.mark.parametrize(
    "cover",
    [
        {"reinsurance": FREE_COVER},
        {"reinsurance_plan": [FREE_COVER, FREE_COVER | {"premium_rate": None, "loading": -1}] * 5},
    ],
)
@pytest.mark.parametrize("short", [0.02, 0.004, 1e-7])
def test_ruin_just_below_the_largest_total_of_capped_claims(cover, short):
    found = ruin_curve(Model.model_validate(CAPPED | cover), 10).evaluate(np.array([0.6 - short]), 1e-4)
    assert abs(found.value[0] - capped_ruin(10, short)) <= found.error[0] <= 1e-4 * found.value[0]


def test_a_level_below_the_last_jump_needs_the_largest_total_as_capital():
    level = capped_ruin(10, 0.0)
    question = {"model": CAPPED | {"reinsurance": FREE_COVER}, "horizon": 10}
    levels = [level / 100, capped_ruin(10, 0.03)]
    result = minimum_capital(MinimumCapitalRequest.model_validate(question | {"ruin_probability": levels}))
    for point, truth in zip(result.points, [0.6, 0.57], strict=True):
        assert abs(point.capital - truth) <= point.error <= 1e-4 * truth


def test_a_losing_business_whose_claims_nearly_all_reach_the_cap():
    model = CAPPED | {"reinsurance": FREE_COVER | {"retention": 0.1}, "premium": {"rate": 0}}
    found = ruin_curve(Model.model_validate(model), 10).evaluate(np.array([0.8, 0.93]), 1e-4)
    assert found.meets(1e-4).all()
    assert abs(found.value[1] - capped_ruin(10, 0.07, cap=0.1)) <= found.error[1]
