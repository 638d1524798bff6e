import numpy as np
import pytest

from lundberg.errors import InputError
from lundberg.new_business.policy import NewBusinessRequest, new_business_policy
from tests.laws import LAWS
from workers.simulations.new_business.comparisons import paired_gain, tied
from workers.simulations.new_business.simulation import NewBusinessSimulation, NewBusinessSimulationRequest


def portfolio(claims, frequency, **premium):
    law = claims if isinstance(claims, dict) else {"family": "exponential", "mean": claims}
    return {"claims": law, "arrivals": {"process": "poisson", "rate": frequency}, "premium": premium}


PROBLEM = {"base": portfolio(1, 1, rate=2), "extra": portfolio(5, 2, rate=10), "capital": 2}


def plan(**fields):
    return NewBusinessSimulation(NewBusinessSimulationRequest(**PROBLEM | {"paths": 100_000} | fields))


def simulate(**fields):
    return plan(**fields).run()


def agrees(estimate, truth):
    return abs(estimate.value - truth) <= 4 * estimate.standard_error


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.parametrize("sell", [2.5, None])
@pytest.mark.parametrize("name", ["gamma", "lognormal", "weibull, heavy", "pareto", "empirical"])
def test_solver_and_simulation_agree(name, sell):
    problem = {
        "base": portfolio(LAWS[name], 1, loading=0.6),
        "extra": portfolio({"family": "gamma", "shape": 2, "mean": 3}, 1.5, loading=0.1),
        "capital": 1.2,
        "selling_cost": 0.2 if sell else 0,
    }
    result = simulate(**problem, buy=[0.6, 1.5], sell=sell, paths=200_000)
    for cell in result.points:
        request = NewBusinessRequest(**problem, policy={"buy": cell.buy, "sell": sell}, tolerance=1e-4)
        (truth,) = new_business_policy(request).points
        assert agrees(cell.ruin_probability, truth.ruin_probability)
        assert agrees(cell.gain, truth.base_ruin_probability - truth.ruin_probability)
        assert agrees(result.base_ruin_probability, truth.base_ruin_probability)


def plain_ruin(premiums, buy, sell, cost, horizon, paths=40_000):
    """PROBLEM's claims for one policy in NumPy, with a sale as an event of its own and no shared stream."""
    random = np.random.default_rng(1)
    surplus, left, held, ruins = np.full(paths, 2.0), np.full(paths, float(horizon)), np.full(paths, buy > 2), 0
    while size := surplus.size:
        premium, wait = premiums[0] + held * premiums[1], random.exponential(1 / (1 + 2 * held))
        sale = np.where(held & (premium > 0), (sell - surplus) / premium, np.inf)
        elapsed = np.minimum(np.minimum(wait, sale), left)
        claim = random.exponential(np.where(held & (random.random(size) < 2 / 3), 5, 1))
        surplus = surplus + premium * elapsed - (elapsed == wait) * claim - (elapsed == sale) * cost
        held = (held & (elapsed != sale)) | ((elapsed == wait) & (surplus < buy))
        ruins += np.count_nonzero(surplus < 0)
        running = (surplus >= 0) & (elapsed < left)
        surplus, left, held = surplus[running], (left - elapsed)[running], held[running]
    return ruins / paths


@pytest.mark.parametrize(("premium", "sell", "cost"), [(2, 3, 0.4), (2, None, 0), (0.5, 3, 2), (2, 3, 4), (-0.5, 3, 0)])
def test_a_finite_horizon_matches_a_plain_loop(premium, sell, cost):
    treaty = {"type": "quota_share", "retained": 1, "premium_rate": 3 - premium}
    base = portfolio(1, 1, rate=3) | {"reinsurance": treaty}
    result = simulate(base=base, buy=[0, 1, 2.5], sell=sell, selling_cost=cost, horizon=2, paths=40_000)
    for cell in result.points:
        other = plain_ruin((premium, 10), cell.buy, sell or np.inf, cost, 2)
        assert abs(cell.ruin_probability.value - other) < 4 * 2**0.5 * cell.ruin_probability.standard_error


@pytest.mark.parametrize("premium", [0.5, 1, 2])
def test_business_kept_for_ever_matches_the_closed_form(premium):
    # Merged, claims are exponential at rate 2 with premium 4; so is the undershoot of the buy level.
    result = simulate(base=portfolio(1, 1, rate=premium), extra=portfolio(1, 1, rate=4 - premium), buy=[1, 3])
    ratio = min(1 / premium, 1)
    assert agrees(result.points[0].ruin_probability, ratio * np.exp(ratio - 1) * np.exp(-0.5))
    assert agrees(result.points[1].ruin_probability, 0.5 * np.exp(-1))
    assert ("certain_ruin" in codes(result)) == (premium <= 1)


def test_a_losing_base_is_ruined_whatever_is_bought_and_sold():
    result = simulate(base=portfolio(1, 1, loading=0), buy=[1, 3], sell=4, paths=10**12)
    assert {(cell.ruin_probability.low, cell.gain.high) for cell in result.points} == {(1, 0)}


def test_cells_are_sorted_distinct_and_have_a_best_for_each_cost():
    result = simulate(buy=[1.5, 0, 1, 1], sell=[6, 1], selling_cost=[0.3, 0], paths=200_000)
    pairs = [(0, 1), (0, 6), (1, 1), (1, 6), (1.5, 6)]
    assert [(p.selling_cost, p.buy, p.sell) for p in result.points] == [(c, *p) for c in (0, 0.3) for p in pairs]
    assert [(p.selling_cost, p.buy) for p in result.best] == [(0, 1), (0.3, 0)]
    assert [p.tied_with_best for p in result.points[:5]] == [False, False, True, False, False]
    assert result.points[0].ruin_probability == result.base_ruin_probability
    assert codes(result) == {"no_gain_shown"}


def test_the_best_cell_is_not_flattered_by_its_choice():
    searched, judged = [], []
    for seed in range(100):
        result = simulate(buy=[0.6, 0.8, 1, 1.2], sell=[1.2, 1.6, 2, 2.4], selling_cost=0.1, paths=300, seed=seed)
        searched.append(max(cell.gain.value for cell in result.points))
        judged.append(result.best[0].gain.value)
    largest_gain = 0.5 * np.exp(-1) - 0.17925084
    assert np.mean(judged) < largest_gain + 3 * np.std(judged) / 10 < np.mean(searched)


def test_an_equally_good_cell_is_tied_at_the_stated_rate():
    counts = np.random.default_rng(0).poisson(20, (16, 4000)).astype(float)
    share = np.mean([tied(counts[:, first : first + 2], 0)[1] for first in range(0, 4000, 2)])
    assert 0.96 < share < 0.99


def test_a_gain_is_not_exact_merely_because_no_path_differed():
    gain = paired_gain(0, 0, 1000)
    assert gain.low < -0.003 and gain.high > 0.003 and gain.standard_error > 0


def test_units_change_nothing():
    money, time = 2.0**24, 2.0**15
    scaled = simulate(
        base=portfolio(money, time, loading=1),
        extra=portfolio(5 * money, 2 * time, loading=0),
        capital=2 * money,
        buy=money,
        sell=2 * money,
        selling_cost=money / 4,
    )
    assert scaled.points[0].gain == simulate(buy=1, sell=2, selling_cost=0.25).points[0].gain


def test_relative_error_stops_early_or_warns():
    result = simulate(buy=[0.5, 1], sell=2, relative_error=0.01, paths=10**9)
    assert result.paths < 10**6
    assert all(cell.ruin_probability.meets(0.01) for cell in result.points)
    assert "relative_error_not_met" in codes(simulate(buy=1, sell=2, relative_error=0.001, paths=1000))


def test_sums_of_the_largest_grid_stay_small():
    simulation = plan(buy={"start": 0.01, "stop": 1, "step": 0.01}, sell=np.linspace(1, 2, 100).tolist(), paths=64)
    assert simulation.run_chunk(0).size < 20 * 10_000


@pytest.mark.parametrize(
    ("fields", "pointer"),
    [
        ({"buy": 2, "sell": 1}, "/sell"),
        ({"buy": 1, "horizon": 1e12}, "/horizon"),
        ({"buy": 1, "sell": 1e12}, "/sell"),
        ({"buy": 900, "sell": 900, "selling_cost": 100, "extra": portfolio(1, 1, rate=2)}, "/selling_cost"),
    ],
)
def test_refusals_name_the_field(fields, pointer):
    with pytest.raises(InputError) as refusal:
        plan(**fields)
    assert refusal.value.pointer == pointer
