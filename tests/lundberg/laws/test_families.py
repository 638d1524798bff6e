"""Each family against scipy.stats, and what each refuses."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats

from tests.laws import LAWS, parse_law

PEERS = {
    "exponential": stats.expon(scale=2),
    "gamma": stats.gamma(2.5, scale=0.5),
    "gamma, narrow": stats.gamma(1e4, scale=1e-4),
    "lognormal": stats.lognorm(1.8, scale=np.exp(-1.62)),
    "weibull, heavy": stats.weibull_min(0.5, scale=0.5),
    "pareto": stats.lomax(2.05),
    "single pareto": stats.pareto(1.27),
    "generalized pareto": stats.genpareto(0.3, 1, 2),
    "generalized pareto, bounded": stats.genpareto(-0.7, 0, 2),
    "burr": stats.burr12(1.7, 2, scale=3),
    "inverse gaussian": stats.invgauss(2, scale=0.5),
    "truncated normal": stats.truncnorm(0.5, np.inf, -1, 2),
    "uniform": stats.uniform(1, 2),
    "histogram": stats.rv_histogram(([3, 0, 2, 1], [0, 1, 2, 5, 9]), density=False),
}


@pytest.mark.parametrize("name", PEERS)
def test_formulas_match_scipy(name):
    law, peer = parse_law(LAWS[name]), PEERS[name]
    x = peer.isf([0.999, 0.6, 0.1, 1e-5])
    assert law.tail(x) == pytest.approx(peer.sf(x), rel=1e-9)
    assert law.density(x) == pytest.approx(peer.pdf(x), rel=1e-9)
    assert (law.expectation, law.variance) == pytest.approx((peer.mean(), peer.var()), rel=1e-10)


def test_families_that_scipy_lacks():
    x = np.array([1.5, 3, 40])
    assert parse_law(LAWS["loggamma"]).tail(x) == pytest.approx(stats.gamma(2, scale=0.25).sf(np.log(x)))
    assert parse_law(LAWS["phase type"]).tail(x) == pytest.approx((0.9 + 1.2 * x) * np.exp(-2 * x), rel=1e-12, abs=0)
    body = 0.9 * stats.lognorm(1).cdf(1.5) / stats.lognorm(1).cdf(3)
    assert parse_law(LAWS["spliced"]).tail(x) == pytest.approx([1 - body, 0.1, 0.1 * (5 / 42) ** 3])
    assert parse_law({"family": "truncated", "law": LAWS["empirical"], "low": 1, "high": 2.7}).cdf(1) == pytest.approx(
        5 / 7
    )


@pytest.mark.parametrize("name", LAWS)
def test_a_law_survives_its_own_json(name):
    law = parse_law(LAWS[name])
    assert law.variance >= 0
    assert parse_law(law.model_dump()) == law == law.replace()


@pytest.mark.parametrize(
    ("law", "complaint"),
    [
        ({"family": "exponential"}, "/mean: give one of mean, rate"),
        ({"family": "gamma", "shape": 1, "rate": 1, "mean": 1}, "/mean: give only one"),
        ({"family": "lognormal", "meanlog": 0, "sd": 1}, "/sdlog: give either"),
        ({"family": "uniform", "low": 2, "high": 2}, "/high"),
        ({"family": "histogram", "edges": [0, 2, 1], "weights": [1, 1]}, "/edges/2"),
        ({"family": "empirical", "values": [1, 2], "weights": [1]}, "/weights"),
        ({"family": "empirical", "values": [0]}, "/values"),
        ({"family": "phase_type", "initial": [1, 0], "generator": [[-1, 1], [1, -1]]}, "never ends"),
        ({"family": "phase_type", "initial": [1, 0], "generator": [[-1, 2], [0, -1]]}, "/generator/0"),
        ({"family": "mixture", "components": [{"weight": 0.5, "law": LAWS["gamma"]}]}, "sum to 1"),
        (LAWS["spliced"] | {"tail": LAWS["uniform"]}, "/tail: has next to no probability"),
    ],
)
def test_bad_parameters_are_named(law, complaint):
    with pytest.raises(ValidationError, match=complaint):
        parse_law(law)
