"""The jump process's best quota share, against closed forms, the diffusion limit and a Markov chain."""

import numpy as np
import pytest

from lundberg.budget import time_budget
from lundberg.errors import InputError
from lundberg.reinsurance.dynamic.diffusion import solve_diffusion
from lundberg.reinsurance.dynamic.jump import policy_value, solve_jump
from lundberg.reinsurance.dynamic.problem import Problem
from tests.laws import LAWS, parse_law


def problem_of(law, rate, loading, reinsurance_loading, discount_rate, bankruptcy_value):
    claims = parse_law(LAWS[law] if isinstance(law, str) else law)
    outgo = rate * claims.expectation
    premiums = (1 + loading) * outgo, (1 + reinsurance_loading) * outgo
    return Problem(claims, rate, *premiums, discount_rate, bankruptcy_value)


def exponential_value(problem, share, x):
    """The value of a constant share of exponential claims, with a positive premium left."""
    mean, rate, r = share * problem.claims.expectation, problem.claim_rate, problem.discount_rate
    income = problem.premium_rate - (1 - share) * problem.reinsurance_rate
    root = np.roots([income * mean, income - (rate + r) * mean, -r]).min()
    level = (income - rate * mean) / r**2
    return x / r + level + (problem.bankruptcy_value - level + mean / r) * (1 + root * mean) * np.exp(root * x)


def chain_value(problem, top, cells):
    """Policy iteration for a Markov chain on an even grid: monotone, and of the first order."""
    x, step = np.linspace(0, top, cells + 1, retstep=True)
    rate, r, index = problem.claim_rate, problem.discount_rate, np.arange(cells + 1)
    lag = index[:, None] - index
    generators, rewards = [], []
    for share in np.linspace(1e-9, 1, 41):
        beyond = problem.claims.tail_integral(x / share, (x + step) / share) * share / step
        ruin = problem.claims.tail(x / share)
        generator = rate * np.where(lag >= 0, -np.diff(beyond, prepend=1)[np.abs(lag)], 0)
        generator[:, 0] += rate * (beyond - ruin)
        speed = (problem.premium_rate - (1 - share) * problem.reinsurance_rate) / step
        generator += abs(speed) * (lag == -np.sign(speed)) - (abs(speed) + rate + r) * (lag == 0)
        reward = x + rate * ruin * problem.bankruptcy_value
        reward[0] += max(-speed, 0) * problem.bankruptcy_value
        generator[-1, -1] += max(speed, 0)
        reward[-1] += max(speed, 0) * step / r
        generators.append(generator)
        rewards.append(reward)
    generators, rewards, choice = np.array(generators), np.array(rewards), np.full(cells + 1, -1)
    for _ in range(12):
        value = np.linalg.solve(generators[choice, index], -rewards[choice, index])
        choice = (generators @ value + rewards).argmax(axis=0)
    return x, value


@pytest.mark.parametrize(
    ("mean", "rate", "loading", "bankruptcy_value", "share"),
    [(10, 1 / 3, 1.2, 4.33, 1), (1e7, 5e4, 0.1, -1e14, 0.6), (1, 5e4, 0.0, 0, 1), (1e-6, 20, -0.2, 1e-3, 0.8)],
)
def test_the_error_covers_the_closed_form(mean, rate, loading, bankruptcy_value, share):
    problem = problem_of({"family": "exponential", "mean": mean}, rate, loading, loading + 0.05, 0.05, bankruptcy_value)
    x = mean * np.array([0, 0.01, 0.3, 2, 17, 400, 1e5, 1e30])
    found = policy_value(problem, lambda surplus: np.full_like(surplus, share), x)
    assert np.all(np.abs(found.value - exponential_value(problem, share, x)) <= found.error)
    assert found.meets(3e-4).all()


def test_ceding_everything_creeps_to_ruin():
    problem = problem_of("pareto", 2, 0.1, 0.4, 0.1, -30)
    x, cost = np.array([0, 0.2, 5, 80]), problem.reinsurance_rate - problem.premium_rate
    exact = x / 0.1 - cost / 0.01 + (-30 + cost / 0.01) * np.exp(-0.1 * x / cost)
    found = policy_value(problem, np.zeros_like, x)
    assert np.all(np.abs(found.value - exact) <= found.error + 1e-12)


def test_a_trapped_surplus_rests_at_the_share_without_income():
    problem = problem_of({"family": "constant", "value": 10}, 1, 0.2, 0.5, 0.1, -50)
    found = policy_value(problem, lambda x: np.where(x < 1, 1.0, 0.0), np.array([1.0]))
    assert found.value == pytest.approx((1 - 50) / 1.1, rel=1e-5)


@pytest.mark.parametrize(("terms", "top"), [((2, 0.3, 0.5, 0.1, -100), 32), ((1, 0.15, 0.6, 0.2, 30), 16)])
def test_the_optimum_agrees_with_a_markov_chain(terms, top):
    problem, x = problem_of("gamma", *terms), np.array([1.92, 4.8])
    coarse, middle, fine = (np.interp(x, *chain_value(problem, top, cells)) for cells in (100, 200, 400))
    found = solve_jump(problem, 5).value(x).value
    assert found == pytest.approx((8 * fine - 6 * middle + coarse) / 3, abs=0.03)
    assert np.all(found > policy_value(problem, np.ones_like, x).value + 0.05)


def test_many_small_claims_approach_the_diffusion():
    problem = problem_of("exponential", 1e6, 0.0002, 0.0003, 0.05, 0)
    limit = solve_diffusion(problem.drift, problem.reinsurance_drift, problem.volatility, 0.05, 0)
    x = limit.full_retention_from * np.array([0.3, 0.7, 3])
    policy = solve_jump(problem, x[-1])
    assert policy.retention(x) == pytest.approx(limit.retention(x), abs=5e-3)
    assert policy.value(x).value == pytest.approx(limit.value(x), rel=5e-3)


@pytest.mark.parametrize(("law", "rate"), [("single pareto", 1e3), ("empirical", 5e4), ("constant", 1)])
def test_the_table_has_the_value_and_beats_other_policies(law, rate):
    problem = problem_of(law, rate, 0.2, 0.2, 0.05, 0)
    x = problem.claims.expectation * np.array([0, 0.1, 0.5, 3, 40])
    policy = solve_jump(problem, x[-1])
    best, (knots, shares) = policy.value(x), policy.table()
    assert best.meets(1e-4).all()
    assert knots[0] == 0
    assert np.all(np.diff(knots) >= 0)
    own = policy_value(problem, lambda surplus: np.interp(surplus, knots, shares), x)
    assert np.all(np.abs(own.value - best.value) <= own.error + best.error)
    for other in (np.ones_like, lambda surplus: 0.8 * policy.retention(surplus)):
        rival = policy_value(problem, other, x)
        assert np.all(rival.value <= best.value + best.error + rival.error)


def test_units_change_nothing():
    x = np.array([0, 1, 6.0])
    plain = solve_jump(problem_of({"family": "exponential", "mean": 1}, 30, 0.2, 0.25, 0.05, -10), 6).value(x)
    scaled = problem_of({"family": "exponential", "mean": 1e7}, 30e3, 0.2, 0.25, 50, -10e4)
    assert solve_jump(scaled, 6e7).value(1e7 * x).value / 1e4 == pytest.approx(plain.value, rel=2e-5)


def test_a_spent_budget_leaves_an_honest_error():
    problem, x = problem_of("uniform", 50, 0.1, 0.12, 0.05, 0), np.array([0, 1, 10, 100.0])
    with time_budget(0):
        hasty = solve_jump(problem, 100).value(x)
    assert np.all(np.abs(hasty.value - solve_jump(problem, 100).value(x).value) <= hasty.error)


def test_a_vanishing_discount_rate_is_refused():
    with pytest.raises(InputError, match="claim rate"):
        solve_jump(problem_of("gamma", 1, 0.1, 0.1, 1e-50, 0), 1)


def test_moving_the_jump_of_the_best_policy_gains_nothing():
    problem = problem_of({"family": "lognormal", "mean": 1, "sd": 0.2}, 1, 0.02, 0.05, 0.3, -2.2)
    best, zero = solve_jump(problem, 40.0), np.zeros(1)
    (knots, shares), found = best.table(), best.value(zero)
    moved = policy_value(problem, lambda x: np.interp(x, 0.99 * knots, shares), zero)
    assert moved.value - moved.error <= found.value + found.error


def test_cheap_cover_under_a_heavy_penalty_beats_a_ray_that_no_claim_can_ruin():
    problem = problem_of({"family": "uniform", "low": 0.5, "high": 1.5}, 1, 0.02, 0.02, 0.003, -6e5)
    x = np.array([0.0, 1.0, 40.0])
    found = solve_jump(problem, 40.0, 1e-3).value(x)
    ray = policy_value(problem, lambda surplus: np.minimum(surplus / 8, 1), x)
    assert np.all(found.value >= ray.value - ray.error)
    assert np.all(found.error < [0.5, 0.5, 15])
