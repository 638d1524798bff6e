"""Sums of weight/(pole − point) at many points along a curve."""

import math

import numpy as np

from lundberg.numerics.arrays import ComplexArray

# Poles beyond four radii of a block of points are summed as one power series, exact to rounding.
_SEPARATION = 4.0
_TERMS = 26
_CACHED = 2**15
_TINY = 1e-100


def cauchy_sums(points: ComplexArray, poles: ComplexArray, weights: ComplexArray) -> tuple[ComplexArray, int]:
    """A row of sums for each point, given a row of weights for each pole; and the number of terms it took."""
    # The blocks balance the work on near poles against that on far ones.
    span = np.clip(np.ptp(points.imag) / (np.ptp(poles.imag) + _TINY), 1e-9, 1e9)
    rows = max(math.ceil(math.sqrt(_TERMS * points.size / (_SEPARATION * span))), 64)
    if poles.size < 4 * _TERMS or _SEPARATION * rows * span > 0.5 * points.size > rows:
        return _direct(points, poles, weights), points.size * poles.size
    sums, work = [], 0
    for block in np.array_split(points, max(points.size // rows, 1)):
        centre = (block[0] + block[-1]) / 2
        radius = np.abs(block - centre).max() + _TINY
        far = np.abs(poles - centre) > _SEPARATION * radius
        series = _powers(radius / (poles[far] - centre))[1:] @ weights[far] / radius
        sums.append(_powers((block - centre) / radius)[:-1].T @ series + _direct(block, poles[~far], weights[~far]))
        work += _TERMS * (block.size + poles.size) + block.size * int(np.count_nonzero(~far))
    return np.concatenate(sums), work


def _powers(base: ComplexArray) -> ComplexArray:
    powers = np.ones((_TERMS + 1, base.size), dtype=complex)
    for order in range(_TERMS):
        np.multiply(powers[order], base, out=powers[order + 1])
    return powers


def _direct(points: ComplexArray, poles: ComplexArray, weights: ComplexArray) -> ComplexArray:
    sums = np.empty((points.size, weights.shape[1]), dtype=complex)
    rows = max(_CACHED // (poles.size + 1), 8)
    for start in range(0, points.size, rows):
        gaps = poles - points[start : start + rows, None]
        sums[start : start + rows] = np.reciprocal(gaps, out=gaps) @ weights
    return sums
