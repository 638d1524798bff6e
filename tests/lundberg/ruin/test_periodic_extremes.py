"""Periodic and renewal ruin where it is very rare, or where the claims have few values."""

from itertools import product

import numpy as np
import pytest
from scipy import integrate, stats

from lundberg.model import Model
from lundberg.ruin.solvers import ruin_curve


def periodic(claims, rate, horizon, capital, **more):
    model = Model.model_validate(
        {"claims": claims, "arrivals": {"process": "periodic"}, "premium": {"rate": rate}} | more
    )
    return ruin_curve(model, horizon).evaluate(np.array(capital, dtype=float), 1e-4)


def assert_covers(found, truth, tolerance=1e-4):
    assert np.all(np.abs(found.value - truth) <= found.error)
    assert np.all(found.error <= tolerance * np.asarray(truth))


@pytest.mark.parametrize(("shape", "rate"), [(3, 11), (7, 11), (100, 2)])
def test_ultimate_ruin_with_a_premium_far_beyond_the_claims(shape, rate):
    """Two periods end below zero so seldom that the chances of each period's deficit simply add up."""
    capital, periods = np.array([0.0, 0.5, 1.0]), np.arange(1, 6)[:, None]
    truth = stats.gamma.sf(capital + rate * periods, shape * periods, scale=1 / shape).sum(axis=0)
    assert_covers(periodic({"family": "gamma", "shape": shape, "mean": 1}, rate, None, capital), truth)


def test_a_plan_whose_first_period_is_safe():
    plan = [
        {"type": "quota_share", "retained": 0, "premium_rate": 0},
        {"type": "quota_share", "retained": 1, "premium_rate": 0},
    ]
    found = periodic({"family": "exponential", "mean": 1}, 30, 2, [0, 1], reinsurance_plan=plan)
    assert_covers(found, np.exp([-60.0, -61.0]))


def test_a_capital_far_beyond_a_very_light_tail():
    found = periodic({"family": "weibull", "shape": 5.39, "mean": 1}, 1.1, 2, [5.04])
    assert found.value[0] == 0
    assert found.error[0] < 1e-200


def test_a_largest_loss_that_is_small_beside_the_spread():
    cover = {"type": "threshold", "threshold": 1.4, "premium_rate": 0}
    found = periodic({"family": "single_pareto", "shape": 5, "minimum": 1}, 1.25, 2, [0], reinsurance=cover)

    def above(x):
        return x**-5 - 1.4**-5

    later, _ = integrate.quad(lambda x: 5 * x**-6 * above(2.5 - x), 1.1, 1.25)
    assert_covers(found, above(1.25) + later)


def test_a_narrow_body_with_a_long_tail():
    cover = {"type": "excess_of_loss", "retention": 1, "retained_above": 0.01, "premium_rate": 0}
    found = periodic({"family": "single_pareto", "shape": 3, "minimum": 1}, 2, 100, [0], reinsurance=cover)
    # Ruin takes one claim that exceeds the gains so far, of 0.995 a period on average.
    assert found.value[0] == pytest.approx(((101 + 99.5 * np.arange(100)) ** -3.0).sum(), rel=1e-3)
    assert found.error[0] < 0.01 * found.value[0]


def test_few_atoms_with_no_common_unit_at_and_beside_a_jump():
    values, rate = np.array([0.198, np.sqrt(2), np.pi]), 1.7
    jump = values[2] + values[1] + values[2] - 3 * rate
    capital = np.array([0, jump * (1 - 1e-9), jump, 4])
    largest = np.cumsum(np.array(list(product(values, repeat=6))) - rate, axis=1).max(axis=1)
    truth = (largest[:, None] > capital + 1e-12).mean(axis=0)
    assert truth[1] > truth[2]
    assert_covers(periodic({"family": "empirical", "values": values.tolist()}, rate, 6, capital), truth, 1e-10)
