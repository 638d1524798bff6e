"""Roots of monotone functions."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from lundberg.numerics.arrays import Array, Mask


def least_point(holds: Callable[[Array], Mask], low: float, high: float, shape: tuple[int, ...]) -> Array:
    """For each entry, the least float in [low, high] where `holds`, which is false below it and true above.

    Bisects the bit patterns of non-negative floats, so it is exact at jumps and takes 63 steps at any scale.
    """
    below = np.full(shape, np.float64(low + 0.0).view(np.int64) - 1)
    above = np.full(shape, np.float64(high).view(np.int64))
    while np.any(above - below > 1):
        middle = np.asarray(above - (above - below) // 2)
        true = holds(middle.view(np.float64))
        below, above = np.where(true | (middle == above), below, middle), np.where(true, middle, above)
    return above.view(np.float64)


def positive_root(rising: Callable[[float], float], guess: float, limit: float = math.inf) -> float | None:
    """The root in (0, limit] of a function that rises from below zero; None if it never reaches zero.

    The function may overflow, and may be infinite at `limit`.
    """
    low, high = 0.0, min(guess, limit / 2)
    while (value := rising(high)) < 0:
        if high == limit or high > 1e300:
            return None
        low, high = high, min(4 * high, limit if high > limit * (1 - 1e-14) else limit - (limit - high) / 4)
    # Brent's method halves its bracket at worst, which is too slow for a root many powers of ten below the guess.
    while low == 0 and high > 1e-290:
        if (found := rising(high / 1024)) < 0:
            low = high / 1024
        else:
            high, value = high / 1024, found
    while not math.isfinite(value):
        middle = (low + high) / 2
        if middle in (low, high):
            return low
        if (found := rising(middle)) < 0:
            low = middle
        else:
            high, value = middle, found
    return float(brentq(rising, low, high, xtol=1e-300, rtol=1e-15, maxiter=500))
