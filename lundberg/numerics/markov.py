"""The exponential of a sub-generator at many times, accurate in every entry."""

import math
from contextlib import suppress

import numpy as np

from lundberg.numerics.arrays import Array

_TERMS = 14
_MOST_CONDITION = 20.0


def evolve(initial: Array, generator: Array, times: Array) -> Array:
    """initial · exp(generator · t), a row for each t ≥ 0, for a matrix with no negative entry off its diagonal.

    Each time is a sum of powers of two of a short step, plus a remainder. Every factor is a matrix without
    negative entries, so nothing cancels: the relative error is about eps × (largest rate × t).
    """
    order = len(initial)
    leaving = max(float(-generator.diagonal().min()), 0.0)
    jumps = generator + leaving * np.eye(order)
    speed = max(float(jumps.sum(axis=1).max()), leaving)
    if speed == 0:
        return np.tile(initial, (len(times), 1))
    step = 0.25 / speed
    # A chain of phases needs a term for each link before its last entry is anything but zero.
    terms = [np.eye(order)]
    for count in range(1, _TERMS + order):
        terms.append(terms[-1] @ jumps * (step / count))
    series = np.array(terms)
    steps, rest = np.divmod(times / step, 1.0)
    rows = np.vander(rest, len(series), increasing=True) @ (initial @ series) * np.exp(-leaving * step * rest)[:, None]
    power = series.sum(axis=0) * math.exp(-leaving * step)
    while steps.any():
        steps, odd = np.divmod(steps, 2.0)
        rows = np.where(odd[:, None] > 0, rows @ power, rows)
        power = power @ power
    return rows


def survive(initial: Array, generator: Array, times: Array) -> tuple[Array, Array]:
    """initial · exp(generator · t) · 1, and the size against which its rounding is to be measured.

    A sum over eigenvalues is several times quicker than `evolve`, and serves unless it is ill-conditioned.
    """
    rates, right = np.linalg.eig(generator)
    with suppress(np.linalg.LinAlgError):
        left = np.linalg.inv(right)
        condition = np.abs(left).sum(axis=1).max()
        if condition < _MOST_CONDITION:
            modes = np.exp(np.outer(times, rates))
            size = np.abs(modes) @ np.abs(left).sum(axis=1) * (condition * initial.sum())
            total = (modes @ (initial @ right * left.sum(axis=1))).real
            if (size <= _MOST_CONDITION**2 * total).all():
                return total, size
    total = evolve(initial, generator, times).sum(axis=1)
    return total, total
