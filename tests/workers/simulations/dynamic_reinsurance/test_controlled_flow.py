import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from lundberg.laws import Exponential
from lundberg.reinsurance.dynamic.problem import Problem
from workers.simulations.dynamic_reinsurance.flow import RUINED, glide
from workers.simulations.dynamic_reinsurance.policy import Policy, flow_of

RATE, BANKRUPTCY = 0.3, -7.0
# The drift is 4a − 2.
PROBLEM = Problem(Exponential(mean=1.0), 1.0, 2.0, 4.0, RATE, BANKRUPTCY)


def follow(knots, retentions, surplus, wait):
    flow = flow_of(PROBLEM, Policy(np.array(knots, float), np.array(retentions, float)))
    return glide(flow, float(surplus), float(wait), RATE, BANKRUPTCY)


@pytest.mark.parametrize("seed", range(12))
def test_the_flow_solves_its_differential_equation(seed):
    random = np.random.default_rng(seed)
    knots, retentions = np.sort(random.uniform(0, 5, 6)), random.uniform(0, 1, 6)
    start, wait = random.uniform(0, 7), random.exponential(4)

    def motion(time, state):
        return [4 * np.interp(state[0], knots, retentions) - 2, math.exp(-RATE * time) * state[0]]

    def ruin(_, state):
        return state[0]

    ruin.terminal = True
    path = solve_ivp(motion, (0, wait), [start, 0], events=ruin, rtol=1e-11, atol=1e-12, max_step=0.1)
    (end, reward), ruined = path.y[:, -1], path.status == 1
    share = RUINED if ruined else np.interp(end, knots, retentions)
    expected = (end, share, reward + ruined * math.exp(-RATE * path.t[-1]) * BANKRUPTCY)
    assert follow(knots, retentions, start, wait) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("start", [0, 0.5, 1, 3])
def test_the_surplus_rests_at_a_jump_that_attracts_it_as_at_a_steep_slope(start):
    end, share, reward = follow([1, 1], [1, 0], start, 5)
    assert (end, share) == (1, 0.5)
    assert follow([1, 1 + 1e-9], [1, 0], start, 5) == pytest.approx((end, share, reward), rel=1e-6)


def test_a_rest_point_that_repels_holds_only_a_surplus_that_starts_there():
    assert follow([0, 2], [0, 1], 1, 30) == pytest.approx((1, 0.5, -math.expm1(-30 * RATE) / RATE))
    assert follow([0, 2], [0, 1], 1 - 1e-12, 30)[1] == RUINED
    assert follow([0, 2], [0, 1], 1 + 1e-12, 30)[1] == 1


def test_a_drift_that_vanishes_at_zero_never_ruins():
    end, share, _ = follow([0, 1], [0.5, 0], 1, 20)
    assert (end, share) == pytest.approx((0, 0.5), abs=1e-15)


def test_a_sampled_policy_keeps_close_to_its_function():
    capital = np.linspace(0, 3, 1001)
    expected = np.where(capital < 2, np.sqrt(capital) / 2, 1)
    assert Policy.sampled(lambda x: np.sqrt(x) / 2, 2.0).retention(capital) == pytest.approx(expected, rel=2e-5)
