from collections import defaultdict

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import gammaln, logsumexp
from scipy.stats import gamma

from lundberg.model import Model
from lundberg.ruin.periodic import periodic_curve

EXPONENTIAL = {"family": "exponential", "mean": 1}
PARETO = {"family": "pareto", "shape": 2.5, "scale": 1.5}
EXCESS = {"type": "excess_of_loss", "retention": 2, "premium_rate": 0.25}


def ruin(claims, rate, horizon, capital, interval=1, tolerance=1e-4, **more):
    arrivals = {"process": "periodic", "interval": interval}
    model = Model.model_validate({"claims": claims, "arrivals": arrivals, "premium": {"rate": rate}, **more})
    return periodic_curve(model, horizon).evaluate(np.array(capital, dtype=float), tolerance)


def assert_covers(found, truth, tolerance=1e-4):
    assert np.all(np.abs(found.value - truth) <= found.error + 1e-9 * np.asarray(truth))
    assert found.meets(tolerance).all()


def exponential_ruin(capital, premium, periods):
    if periods is None:
        decay = brentq(lambda r: -np.log1p(-r) - r * premium, 1e-9, 1 - 1e-12, xtol=1e-16)
        return (1 - decay) * np.exp(-decay * np.array(capital))
    n, u = np.arange(1, periods + 1), np.array(capital)[:, None]
    z = u + n * premium
    return np.exp(logsumexp((n - 1) * np.log(z) - z - gammaln(n) + np.log((u + premium) / z), axis=1))


def enumerated_ruin(losses, weights, periods, capital):
    alive, ruined = {0: 1.0}, 0.0
    for _ in range(periods):
        before, alive = alive, defaultdict(float)
        for total, chance in before.items():
            for loss, weight in zip(losses, weights, strict=True):
                if total + loss > capital:
                    ruined += chance * weight
                else:
                    alive[round(total + loss, 11)] += chance * weight
    return ruined


@pytest.mark.parametrize(
    ("premium", "periods", "capital"),
    [
        (1.1, 1, [0, 3]),
        (1.1, 10, [0, 0.3, 5, 30]),
        (1.1, 1000, [0, 10, 40]),
        (1.1, None, [0, 1, 200]),
        (1.001, None, [500, 2000]),
        (3, 50, [0, 300]),
        (1, 2000, [60, 150]),
        (0.5, 200, [0, 90, 150]),
        (0.5, 20_000, [100, 10_000, 10_200]),
    ],
)
def test_exponential_claims_match_the_closed_form(premium, periods, capital):
    assert_covers(ruin(EXPONENTIAL, premium, periods, capital), exponential_ruin(capital, premium, periods))


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_units_of_money_and_time_do_not_matter(unit):
    found = ruin({"family": "exponential", "mean": unit}, 4.4 * unit, 5, [0, 7 * unit], interval=0.25)
    assert_covers(found, exponential_ruin([0, 7], 1.1, 20))


def test_without_premium_a_concentrated_law_gives_the_tail_of_its_sum():
    capital = np.array([0.99e9, 1e9, 1.004e9])
    found = ruin({"family": "gamma", "shape": 1e4, "mean": 1e7}, 0, 100, capital)
    assert_covers(found, gamma.sf(capital, 1e6, scale=1e3))


def test_two_periods_with_an_unbounded_density_match_quadrature():
    law = gamma(0.3, scale=1 / 0.3)
    truth = [
        law.sf(u + 1.1) + quad(lambda p, u=u: law.sf(u + 2.2 - law.ppf(p)), 0, law.cdf(u + 1.1))[0] for u in (0, 4)
    ]
    assert_covers(ruin({"family": "gamma", "shape": 0.3, "mean": 1}, 1.1, 2, [0, 4]), truth)


def test_excess_of_loss_is_right_on_both_sides_of_a_jump():
    capital = np.array([0, 0.1, 1.05 - 1e-9, 1.05, 2.1 - 1e-9, 2.1])

    def after_one(u):
        return np.exp(-(u + 0.95)) * (u < 1.05 - 1e-12)

    def after_two(u):
        body = quad(lambda x: np.exp(-x) * after_one(u + 0.95 - x), max(u - 0.1, 0), min(u + 0.95, 2))[0]
        return after_one(u) + body * (u < 2.1) + np.exp(-2) * (u >= 1.05) * after_one(u - 1.05)

    assert_covers(ruin(EXPONENTIAL, 1.2, 2, capital, reinsurance=EXCESS), [after_two(u) for u in capital])


@pytest.mark.parametrize("periods", [1, 3, 40])
def test_decimal_claims_are_exact_and_zero_surplus_is_not_ruin(periods):
    claims = {"family": "empirical", "values": [0, 1.1, 2.7], "weights": [0.4, 0.4, 0.2]}
    tenths = [0, 3, 14, 15, 29, 30, 45]
    truth = [enumerated_ruin([-12, -1, 15], [0.4, 0.4, 0.2], periods, capital) for capital in tenths]
    assert_covers(ruin(claims, 1.2, periods, np.array(tenths) / 10), truth, 1e-9)


def test_the_error_covers_jumps_off_the_lattice():
    values, weights = np.array([0.1, np.sqrt(2), np.pi]), [0.5, 0.3, 0.2]
    losses = values - 1.2
    capital = [0.5, losses[2] - 1e-8, losses[2] + 1e-8, losses[1] + losses[2] + 1e-8, 5]
    found = ruin({"family": "empirical", "values": values.tolist(), "weights": weights}, 1.2, 6, capital)
    assert np.all(np.abs(found.value - [enumerated_ruin(losses, weights, 6, u) for u in capital]) <= found.error)
    assert found.meets(1e-4)[[0, -1]].all()


def test_the_error_covers_kinks_between_lattice_points():
    claims = {"family": "single_pareto", "shape": 1.5, "minimum": 1 / 3}
    treaty = {"type": "threshold", "threshold": 3.1, "loading": 0.1}
    capital = np.linspace(0, 25, 40)
    finer = ruin(claims, 0.7014, 30, capital, tolerance=1e-6, reinsurance=treaty)
    assert_covers(ruin(claims, 0.7014, 30, capital, reinsurance=treaty), finer.value)


def test_the_simple_walk_is_the_gamblers_ruin():
    found = ruin({"family": "empirical", "values": [0, 2], "weights": [0.6, 0.4]}, 1, None, [0, 0.5, 1, 100])
    assert_covers(found, (2 / 3) ** np.array([1, 1, 2, 101]), 1e-8)


def test_a_constant_loss_ruins_exactly_the_capitals_below_its_total():
    found = ruin({"family": "constant", "value": 1000.01}, 1000, 10**6, [0, 9999.99, 10_000])
    assert_covers(found, [1, 1, 0], 0)


def test_claims_within_the_premium_never_ruin():
    found = ruin({"family": "uniform", "low": 0, "high": 1}, 1, 10, [0, 1])
    assert not found.value.any()
    assert not found.error.any()


def test_a_heavy_tail_far_out_is_one_large_claim():
    assert ruin(PARETO, 1.1, 10, [1e9]).value == pytest.approx(10 * (1.5 / 1e9) ** 2.5, rel=1e-4, abs=0)
    assert ruin(PARETO, 1.1, None, [1e9]).value == pytest.approx((1.5 / 1e9) ** 1.5 / 0.1, rel=1e-4, abs=0)


def test_late_ruin_agrees_with_the_direct_solution(monkeypatch):
    split = ruin(PARETO, 1.5, 400, [20])
    monkeypatch.setattr("lundberg.ruin.periodic.curve.late_ruin_helps", lambda *_: False)
    direct = ruin(PARETO, 1.5, 400, [20])
    assert np.all(np.abs(split.value - direct.value) <= split.error + direct.error)
    assert np.all(ruin(PARETO, 1.5, None, [20]).value > split.value + 10 * split.error)


def assert_matches_simulation(found, losses, capital):
    seen = (np.cumsum(losses, axis=1).max(axis=1)[:, None] > capital).mean(axis=0)
    assert np.all(np.abs(found.value - seen) < 4 * np.sqrt(seen * (1 - seen) / len(losses)))
    assert found.meets(1e-3).all()


def test_an_infinite_mean_matches_simulation():
    claims = np.random.default_rng(1).pareto(0.8, (100_000, 12))
    found = ruin({"family": "pareto", "shape": 0.8, "scale": 1}, 5, 12, [0, 30, 1000])
    assert_matches_simulation(found, claims - 5, [0, 30, 1000])


def test_a_plan_is_taken_in_order_and_cut_at_the_horizon():
    retentions, prices = np.array([0.7, 4, 2, 9]), np.array([1.5, 0.05, 0.3, 0])
    plan = [
        {"type": "excess_of_loss", "retention": retention, "premium_rate": price}
        for retention, price in zip(retentions.tolist(), prices.tolist(), strict=True)
    ]
    claims = np.minimum(np.random.default_rng(2).exponential(size=(300_000, 4)), retentions)
    found = ruin(EXPONENTIAL, 1.2, 3, [0.55, 1.33, 3.1], reinsurance_plan=plan)
    assert_matches_simulation(found, (claims - 1.2 + prices)[:, :3], [0.55, 1.33, 3.1])
