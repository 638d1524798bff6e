"""The exponential of a sub-generator at many times, accurate in every entry."""

import math
from contextlib import suppress

import numpy as np
from scipy.linalg import lapack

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


def inverse(matrix: Array) -> Array:
    """Straight from LAPACK where it can be: for a few phases, NumPy's checks cost more than the work."""
    if matrix.dtype.kind == "f":
        factors, pivots, _ = lapack.dgetrf(matrix)
        result, failed = lapack.dgetri(factors, pivots)
        if not failed:
            return np.asarray(result)
    return np.linalg.inv(matrix)


def _eigen(matrix: Array) -> tuple[Array, Array]:
    """Eigenvalues and right eigenvectors, likewise."""
    if math.isfinite(np.vdot(matrix, matrix)):
        real, imaginary, _, right, failed = lapack.dgeev(matrix, compute_vl=False)
        if not failed and not np.count_nonzero(imaginary):
            return real, right
    return np.linalg.eig(matrix)


def survive(initial: Array, generator: Array, times: Array) -> tuple[Array, Array]:
    """initial · exp(generator · t) · 1, and the size against which its rounding is to be measured.

    A sum over eigenvalues is several times quicker than `evolve`, and serves unless it is ill-conditioned.
    """
    rates, right = _eigen(generator)
    with suppress(np.linalg.LinAlgError):
        left = inverse(right)
        sizes = np.abs(left).sum(axis=1)
        if (condition := sizes[sizes.argmax()]) < _MOST_CONDITION:
            modes = np.exp(rates[:, None] * times)
            size = condition * sum(initial.tolist()) * sizes @ np.abs(modes)
            total = (initial @ right * left.sum(axis=1) @ modes).real
            if np.count_nonzero(size <= _MOST_CONDITION**2 * total) == len(times):
                return total, size
    total = evolve(initial, generator, times).sum(axis=1)
    return total, total
