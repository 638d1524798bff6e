import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from workers.simulations.ruin.simulation import RuinSimulation, RuinSimulationRequest

EXPONENTIAL, NOTHING = {"family": "exponential", "mean": 1}, {"family": "constant", "value": 1e-50}
POISSON = {"process": "poisson", "rate": 1}
# Cedes every claim, for a premium rate of 1.
ALL_CEDED = {"type": "quota_share", "retained": 0, "premium_rate": 1}


def run(capital, horizon, premium, claims=EXPONENTIAL, arrivals=POISSON, paths=20_000, **extensions):
    model = {"claims": claims, "arrivals": arrivals, "premium": {"rate": premium}, **extensions}
    request = {"model": model, "capital": capital, "horizon": horizon, "paths": paths, "estimator": "crude"}
    return RuinSimulation(RuinSimulationRequest.model_validate(request)).run()


def agrees(estimate, value, error=0.0):
    return abs(estimate.value - value) <= 4 * math.hypot(estimate.standard_error, error) + 1e-12


@pytest.mark.parametrize("rate", [1e-6, 2])
def test_brownian_ruin_has_the_first_passage_law(rate):
    arrivals = {"process": "poisson", "rate": rate}
    at_zero, *points = run([0, 0.2, 1, 1.1, 3], 4, 0.3, NOTHING, arrivals, 50_000, volatility=1.5).points
    assert (at_zero.ruin_probability.value, at_zero.ruin_time.value) == (1, 0)
    for point in points:

        def density(t, power, u=point.capital):
            return t**power * u / t * stats.norm.pdf(u + 0.3 * t, scale=1.5 * math.sqrt(t))

        probability, time = (integrate.quad(density, 0, 4, (power,))[0] for power in (0, 1))
        assert agrees(point.ruin_probability, probability)
        assert agrees(point.ruin_time, time / probability)
        assert point.deficit.value == 0


def test_volatility_with_exponential_claims_matches_the_closed_form():
    # The exponents solve 1/(1 − r) + r/2 = 2; the weights make ψ(0) = 1 and cancel the term in exp(−u).
    decays = np.roots([1, -5, 2])
    weights = np.linalg.solve([[1, 1], 1 / (1 - decays)], [1, 1])
    for point in run([0.3, 2, 5], 60, 2, volatility=1).points:
        assert agrees(point.ruin_probability, weights @ np.exp(-decays * point.capital))


def test_interest_matches_segerdahl():
    def tail(u):
        return special.gammaincc(5, 4 + u)

    for point in run([0, 2, 5], 40, 0.8, interest=0.2).points:
        assert agrees(point.ruin_probability, tail(point.capital) / special.gammaincc(6, 4))
        assert agrees(point.deficit, 1)


def test_volatility_with_interest_matches_the_ornstein_uhlenbeck_law():
    result = run([0.1, 1, 2], 12, 0.5, NOTHING, volatility=1, interest=0.5)
    assert "time_step" in {warning.code for warning in result.warnings}
    for point in result.points:
        assert agrees(point.ruin_probability, stats.norm.sf(point.capital + 1) / stats.norm.sf(1))


def test_random_interest_matches_dufresnes_perpetuity():
    for point in run([1, 2, 4], 20, 0, reinsurance=ALL_CEDED, interest=0.6, interest_volatility=0.4, paths=8000).points:
        assert agrees(point.ruin_probability, stats.gamma.cdf(2 / (0.16 * point.capital), 1.2 / 0.16))


@pytest.mark.parametrize("interest", [0.1, -0.3])
def test_a_draining_surplus_runs_out_at_the_exact_time(interest):
    for point in run([1, 1.01, 6], 30, 0, reinsurance=ALL_CEDED, interest=interest, paths=100).points:
        assert point.ruin_time.value == pytest.approx(-math.log1p(-interest * point.capital) / interest, rel=1e-9)


@pytest.mark.parametrize("planned", [False, True])
def test_all_extensions_together_match_the_surplus_equation(planned):
    treaties = [{"type": "excess_of_loss", "retention": 2 + 2 * (k % 2) * planned, "premium_rate": 1} for k in range(6)]
    rng, count, steps = np.random.default_rng(3), 10_000, 25
    surplus, shock = np.full(count, 2.0), rng.exponential(3, count)
    time, deficit = np.zeros(count), np.zeros(count)
    for period, treaty in enumerate(treaties):
        h = 0.5 / steps
        for _ in range(steps):
            half = np.exp((0.2 * h + 0.3 * math.sqrt(h) * rng.normal(size=count)) / 2)
            surplus = (surplus * half + 2.5 * h + 0.8 * math.sqrt(h) * rng.normal(size=count)) * half
        surplus -= np.minimum(
            np.where(rng.random(count) < 0.4, shock, rng.exponential(size=count)), treaty["retention"]
        )
        first = (surplus < 0) & (time == 0)
        time[first], deficit[first] = 0.5 * (period + 1), -surplus[first]
    (point,) = run(
        2,
        3,
        3.5,
        arrivals={"process": "periodic", "interval": 0.5},
        volatility=0.8,
        interest=0.2,
        interest_volatility=0.3,
        common_shock={"probability": 0.4, "claims": {"family": "exponential", "mean": 3}},
        **({"reinsurance_plan": treaties} if planned else {"reinsurance": treaties[0]}),
    ).points
    ruined = time > 0
    pairs = (point.ruin_probability, ruined), (point.ruin_time, time[ruined]), (point.deficit, deficit[ruined])
    for estimate, values in pairs:
        assert agrees(estimate, values.mean(), stats.sem(values))


def test_a_common_shock_is_drawn_once_a_path():
    (point,) = run(6, 3, 0, common_shock={"probability": 1}).points
    counts = np.arange(1, 40)
    assert agrees(point.ruin_probability, stats.poisson.pmf(counts, 3) @ np.exp(-6 / counts))


def test_a_shock_without_a_mean_makes_the_deficit_null_unless_it_is_ceded():
    shock = {"probability": 0.1, "claims": {"family": "pareto", "shape": 0.9, "scale": 1}}
    treaty = {"type": "excess_of_loss", "retention": 5, "premium_rate": 0}
    assert run(1, 3, 1, paths=500, common_shock=shock).points[0].deficit is None
    assert run(1, 3, 1, paths=500, common_shock=shock, reinsurance=treaty).points[0].deficit.value < 5


def test_units_of_money_and_time_change_nothing():
    def figures(money, time):
        claims, arrivals = {"family": "exponential", "mean": money}, {"process": "poisson", "rate": 1 / time}
        rates = {"volatility": money / time**0.5, "interest": 0.05 / time, "interest_volatility": 0.1 / time**0.5}
        (point,) = run(2 * money, 5 * time, money / time, claims, arrivals, 2000, **rates).points
        return point.ruin_probability.value, point.ruin_time.value / time, point.deficit.value / money

    assert figures(1e7, 2e-5) == pytest.approx(figures(1, 1), rel=1e-6)
