import numpy as np
import pytest

from lundberg.model import Model
from tests.laws import LAWS, treaties
from workers.kernels.ladder import ladder_source
from workers.kernels.source import draw


@pytest.mark.parametrize(
    ("name", "treaty"),
    [(name, None) for name in ("exponential", "single pareto", "constant", "empirical", "mixture")]
    + [("gamma", "excess of loss"), ("lognormal", "threshold")],
)
def test_heights_have_the_tail_over_the_mean_as_density(name, treaty):
    reinsurance = treaty and treaties(1.25)[treaty] | {"loading": 0}
    arrivals = {"process": "poisson", "rate": 1}
    claims = Model(claims=LAWS[name], arrivals=arrivals, premium={"loading": 1}, reinsurance=reinsurance).net.claims
    heights = np.empty(50_000)
    draw(ladder_source(claims), np.random.default_rng(0).integers(0, 2**64, heights.size, np.uint64), heights)
    ranks = claims.limited_mean(np.sort(heights)) / claims.expectation
    assert np.abs(ranks - np.linspace(0, 1, heights.size)).max() < 2 / heights.size**0.5
