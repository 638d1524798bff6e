import math

import numpy as np
import pytest

from lundberg.laws.derived import mapped
from tests.laws import LAWS, parse_law
from workers.kernels.sampler import UPPER, look_up
from workers.kernels.source import draw
from workers.kernels.tilt import tilted_source, tilted_tail

CASES = [
    ("exponential", 0.4),
    ("exponential", -3.0),
    ("gamma", 1.5),
    ("constant", 2.0),
    ("empirical", 0.3),
    ("histogram", 4.0),
    ("inverse gaussian", 0.24),
    ("pareto", -0.01),
    ("mixture", -2.0),
]


@pytest.mark.parametrize(("name", "r"), CASES)
def test_draws_have_the_tilted_mean(name, r):
    law, draws = parse_law(LAWS[name]), np.empty(100_000)
    draw(tilted_source(law, r), np.random.default_rng(1).integers(2**64, size=draws.size, dtype=np.uint64), draws)
    mean = law.mgf(r, 1) / law.mgf(r)
    assert draws.mean() == pytest.approx(mean, abs=4.5 * draws.std() / math.sqrt(draws.size) + 1e-12)


def test_quantiles_are_exact_where_the_original_density_underflows():
    law = mapped(parse_law(LAWS["exponential"]), 0.5)
    tails = np.geomspace(1e-5, 0.49, 50)
    amounts = UPPER * tails
    look_up(tilted_source(law, 0.999).table, amounts)
    assert amounts == pytest.approx(-1000 * np.log(tails), rel=1e-9)


def test_tail_matches_the_partial_generating_function():
    law, x = parse_law(LAWS["mixture"]), np.array([3.0, 0.0, 1.5, 1.4, 9.0])
    expected = [law.mgf(-0.7, low=point) / law.mgf(-0.7) for point in x]
    assert tilted_tail(law, -0.7, x) == pytest.approx(expected, rel=1e-10)
