"""Transforms of capped claims along a vertical line, which may lie left of the origin."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from lundberg.numerics.arrays import Array, ComplexArray, power_sums
from lundberg.ruin.finite.business import CappedBusiness

# The sizes of the Taylor terms of exp(iπx), over the powers of x.
_TAYLOR = np.cumprod(np.pi / np.arange(1, 25))
# Beyond this many decay lengths, a claim's size no longer matters.
_DECAY_LENGTHS = 42.0


class Line(NamedTuple):
    points: ComplexArray
    """z = abscissa + 2πik/period, for k from 0."""
    tail: ComplexArray
    """The Laplace transform of the claims' tail."""
    size: Array
    """The size of the terms that make up `tail`, which sets its rounding error."""
    exponent: ComplexArray
    """κ(z)."""
    slope: ComplexArray | None
    """κ′(z), if asked for."""
    cells: int
    """The cells that were summed: the measure of the line's cost."""


def transform_line(business: CappedBusiness, abscissa: float, period: float, modes: int, slope: bool = False) -> Line:
    """The transforms at `modes` points, from the damped claims' moments about the centres of equal cells."""
    size = 2 * modes
    step = period / size
    end = min(business.cap, _DECAY_LENGTHS / abscissa) if abscissa > 0 else business.cap
    cuts = step * np.arange(0.5, end / step)
    if abs(abscissa) * step > 1:
        cuts = np.union1d(cuts, np.arange(0, end, 1 / abs(abscissa))[1:])
    nodes, weights = business.rule(end, cuts)
    lost = float(np.sum(weights * -np.expm1(-abscissa * nodes)))
    moments = _cell_moments(nodes / step, weights * np.exp(-abscissa * nodes), size)
    derivative = None
    if slope:
        biased = np.arange(moments.shape[1]) * moments[:-1] + moments[1:]
        derivative = business.income - business.count * step * _fourier_sums(biased, size)

    # The first cell may hold nearly all the mass, which must not enter 1 − exp(−zx) only to cancel.
    beyond = float(moments[0, 1:].sum())
    moments[0, 0] = -beyond
    change = _fourier_sums(moments[:-1], size)
    change[0] = 0.0
    points = abscissa + 2j * np.pi / period * np.arange(modes)
    magnitude = (abs(lost) + np.abs(change) + beyond) / np.abs(points)
    exponent = business.income * points - business.count * (lost - change)
    return Line(points, (lost - change) / points, magnitude, exponent, derivative, moments.shape[1])


def _cell_moments(position: Array, weights: Array, size: int) -> Array:
    """Moments about each whole position, one row an order, padded to a multiple of `size` columns."""
    cells = np.rint(position).astype(np.intp)
    offsets = position - cells
    orders = 3 + np.count_nonzero(_TAYLOR * np.abs(offsets).max() ** np.arange(_TAYLOR.size) > 1e-14)
    return power_sums(cells, offsets, weights, int(orders), size * math.ceil((int(cells.max()) + 1) / size))


def _fourier_sums(moments: Array, size: int) -> ComplexArray:
    """The Fourier transform, at period `size`, of the measure with those cell moments."""
    turns = -2j * np.pi / size * np.arange(size // 2)
    total = np.zeros_like(turns)
    spectra = fft.rfft(moments.reshape(len(moments), -1, size).sum(axis=1))
    for order in range(len(moments) - 1, -1, -1):
        total *= turns * (1 / (order + 1))
        total += spectra[order, :-1]
    return total
