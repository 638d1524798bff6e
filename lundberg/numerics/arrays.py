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


def sums_below(terms: Array) -> Array:
    """The sum of the terms before each position, the end included. Long sums keep full precision where they can."""
    return np.append(0.0, np.cumsum(terms, dtype=np.longdouble).astype(np.float64))


def sums_above(terms: Array) -> Array:
    """The sum of the terms from each position on, the end included."""
    return sums_below(terms[::-1])[::-1].copy()
