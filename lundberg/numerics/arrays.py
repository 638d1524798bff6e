"""Array types."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating]
ComplexArray = NDArray[np.complex128]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


class Bounded(NamedTuple):
    """Values, each with an absolute error that the true error does not exceed."""

    value: Array
    error: Array

    def meets(self, tolerance: float) -> Mask:
        """Where the relative error is within `tolerance`. Values lost to underflow count as met."""
        return self.error <= tolerance * np.abs(self.value) + UNDERFLOW


# Probabilities below this are reported as 0, with this as their error.
UNDERFLOW = 1e-240
_CACHED = 2**14


def distinct(values: Array) -> Array:
    """`np.unique`, but quicker on values that come in a few sorted runs."""
    values = np.sort(values, kind="stable")
    return np.concatenate([values[:1], values[1:][values[1:] != values[:-1]]])


def sums_below(terms: Array) -> Array:
    """The sum of the terms before each position, the end included. Long sums keep full precision where they can."""
    sums = np.zeros(terms.size + 1)
    sums[1:] = terms.cumsum(dtype=np.longdouble)
    return sums


def sums_above(terms: Array) -> Array:
    """The sum of the terms from each position on, the end included."""
    return sums_below(terms[::-1])[::-1].copy()


def power_sums(cell: Indices, place: Array, weights: Array, orders: int, cells: int) -> Array:
    """The sum of weight·place^k over the nodes of each cell: one row for each k below `orders`, one column a cell."""
    sums = np.zeros((orders, cells))
    for start in range(0, cell.size, _CACHED):
        owner, factor, terms = (part[start : start + _CACHED] for part in (cell, place, weights))
        # Runs of nodes in one cell are summed pairwise, which is both faster and more accurate.
        runs = np.concatenate([[True], owner[1:] != owner[:-1]]).nonzero()[0]
        least = int(owner.min())
        columns, terms = owner[runs] - least, terms.copy()
        for row in sums:
            part = np.bincount(columns, np.add.reduceat(terms, runs))
            row[least : least + part.size] += part
            terms *= factor
    return sums
