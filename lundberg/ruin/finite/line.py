"""Transforms of capped claims along a vertical line, which may lie left of the origin."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from lundberg.numerics.arrays import Array, ComplexArray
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
    slope: ComplexArray
    """κ′(z)."""
    cells: int
    """The cells that were summed: the measure of the line's cost."""


def transform_line(business: CappedBusiness, abscissa: float, period: float, modes: int) -> Line:
    """The transforms at `modes` points, from the damped claims' moments about the centres of equal cells."""
    size = 2 * modes
    step = period / size
    end = min(business.cap, _DECAY_LENGTHS / abscissa) if abscissa > 0 else business.cap
    cuts = step * np.arange(0.5, end / step)
    if abs(abscissa) * step > 1:
        cuts = np.union1d(cuts, np.arange(0, end, 1 / abs(abscissa))[1:])
    nodes, weights = business.rule(end, cuts)
    lost = float(weights @ -np.expm1(-abscissa * nodes))
    moments = _cell_moments(nodes / step, weights * np.exp(-abscissa * nodes), size)

    # The first cell may hold nearly all the mass: expanding 1 − exp(−zx) there avoids the cancellation.
    first = moments[:, 0].copy()
    moments[:, 0] = 0.0
    biased = np.arange(moments.shape[1]) * moments[:-1] + moments[1:]
    biased[:, 0] = first[1:]
    plain, biased = (fft.rfft(rows.reshape(len(rows), -1, size).sum(axis=1)) for rows in (moments[:-1], biased))
    beyond = plain[0, 0].real
    plain[0] -= beyond
    plain[1:] += first[1:-1, None]

    turns = 2j * np.pi / size * np.arange(modes)
    change, mean = np.zeros((2, modes), dtype=complex)
    for order in range(len(plain) - 1, -1, -1):
        factor = turns * (-1 / (order + 1))
        change = plain[order, :modes] + change * factor
        mean = biased[order, :modes] + mean * factor
    points = abscissa + turns / step
    tail = (lost - change) / points
    magnitude = (abs(lost) + np.abs(change) + beyond) / np.abs(points)
    exponent = business.income * points - business.count * (lost - change)
    return Line(points, tail, magnitude, exponent, business.income - business.count * step * mean, moments.shape[1])


def _cell_moments(position: Array, weights: Array, size: int) -> Array:
    """Moments about each whole position, one row an order, padded to a multiple of `size` columns."""
    cells = np.rint(position).astype(np.intp)
    offsets = position - cells
    orders = 3 + np.count_nonzero(_TAYLOR * np.abs(offsets).max() ** np.arange(_TAYLOR.size) > 1e-14)
    starts = np.flatnonzero(np.diff(cells, prepend=-1))
    used = int(cells.max()) + 1
    moments = np.zeros((orders, size * math.ceil(used / size)))
    for row in moments:
        # Runs of nodes in one cell are summed pairwise, which is both faster and more accurate.
        row[:used] = np.bincount(cells[starts], np.add.reduceat(weights, starts))
        weights *= offsets
    return moments
