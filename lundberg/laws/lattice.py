"""A law on equal cells, by its moments within each. They are exact even where a cell is wider than most claims."""

from fractions import Fraction

import numpy as np
from numpy.polynomial import Legendre, Polynomial, legendre

from lundberg.laws.base import Law
from lundberg.numerics.arrays import Array, power_sums, sums_above
from lundberg.numerics.laplace import CELL_NODES, CELL_ORDER

# Powers become Legendre moments first, and only then nodal weights: in one step, rounding would grow a millionfold.
_POWERS_TO_LEGENDRE: Array = np.array(
    [
        np.pad(Legendre.basis(degree, [0, 1]).convert(kind=Polynomial).coef, (0, CELL_ORDER - 1 - degree)).round()
        for degree in range(CELL_ORDER)
    ]
)
_LEGENDRE_TO_NODES: Array = np.linalg.inv(legendre.legvander(2 * CELL_NODES - 1, CELL_ORDER - 1).astype(float)).T


def cell_moments(law: Law, span: float, cells: int, count: int) -> Array:
    """E[t^k; X in the cell] for k < count, one column a cell of [0, span]; t is X's place in its cell, from 0 to 1."""
    step = span / cells
    rule = law.quadrature(high=span, cuts=step * np.arange(1, cells))
    place = rule.nodes / step
    cell = np.minimum(place.astype(np.intp), cells - 1)
    return power_sums(cell, place - cell, rule.weights, count, cells)


def nodal_weights(moments: Array) -> Array:
    """Weights at CELL_NODES that have the given CELL_ORDER moments in each cell."""
    return _LEGENDRE_TO_NODES @ (_POWERS_TO_LEGENDRE @ moments)


def tail_weights(law: Law, span: float, cells: int) -> Array:
    """Weights at CELL_NODES for integrals over [0, span] of the tail times a function that is smooth on a cell."""
    moments = cell_moments(law, span, cells, CELL_ORDER + 1)
    beyond = sums_above(moments[0])[1:] + law.tail(span)
    return nodal_weights((beyond + moments[1:]) * (span / cells / np.arange(1, CELL_ORDER + 1))[:, None])


def lattice_unit(values: Array) -> float:
    """The largest amount of which all the sorted, positive values are multiples; 0 if there is none."""
    unit = float(values[0])
    while values[-1] < 1e10 * unit:
        ratios = values / unit
        off = np.flatnonzero(np.abs(ratios - np.rint(ratios)) > 1e-14 * ratios)
        if not len(off):
            return unit
        parts = Fraction(float(ratios[off[0]])).limit_denominator(10**6).denominator
        if parts == 1:
            break
        unit /= parts
    return 0.0
