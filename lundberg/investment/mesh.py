"""Nodes in log-surplus, and the local polynomials that join them."""

import math
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial
from scipy.sparse import csr_array

from lundberg.numerics.arrays import Array, Indices

ORDER = 8
OFFSETS = np.arange(ORDER) - (ORDER // 2 - 1)
# Row j holds the coefficients of the polynomial that is 1 at OFFSETS[j] and 0 at the others.
_CARDINAL = np.array(
    [polynomial.polyfromroots(rest := OFFSETS[own != OFFSETS]) / np.prod(own - rest) for own in OFFSETS]
)


def stencil(place: Array, weights: Array | float = 1.0) -> tuple[Indices, Array]:
    """The whole numbers around each place and their Lagrange weights, times `weights`; one column a place."""
    cell = np.floor(place)
    within, powers = place - cell, np.empty((ORDER, place.size))
    powers[0] = weights
    for degree in range(1, ORDER):
        np.multiply(powers[degree - 1], within, out=powers[degree])
    return cell.astype(np.intp) + OFFSETS[:, None], _CARDINAL @ powers


def interpolation(place: Array, count: int) -> csr_array:
    """The matrix from values at 0, 1, … count − 1 to values at `place`. Beyond the ends, values stay constant."""
    index, weights = stencil(np.clip(place, -ORDER, count + ORDER))
    starts = np.arange(0, index.size + 1, ORDER)
    return csr_array((weights.T.ravel(), index.T.clip(0, count - 1).ravel(), starts), shape=(place.size, count))


def spread(place: Array, weights: Array) -> tuple[int, Array]:
    """Weights on consecutive whole numbers with the same first ORDER moments, and the first of those numbers."""
    index, parts = stencil(place, weights)
    first = int(index[0].min())
    return first, np.bincount((index - first).ravel(), parts.ravel()).astype(float, copy=False)


class Mesh:
    """Amounts whose logarithms are centre + width·sinh(u) for evenly spaced u, and an even lattice as fine as they get.

    The graded nodes keep the claim's matrix small; on the lattice, a return is a convolution.
    """

    def __init__(self, centre: float, width: float, low: float, high: float, pitch: float) -> None:
        self._centre, self._width, self._pitch = centre, width, pitch
        self._first = math.floor(math.asinh((low - centre) / width) / pitch)
        self.count = math.ceil(math.asinh((high - centre) / width) / pitch) - self._first + 1
        self.step = width * pitch
        self.logs = self.log_at(np.arange(self.count, dtype=float))
        self.amounts = np.exp(self.logs)
        self.lattice_count = math.ceil((self.logs[-1] - self.logs[0]) / self.step) + 1

    def log_at(self, place: Array) -> Array:
        return self._centre + self._width * np.sinh((place + self._first) * self._pitch)

    def place(self, logs: Array) -> Array:
        """The position among the nodes, counted from 0, and held just beyond the ends."""
        place = np.arcsinh((logs - self._centre) / self._width) / self._pitch - self._first
        return np.clip(place, -ORDER, self.count + ORDER)

    def lattice_place(self, logs: Array) -> Array:
        return (logs - self.logs[0]) / self.step

    @cached_property
    def lattice(self) -> Array:
        return self.logs[0] + self.step * np.arange(self.lattice_count)

    @cached_property
    def to_lattice(self) -> csr_array:
        return interpolation(self.place(self.lattice), self.count)

    @cached_property
    def from_lattice(self) -> csr_array:
        return interpolation(self.lattice_place(self.logs), self.lattice_count)
