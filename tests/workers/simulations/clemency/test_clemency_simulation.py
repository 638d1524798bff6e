import math

import numpy as np
import pytest

from lundberg.errors import InputError
from lundberg.reinsurance.clemency.evaluation import ClemencyRequest, clemency_contract
from workers.simulations.clemency.simulation import ClemencySimulation, ClemencySimulationRequest

EXPONENTIAL = {"family": "exponential", "mean": 0.9}
LOGNORMAL = {"family": "lognormal", "mean": 0.8, "sd": 2}


def terms(claims, capital, share, premium_share, retention, level, premium=1.0):
    model = {"claims": claims, "arrivals": {"process": "poisson", "rate": 2}, "premium": {"rate": 2 * premium}}
    contract = {"retained_share": share, "premium_share": premium_share, "retention": retention}
    return {"model": model, "capital": capital, "contract": contract | {"clemency_level": level}}


def simulate(body, **options):
    return ClemencySimulation(ClemencySimulationRequest.model_validate(body | {"paths": 8000} | options)).run()


def solve(body):
    return clemency_contract(ClemencyRequest.model_validate(body))


@pytest.mark.parametrize(
    "body",
    [
        terms(EXPONENTIAL, 20, 0.8, 0.8, 0, 5),
        terms(EXPONENTIAL, 20, 0.8, 0.8, 0, 0),
        terms(EXPONENTIAL, 12, 0.3, 0.3, 0, 12),
        terms({"family": "gamma", "shape": 2, "mean": 8e6}, 2e8, 0.5, 0.8, 5e6, 1e8, 1e7),
        terms(LOGNORMAL, 30, 0, 0.75, 2, 10),
        terms({"family": "constant", "value": 0.8}, 9, 0.5, 0.5, 0, 2),
    ],
)
def test_agrees_with_the_exact_probability(body):
    found = simulate(body).ruin_probability
    assert abs(found.value - solve(body).ruin_probability) < 4 * found.standard_error < 0.1 * found.value


def test_approaches_the_large_deviation_figures():
    misses = []
    for capital in (10, 80, 1200):
        body = terms(EXPONENTIAL, capital, 0.8, 0.9, 0, capital / 4)
        found, limit = simulate(body, paths=2000), solve(body)
        ratios = [
            -math.log(found.ruin_probability.value) / limit.decay,
            found.ruin_time.value / limit.ruin_time,
            found.reinsurer_profit_at_ruin.value / limit.reinsurer_profit_at_ruin,
        ]
        misses.append(np.abs(np.array(ratios) - 1))
    assert (misses[2] < misses[0]).all()
    assert misses[2].max() < 0.02


@pytest.mark.parametrize(("share", "premium_share", "retention"), [(0.5, 0.75, 0.3), (0.5, 0.3, 0.3), (0, 0.7, 1)])
def test_time_and_profit_agree_with_plain_paths(share, premium_share, retention):
    random, count = np.random.default_rng(1), 8000
    surplus, time, profit, ruins = np.full(count, 2.0), np.zeros(count), np.zeros(count), []
    while surplus.size:
        wait, claim = random.exponential(1, surplus.size), random.exponential(0.9, surplus.size)
        normal = wait - np.clip(1 - surplus, 0, wait)
        kept = np.minimum(claim, retention + share * (claim - retention))
        fee = (1 - premium_share) * normal
        surplus, time, profit = surplus + wait - fee - kept, time + wait / 2, profit + fee - (claim - kept)
        ruins.append(np.column_stack([time, profit])[surplus < 0])
        alive = (surplus >= 0) & (surplus < 22)
        surplus, time, profit = surplus[alive], time[alive], profit[alive]
    found = simulate(terms(EXPONENTIAL, 2, share, premium_share, retention, 1))
    for estimate, plain in zip((found.ruin_time, found.reinsurer_profit_at_ruin), np.vstack(ruins).T, strict=True):
        assert abs(estimate.value - plain.mean()) < 4 * math.hypot(
            estimate.standard_error, plain.std() / plain.size**0.5
        )


def test_stops_at_the_relative_error():
    found = simulate(terms(EXPONENTIAL, 200, 0.8, 0.8, 0, 50), paths=10**9, relative_error=0.02)
    assert found.ruin_probability.meets(0.02)
    assert found.paths < 10**5


@pytest.mark.parametrize(("share", "probability"), [(0, 0), (0.5, 1)])
def test_settled_contracts_have_no_time_of_ruin(share, probability):
    found = simulate(terms(EXPONENTIAL, 5, share, 0.45, 0, 1))
    assert (found.ruin_probability.value, found.ruin_time) == (probability, None)


def test_heavy_payments_are_sent_to_the_exact_route():
    with pytest.raises(InputError) as refusal:
        simulate(terms(LOGNORMAL, 5, 0.5, 0.8, 0, 1))
    assert "/v1/reinsurance/clemency" in refusal.value.detail
