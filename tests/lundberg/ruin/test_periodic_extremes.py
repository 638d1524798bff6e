"""Periodic and renewal ruin where it is very rare, or where the claims have few values."""

from itertools import product

import numpy as np
import pytest
from scipy import integrate, stats

from lundberg.model import Model
from lundberg.ruin.solvers import ruin_curve


def periodic(claims, rate, horizon, capital, tolerance=1e-4, **more):
    model = Model.model_validate(
        {"claims": claims, "arrivals": {"process": "periodic"}, "premium": {"rate": rate}} | more
    )
    return ruin_curve(model, horizon).evaluate(np.array(capital, dtype=float), tolerance)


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
    found = periodic({"family": "single_pareto", "shape": 3, "minimum": 1}, 2, 100, [0], 1e-2, reinsurance=cover)
    # Ruin takes one claim that exceeds the gains so far, of 0.995 a period on average.
    assert found.value[0] == pytest.approx(((101 + 99.5 * np.arange(100)) ** -3.0).sum(), abs=found.error[0])
    assert found.error[0] < 0.01 * found.value[0]


def test_few_atoms_with_no_common_unit_at_and_beside_a_jump():
    values, rate = np.array([0.198, np.sqrt(2), np.pi]), 1.7
    jump = values[2] + values[1] + values[2] - 3 * rate
    capital = np.array([0, jump * (1 - 1e-9), jump, 4])
    largest = np.cumsum(np.array(list(product(values, repeat=6))) - rate, axis=1).max(axis=1)
    truth = (largest[:, None] > capital + 1e-12).mean(axis=0)
    assert truth[1] > truth[2]
    assert_covers(periodic({"family": "empirical", "values": values.tolist()}, rate, 6, capital), truth, 1e-10)


@pytest.mark.parametrize("claim", [200, 201])
def test_rare_large_claims_between_equal_gains(claim):
    """Over all time, against a horizon after which no ruin is left."""
    claims = {"family": "empirical", "values": [0, claim], "weights": [0.995, 0.005]}
    assert_covers(periodic(claims, 3, None, [0, 1, 2]), stepped(claim), 1e-6)


def stepped(claim):
    ruin = np.zeros(3500)
    for _ in range(6000):
        ruin = 0.995 * np.append(ruin[3:], np.zeros(3)) + 0.005 * np.append(np.ones(claim - 3), ruin[: 3 - claim])
    return ruin[:3]


def test_no_capital_beside_a_large_one_when_the_usual_claims_are_small():
    parts = [(0.9995, {"family": "gamma", "shape": 3, "mean": 1}), (0.0005, {"family": "exponential", "mean": 2200})]
    claims = {"family": "mixture", "components": [{"weight": weight, "law": law} for weight, law in parts]}
    waits = {"process": "renewal", "waiting_time": {"family": "constant", "value": 1}}
    ladder = ruin_curve(Model.model_validate({"claims": claims, "arrivals": waits, "premium": {"rate": 4.2}}), None)
    assert ladder.method == "phase_type"
    truth = ladder.evaluate(np.array([0.0, 25000.0]), 1e-6).value
    found = periodic(claims, 4.2, None, [0, 25000], 1e-3)
    assert np.all(np.abs(found.value - truth) <= found.error)
    assert found.error[0] < 1e-3
