import numpy as np
import pytest
from scipy.optimize import minimize

from lundberg.errors import InputError
from lundberg.reinsurance.target_plan import TargetPlanRequest, target_plan

POISSON = {"process": "poisson", "rate": 1}
PERIODIC = {"process": "periodic"}
RENEWAL = {"process": "renewal", "waiting_time": {"family": "gamma", "shape": 2, "mean": 1}}
EXPONENTIAL = {"family": "exponential", "mean": 1}
PARETO = {"family": "pareto", "shape": 1.5, "scale": 0.5}
VALUES = np.array([0.1, 0.2, 0.7, 3.0])
EMPIRICAL = {"family": "empirical", "values": VALUES.tolist()}
# E min(X, b) and E min(X, b)².
LIMITED = [
    (EXPONENTIAL, lambda b: (1 - np.exp(-b), 2 - 2 * (1 + b) * np.exp(-b))),
    (PARETO, lambda b: (1 - (1 + 2 * b) ** -0.5, (1 + 2 * b) ** 0.5 + (1 + 2 * b) ** -0.5 - 2)),
    (EMPIRICAL, lambda b: [(np.minimum.outer(b, VALUES) ** k).mean(axis=1) for k in (1, 2)]),
]


def plan(claims=EXPONENTIAL, arrivals=POISSON, loading=0.2, **changes):
    model = {"claims": claims, "arrivals": arrivals, "premium": {"loading": loading}}
    fields = {"treaty": "excess_of_loss", "reinsurance_loading": 0.5, "capital": 2, "target": 12, "periods": 5}
    return target_plan(
        TargetPlanRequest(model=model, **fields | {"terminal_weight": 0.2, "with_ruin": False} | changes)
    )


@pytest.mark.parametrize("goal", [{}, {"max_miss": 0.5}, {"target": 0}, {"target": 2.5, "max_miss": 0.1}])
@pytest.mark.parametrize(("arrivals", "dispersion"), [(PERIODIC, 0), (RENEWAL, 0.5)])
@pytest.mark.parametrize(
    ("treaty", "claims", "moments"),
    [("quota_share", EXPONENTIAL, lambda b: (b, 2 * b * b)), *(("excess_of_loss", *pair) for pair in LIMITED)],
)
def test_free_optimisation_does_no_better(treaty, claims, moments, arrivals, dispersion, goal):
    def parts(x):
        mean, square = moments(x[:5])
        premium = 1.2 - 1.5 * (1 - mean)
        miss = 2 + x[5:].sum() + (premium - mean).sum() - goal.get("target", 12)
        cost = x[5:] @ x[5:] + 0.2 * ((dispersion * premium**2 + square - mean**2).sum() + miss**2)
        return cost, np.append(premium, goal.get("max_miss", 99) + np.array([miss, -miss]))

    found = plan(claims, arrivals, treaty=treaty, **goal)
    cost, slack = parts(np.array([found.retention] * 5 + [found.injection] * 4))
    assert found.cost == pytest.approx(cost, rel=1e-9)
    assert slack.min() > -1e-9
    bounds = [(0, 1 if treaty == "quota_share" else 2.999 if claims is EMPIRICAL else 50)] * 5 + [(0, None)] * 4
    limits = {"type": "ineq", "fun": lambda x: parts(x)[1]}
    start = np.random.default_rng(1).uniform(0.3, 1, 9)
    free = minimize(lambda x: parts(x)[0], start, bounds=bounds, constraints=limits, tol=1e-10)
    assert found.cost * (1 - 1e-6) <= free.fun <= found.cost * 1.01


@pytest.mark.parametrize("arrivals", [POISSON, RENEWAL, PERIODIC])
@pytest.mark.parametrize("goal", [{}, {"capital": 0.2}, {"periods": 1}, {"periods": 30}, {"target": 0, "periods": 30}])
def test_ruin_and_moments_match_simulation(arrivals, goal):
    found = plan(arrivals=arrivals, with_ruin=True, **goal)
    rng, shape = np.random.default_rng(2), (40_000, goal.get("periods", 5))
    order = 1 if arrivals is POISSON else 2
    waits = 1 if arrivals is PERIODIC else rng.gamma(order, 1 / order, shape)
    gains = found.net_premium_rate * waits - np.minimum(rng.exponential(1, shape), found.retention) + found.injection
    surplus = goal.get("capital", 2) - found.injection + gains.cumsum(axis=1)
    chance = found.ruin_probability
    noise = 4 * np.sqrt(chance * (1 - chance) / shape[0])
    assert abs((surplus.min(axis=1) < 0).mean() - chance) <= noise + found.error
    means, sds = np.array([(point.expected_surplus, point.surplus_sd) for point in found.points[1:]]).T
    assert np.all(np.abs(surplus.mean(axis=0) - means) <= 0.025 * sds)
    assert surplus.std(axis=0) == pytest.approx(sds, rel=0.04)


@pytest.mark.parametrize("capital", [0, 3, 40])
def test_error_covers_the_ultimate_probability_on_a_long_plan(capital):
    goal = {"periods": 10**5, "target": 10**5, "terminal_weight": 1e-20, "capital": capital}
    found = plan(treaty="quota_share", with_ruin=True, **goal)
    assert found.retention == 1
    assert len(found.points) == 201
    assert abs(found.ruin_probability - np.exp(-capital / 6) / 1.2) <= found.error < 0.02 * found.ruin_probability


def test_units_do_not_matter():
    small = plan(with_ruin=True)
    claims, arrivals = EXPONENTIAL | {"mean": 1e7}, POISSON | {"rate": 5e4}
    large = plan(claims, arrivals, capital=2e7, target=12e7, with_ruin=True)
    assert (large.retention / 1e7, large.cost / 1e14) == pytest.approx((small.retention, small.cost), rel=1e-10)
    assert large.ruin_probability == pytest.approx(small.ruin_probability, abs=small.error)


def test_no_premium_buys_no_cover():
    found = plan(loading=-1)
    assert found.retention is None
    assert [notice.code for notice in found.warnings] == ["no_reinsurance"]


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"target": 0, "max_miss": 0.5}, "/max_miss", "target of at least 0.5"),
        ({"periods": 1, "max_miss": 0.5}, "/max_miss", "from 1.3 to 2.7"),
        ({"claims": PARETO, "treaty": "quota_share"}, "/treaty", "excess_of_loss"),
        ({"claims": PARETO, "loading": -1}, "/model/premium", "infinite"),
        ({"arrivals": RENEWAL | {"waiting_time": PARETO}}, "/model/arrivals/waiting_time", "infinite variance"),
    ],
)
def test_no_solution_is_explained(changes, pointer, words):
    with pytest.raises(InputError, match=words) as caught:
        plan(**changes)
    assert caught.value.pointer == pointer


def test_ruin_that_takes_every_claim_of_the_plan():
    found = plan(loading=0.0, reinsurance_loading=3.0, capital=2.2, target=2.2, periods=2, with_ruin=True)
    assert found.retention < 2.2 < 2 * found.retention
    kept = np.minimum(-np.log((np.arange(1500) + 0.5) / 1500), found.retention)
    wait = np.maximum(kept[:, None] + kept - 2.2 - found.injection, 0) / found.net_premium_rate
    assert found.ruin_probability == pytest.approx(np.mean(1 - (1 + wait) * np.exp(-wait)), rel=5e-3)
    assert found.error < 1e-4 * found.ruin_probability
