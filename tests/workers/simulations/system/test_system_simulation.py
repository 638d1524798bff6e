import math

import numpy as np
import pytest
from scipy import stats

from lundberg.reinsurance.system.evaluation import system_decay
from workers.simulations.system.simulation import SystemSimulation, SystemSimulationRequest

EXPONENTIAL = {"family": "exponential", "mean": 0.8}
LOGNORMAL = {"family": "lognormal", "meanlog": -0.7, "sdlog": 1}


def request(claims, insurer, reinsurer, count, threshold=2, ceded=0.3, **more):
    model = {"claims": claims, "arrivals": {"process": "poisson", "rate": 1}, "premium": {"rate": 1}}
    terms = {"insurer_capital": insurer, "reinsurer_capital": reinsurer, "claim_count": count, "threshold": threshold}
    return SystemSimulationRequest(**{"model": model, "ceded_premium_rate": ceded, "paths": 20_000} | terms | more)


def agrees(estimate, truth, error=0.0):
    return abs(estimate.value - truth) < 4 * math.hypot(estimate.standard_error, error)


@pytest.mark.parametrize("claims", [EXPONENTIAL, LOGNORMAL])
def test_matches_counting(claims):
    asked, rng, shape = request(claims, 6, 12, 20), np.random.default_rng(1), (100_000, 20)
    sizes = rng.exponential(0.8, shape) if claims is EXPONENTIAL else rng.lognormal(-0.7, 1, shape)
    times = rng.exponential(1, shape).cumsum(1)
    first = (sizes * (sizes <= 2)).cumsum(1) > 6 + 0.7 * times
    either = first | ((sizes * (sizes > 2)).cumsum(1) > 12 + 0.3 * times)
    failed = either.any(1)
    share = first[np.arange(shape[0]), either.argmax(1)][failed].mean()
    result = SystemSimulation(asked).run()
    assert agrees(result.ruin_probability, failed.mean(), math.sqrt(failed.mean() / shape[0]))
    assert agrees(result.insurer_share, share, 0.5 / math.sqrt(failed.sum()))


def test_intervals_cover_the_closed_form_of_one_company():
    simulation = SystemSimulation(request(EXPONENTIAL, 0, 200, 4, threshold=0, ceded=0, paths=2000))
    truth, covered = stats.gamma.sf(200, 4, scale=0.8), 0
    for seed in range(100):
        simulation.request = simulation.request.model_copy(update={"seed": seed})
        result = simulation.run()
        covered += result.ruin_probability.low <= truth <= result.ruin_probability.high
    assert covered >= 88
    assert result.reinsurer_share.value == 1


def test_early_ruin_matches_the_ultimate_probability():
    result = SystemSimulation(request(EXPONENTIAL, 0, 100, 2000, threshold=0, ceded=1, paths=4000)).run()
    assert agrees(result.ruin_probability, 0.8 * math.exp(-25))


def test_one_large_claim():
    found = SystemSimulation(request(LOGNORMAL, 1e3, 1e4, 10)).run().ruin_probability
    assert found.value == pytest.approx(10 * stats.norm.sf(math.log(1e4) + 0.7), rel=0.06, abs=0)


@pytest.mark.parametrize(("cushion", "early"), [(0.1, True), (0.6, False)])
def test_approaches_the_decay_rate(cushion, early):
    gaps = []
    for count in (50, 800):
        asked = request(EXPONENTIAL, 0, cushion * count, count, threshold=0, ceded=1, paths=2000)
        rates = system_decay(asked)
        found = SystemSimulation(asked).run().ruin_probability.value
        gaps.append(abs(-math.log(found) / count / rates.decay_rate - 1))
    assert rates.reinsurer.early_ruin == early
    assert gaps[1] < min(gaps[0] / 3, 0.05)
