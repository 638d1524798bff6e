"""The moments of the exponential Brownian integral, which tell how many paths its mean needs."""

import math

import numpy as np
from scipy import linalg

from workers.simulations.estimates import FEW


def log_moment(drift: float, volatility: float, order: int) -> float:
    """log E Iᵏ: k! times the divided difference of exp at the points j²h²/2 − ja, for j from 0 to k."""
    orders = np.arange(order + 1)
    points = orders * (orders * volatility**2 / 2 - drift)
    matrix = np.diag(points - points.max()) + np.diag(orders[1:], 1)
    # The triangular shortcut of `expm` cancels at close points. This corner is too small to matter, and avoids it.
    matrix[-1, 0] = 1e-200
    return float(points.max() + math.log(linalg.expm(matrix)[0, -1]))


def paths_for_mean(drift: float, volatility: float) -> float:
    """Cochran's rule for a normal interval of a mean: 25 times the squared skewness, and never very few."""
    first, second, third = (log_moment(drift, volatility, order) for order in (1, 2, 3))
    second, third = second - 2 * first, third - 3 * first
    if third < 1e-3:
        return FEW
    if third > 200:
        return math.inf
    variance = math.expm1(second)
    return max(FEW, 25 * (math.expm1(third) - 3 * variance) ** 2 / variance**3)
