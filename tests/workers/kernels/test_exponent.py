import math

import numpy as np
import pytest

from workers.kernels.exponent import exp, exprel

SIZES = np.geomspace(1e-300, 700, 300).tolist() + np.linspace(0.01, 40, 2000).tolist()


@pytest.mark.parametrize("sign", [1, -1])
def test_they_match_the_c_library(sign):
    for x in (sign * size for size in SIZES):
        assert abs(exp(x) / math.exp(x) - 1) < 1e-15
        assert abs(exprel(x) * x / math.expm1(x) - 1) < 1e-15


def test_the_ends_of_the_range():
    assert exp(0.0) == exprel(0.0) == 1
    assert exp(-1e300) == exp(-math.inf) == 0
    assert exprel(-1e300) == 1e-300
    assert exp(1e300) == exp(709.0) < math.inf
