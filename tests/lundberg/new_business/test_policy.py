import math

import numpy as np
import pytest
from pydantic import ValidationError

from lundberg.budget import time_budget
from lundberg.errors import InputError
from lundberg.new_business.policy import NewBusinessRequest, new_business_policy
from tests.laws import INFINITE_MEANS, LAWS
from tests.lundberg.new_business.pair_references import exponential_pair, simulated_pair


def business(claims, rate, premium):
    law = claims if isinstance(claims, dict) else {"family": "exponential", "mean": claims}
    return {"claims": law, "arrivals": {"process": "poisson", "rate": rate}, "premium": {"rate": premium}}


BASE, EXTRA = business(1, 1, 2), business(5, 2, 10)


def ask(capital, base=BASE, extra=EXTRA, **more):
    return NewBusinessRequest.model_validate({"base": base, "extra": extra, "capital": capital} | more)


def solve(*arguments, **more):
    return new_business_policy(ask(*arguments, **more))


def column(result, name="ruin_probability"):
    return np.array([getattr(point, name) for point in result.points])


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize(
    ("base", "extra", "buy", "sell", "cost"),
    [
        pytest.param((1, 1, 2), (2, 5, 10), 0.8, 1.6, 0.1, id="a sale lands above buy"),
        pytest.param((1, 1, 2), (2, 5, 10), 1.3, 1.3, 0.7, id="a sale lands below buy"),
        pytest.param((1, 1, 2), (2, 5, 10), 0.5, 1.0, 1.0, id="a sale lands on zero"),
        pytest.param((1, 1, 2), (2, 5, 10), 0.5, 1.0, 1.5, id="a sale ruins"),
        pytest.param((1, 1, 2), (1, 1.5, 4), 2.0, None, 0.0, id="never sold"),
        pytest.param((1, 1, 1.2), (1, 0.5, 6), 25.0, 28.0, 0.1, id="far safer than the base"),
        pytest.param((1, 1, 2), (3, 2, 1), 3.0, 5.0, 0.2, id="merged business loses"),
        pytest.param((1, 1, 2), (30, 2, 1), 14.0, 14.1, 0.05, id="merged business loses fast"),
        pytest.param((1, 1, 0.7), (1, 1.5, 4), 3.0, None, 0.0, id="base loses"),
        pytest.param((1, 1, 1), (1, 1.5, 4), 3.0, None, 0.0, id="base breaks even"),
    ],
)
def test_a_pair_matches_the_closed_form(base, extra, buy, sell, cost):
    capital = [0, 0.6 * buy, buy, buy + 0.37, buy + 4, buy + 12]
    base_model, extra_model = (business(mean, rate, premium) for rate, mean, premium in (base, extra))
    result = solve(capital, base_model, extra_model, policy={"buy": buy, "sell": sell}, selling_cost=cost)
    exact = exponential_pair(base, extra, buy, sell, cost, capital)
    assert np.all(np.abs(column(result) - exact) <= column(result, "error") + 1e-15 * exact)
    assert np.all(column(result, "error") <= 1e-6 * exact)


@pytest.mark.parametrize(
    ("base", "extra", "policy", "cost"),
    [
        (business(LAWS["empirical"], 1, 3), business(INFINITE_MEANS["pareto, infinite mean"], 0.5, 6), (2, 2.5), 1.0),
        (business(LAWS["uniform"], 1, 1.2), business(LAWS["constant"], 1, 6), (3.3, None), 0.0),
    ],
)
def test_a_pair_matches_a_simulation(base, extra, policy, cost):
    request = ask(4.1, base, extra, policy={"buy": policy[0], "sell": policy[1]}, selling_cost=cost)
    solved, paths = new_business_policy(request).points[0].ruin_probability, 30_000
    assert abs(simulated_pair(request, 4.1, 60, paths) - solved) < 4 * math.sqrt(solved * (1 - solved) / paths)


@pytest.mark.parametrize("name", ["exponential", "lognormal"])
def test_free_switching_on_one_interval_is_a_pair_without_cost(name):
    base, capital = business(LAWS[name], 1, 3), [0, 0.2, 3, 20]
    free = solve(capital, base, business(8, 1, 7))
    (interval,) = free.hold
    assert (interval.low, interval.high) == (0, free.policy.buy)
    pair = solve(capital, base, business(8, 1, 7), policy=free.policy.model_dump())
    assert np.all(np.abs(column(free) - column(pair)) <= column(free, "error") + column(pair, "error"))
    assert np.all(column(free) < column(free, "base_ruin_probability"))


def test_free_switching_on_several_intervals_matches_small_steps():
    base, extra = (
        business({"family": "constant", "value": 2}, 1, 3),
        business({"family": "constant", "value": 1}, 1, 0.9),
    )
    per_unit, survival, held = 2000, [1.0], []
    for step in range(40 * per_unit):
        here = survival[-1]
        base_loss, extra_loss = (here - (survival[step - n] if step >= n else 0) for n in (2 * per_unit, per_unit))
        held.append(extra_loss / 0.9 < base_loss / 3)
        survival.append(here + min(base_loss / 3, (base_loss + extra_loss) / 3.9) / per_unit)
    result = solve([0, 1, 2, 5], base, extra)
    stepped = 1 - np.array(survival)[[0, per_unit, 2 * per_unit, 5 * per_unit]] / survival[-1]
    assert column(result) == pytest.approx(stepped, rel=2e-3)
    ends = np.flatnonzero(np.diff(held[: 20 * per_unit], prepend=False)) / per_unit
    assert [end for interval in result.hold for end in (interval.low, interval.high)] == pytest.approx(ends, abs=2e-3)
    assert result.hold[0].low > 0
    assert codes(result) == ["not_a_threshold"]


def test_no_neighbour_beats_the_best_pair():
    base = business(LAWS["pareto"], 1, 2)
    best = solve(6, base, selling_cost=0.05)
    buy, sell = best.policy.buy, best.policy.sell
    for levels in [(buy - 0.03, sell), (buy + 0.03, sell), (buy, sell - 0.03), (buy, sell + 0.03)]:
        other = solve(6, base, selling_cost=0.05, policy=dict(zip(("buy", "sell"), levels, strict=True)))
        assert column(other) > column(best)
    assert column(solve(6, base)) < column(best) < column(best, "base_ruin_probability")


def test_business_that_cannot_be_sold_is_bought_where_it_makes_no_difference():
    extra = business(1.5, 1, 4)
    policy = solve(8, extra=extra, selling=False).policy
    assert policy.sell is None
    holding, idle = exponential_pair((1, 1, 2), (1, 1.5, 4), policy.buy, None, 0, [policy.buy - 1e-9, policy.buy])
    assert holding == pytest.approx(idle, rel=1e-6)


@pytest.mark.parametrize(
    "more",
    [
        {"extra": business(3, 1, 1)},
        {"extra": BASE | {"premium": {"rate": 0}}},
        {"selling": False},
        {"selling_cost": 30},
    ],
)
def test_never_buying_can_be_best(more):
    result = solve(2, **more)
    assert result.policy is None
    assert column(result) == pytest.approx(math.exp(-1) / 2, rel=1e-12)


@pytest.mark.parametrize("cost", [0, 0.1])
def test_better_business_is_always_held(cost):
    result = solve(2, extra=business(1, 1, 6), selling_cost=cost)
    assert (result.policy.buy, result.policy.sell, codes(result)) == (None, None, ["no_upper_level"])
    assert column(result) == pytest.approx(math.exp(-1.5) / 4, rel=1e-12)


def test_a_losing_base_is_ruined_if_it_sells():
    result = solve([0, 9], business(1, 1, 0.9), business(1, 1, 6), policy={"buy": 1, "sell": 2})
    assert (column(result).tolist(), codes(result)) == ([1, 1], ["ruin_certain"])


def test_a_losing_base_gains_nothing_from_a_vast_capital():
    result = solve(1e4, business(1, 1, 0.7), business(1.5, 1, 4), policy={"buy": 3})
    exact = exponential_pair((1, 1, 0.7), (1, 1.5, 4), 3, None, 0, [3])
    assert abs(column(result) - exact) <= column(result, "error") <= 1e-6 * exact


@pytest.mark.parametrize("given", [True, False])
def test_units_change_nothing(given):
    def scaled(money, time):
        base = business({"family": "lognormal", "mean": money, "sd": 2 * money}, time, 2 * money * time)
        extra = business(5 * money, 2 * time, 10 * money * time)
        more = {"policy": {"buy": money, "sell": 2 * money}, "selling_cost": 0.1 * money} if given else {}
        return column(solve([0, 3 * money, 50 * money], base, extra, **more))

    assert scaled(1.2e7, 5e4) == pytest.approx(scaled(1, 1), rel=1e-6)


@pytest.mark.parametrize("more", [{}, {"policy": {"buy": 1, "sell": 2}}])
def test_far_out_a_heavy_tail_decides_alone(more):
    result = solve(1e7, business(LAWS["pareto"], 1, 2), business(5, 2, 9), **more)
    assert column(result) == pytest.approx(column(result, "base_ruin_probability"), rel=2e-6)
    assert not result.warnings


def test_a_spent_budget_still_gives_an_honest_error():
    with time_budget(0):
        result = solve(150, policy={"buy": 1, "sell": 2}, tolerance=1e-10)
    assert codes(result) == ["tolerance_not_met"]
    assert abs(column(result) - exponential_pair((1, 1, 2), (2, 5, 10), 1, 2, 0, [150])) <= column(result, "error")


@pytest.mark.parametrize(
    ("more", "pointer"),
    [
        ({"policy": {"buy": 2, "sell": 1}}, "/sell"),
        ({"policy": {"buy": 1, "sell": 2}, "selling": False}, "/policy/sell"),
        ({"policy": {"buy": 1e-40, "sell": 2}}, "/policy/buy"),
        ({"extra": EXTRA | {"volatility": 1}}, "/extra/volatility"),
    ],
)
def test_bad_requests_name_their_field(more, pointer):
    with pytest.raises((InputError, ValidationError), match=pointer):
        solve(1, **more)


def test_a_best_pair_that_loses_at_a_capital_asked_says_so():
    base = business({"family": "pareto", "shape": 3, "scale": 2}, 1, 1.6)
    result = solve([0, 500], base, business(1, 1, 1.1), selling=False)
    assert (column(result) > column(result, "base_ruin_probability")).tolist() == [True, False]
    assert codes(result) == ["pair_loses", "no_upper_level"]
