"""Over many random models, 95% intervals cover the solvers' values about 95% of the time.

LUNDBERG_COVERAGE_MODELS sets how many models each kind of question gets.
"""

import os
from functools import cache

import numpy as np
import pytest
from scipy import stats

from lundberg.ruin.probability import RuinRequest, ruin_probability
from workers.simulations.ruin.choice import ESTIMATORS
from workers.simulations.ruin.simulation import RuinSimulation, RuinSimulationRequest

MODELS = int(os.environ.get("LUNDBERG_COVERAGE_MODELS", "6"))
SEEDS, PATHS = 10, 2000


def light(rng, mean):
    laws = [
        {"family": "exponential", "mean": mean},
        {"family": "gamma", "shape": rng.uniform(0.7, 4), "mean": mean},
        {"family": "uniform", "low": 0, "high": 2 * mean},
        {"family": "empirical", "values": [0.25 * mean, 0.75 * mean, 2 * mean]},
    ]
    return laws[rng.integers(len(laws))]


def heavy(rng, mean):
    shape = rng.uniform(1.5, 3.5)
    laws = [
        {"family": "pareto", "shape": shape, "scale": mean * (shape - 1)},
        {"family": "lognormal", "mean": mean, "sd": mean * rng.uniform(2, 4)},
    ]
    return laws[rng.integers(len(laws))]


# The claims, the range of capitals in mean claims, the horizon in mean waits, the estimator and a feature of the model.
QUESTIONS = {
    "counted": (light, (0, 4), 10, "crude", None),
    "counted, treaty": (heavy, (0, 3), 10, "crude", "treaty"),
    "counted, periodic": (heavy, (0, 4), 10, "crude", "periodic"),
    "counted, renewal": (light, (0, 2), 60, "crude", "renewal"),
    "counted, volatility": (light, (0.1, 2), 60, "crude", "volatility"),
    "counted, interest": (light, (0, 2), 40, "crude", "interest"),
    "light, ultimate": (light, (5, 40), None, "auto", None),
    "light, ultimate, renewal": (light, (2, 10), None, "auto", "renewal"),
    "light, ultimate, volatility": (light, (2, 10), None, "auto", "volatility"),
    "light, rare": (light, (25, 35), 15, "auto", None),
    "heavy, ultimate": (heavy, (50, 1000), None, "auto", None),
    "heavy, rare": (heavy, (300, 1000), 5, "auto", None),
}


def random_question(rng, name):
    """A request to simulate, and the request to solve that has the same answer."""
    law, capitals, waits, estimator, feature = QUESTIONS[name]
    mean, rate = 10 ** rng.uniform(-2, 7), 10 ** rng.uniform(-1, 4)
    # No solver takes these with a horizon. With such loadings, ruin after it is too rare for the paths to show.
    outlasts = waits and feature in ("renewal", "volatility", "interest")
    model = {
        "claims": law(rng, mean),
        "arrivals": {"process": "poisson", "rate": rate},
        "premium": {"loading": rng.uniform(0.8, 1.0) if outlasts else rng.uniform(0.15, 0.6)},
    }
    waiting = {"family": "gamma", "shape": rng.uniform(0.7, 2), "mean": 1 / rate}
    model |= {
        None: {},
        "treaty": {"reinsurance": {"type": "excess_of_loss", "retention": mean * rng.uniform(3, 9), "loading": 0.5}},
        "periodic": {"arrivals": {"process": "periodic", "interval": 1 / rate}},
        "renewal": {"arrivals": {"process": "renewal", "waiting_time": waiting}},
        "volatility": {"volatility": mean * rate**0.5 * rng.uniform(0.3, 0.8)},
        "interest": {"interest": rate * rng.uniform(0.05, 0.2)},
    }[feature]
    question = {"model": model, "capital": mean * rng.uniform(*capitals), "horizon": waits and waits / rate}
    return question | {"estimator": estimator}, question | ({"horizon": None} if outlasts else {})


@cache
def trials(name):
    """For each simulation: its method, whether its interval covers, and its error in standard errors."""
    index = list(QUESTIONS).index(name)
    rng, rows = np.random.default_rng(index), []
    for _ in range(MODELS):
        simulated, solved = random_question(rng, name)
        (truth,) = ruin_probability(RuinRequest.model_validate(solved | {"tolerance": 1e-4})).points
        request = RuinSimulationRequest.model_validate(simulated | {"paths": PATHS})
        simulation = RuinSimulation(request)
        for seed in rng.integers(2**62, size=SEEDS).tolist():
            # The simulation keeps its tables from one seed to the next.
            simulation.request = request.model_copy(update={"seed": seed})
            result = simulation.run()
            found = result.points[0].ruin_probability
            covers = found.low - truth.error <= truth.ruin_probability <= found.high + truth.error
            score = (found.value - truth.ruin_probability) / np.hypot(found.standard_error, truth.error)
            rows.append((result.method, covers, score))
    return rows


@pytest.mark.parametrize("name", QUESTIONS)
def test_each_kind_of_question_is_covered_without_bias(name):
    _, covers, scores = zip(*trials(name), strict=True)
    assert sum(covers) >= stats.binom.ppf(1e-3, len(covers), 0.95)
    assert abs(np.mean(scores)) < 0.1 + 3.5 / len(scores) ** 0.5


def test_all_estimators_together_cover_neither_too_seldom_nor_too_often():
    methods, covers, _ = zip(*(row for name in QUESTIONS for row in trials(name)), strict=True)
    assert set(methods) == {estimator.method for estimator in ESTIMATORS} - {"exact"}
    fewest, most = stats.binom.interval(0.998, len(covers), 0.95)
    assert fewest <= sum(covers) <= most
