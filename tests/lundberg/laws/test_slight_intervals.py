import math

import pytest

from lundberg.laws import Gamma
from lundberg.laws.derived import conditioned


@pytest.mark.parametrize("mean", [1e14, 1e20, 1e50])
def test_a_law_conditioned_far_below_its_bulk_keeps_its_means(mean):
    """So near zero the density is proportional to x, and the conditioned tail is 1 − x²."""
    law = conditioned(Gamma(shape=2, mean=mean), -math.inf, 1.0)
    assert law.expectation == pytest.approx(2 / 3, rel=1e-12)
    assert law.stop_loss([0.5, 1, 2]) == pytest.approx([5 / 24, 0, 0], rel=1e-12)
    assert law.limited_mean([0, 0.5, 2]) == pytest.approx([0, 11 / 24, 2 / 3], rel=1e-12)
