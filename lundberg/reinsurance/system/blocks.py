"""Very many atoms in blocks, each with a Gauss rule that gives its exponential moments to rounding."""

import math

import numpy as np

from lundberg.laws.base import Law, Quadrature
from lundberg.numerics.arrays import Array

LEAST_ATOMS = 10_000
_ORDER = 5
# The relative error on a block of width w is below 4·exp(tw)·(tw/4)^10/10! at the tilt t: 3e-16 at this tw.
_MOST_RISE = 0.4


class Blocks:
    """The atoms of a discrete law, in runs of equal length. What is left over at the top stays as it is."""

    def __init__(self, claims: Law) -> None:
        self._claims = claims
        values, masses = claims.atoms
        length = 2 * math.isqrt(len(values))
        self._values, masses = (
            column[: len(values) // length * length].reshape(-1, length) for column in (values, masses)
        )
        self._log_masses = np.log(masses)
        self._starts, self._ends = self._values[:, 0].copy(), self._values[:, -1].copy()
        self._widths = self._ends - self._starts
        totals = masses.sum(axis=1, keepdims=True)
        places, shares = _gauss((self._values - self._starts[:, None]) / self._widths[:, None], masses / totals)
        self._nodes = self._starts[:, None] + self._widths[:, None] * places
        self._log_weights = np.log(totals) + np.log(np.maximum(shares, 1e-300))

    def quadrature(self, low: float, high: float, most_tilt: float) -> Quadrature:
        """A rule for (low, high] at tilts from 0 to `most_tilt`. Blocks that are cut or too wide keep their atoms."""
        whole = np.flatnonzero((self._starts > low) & (self._ends <= high))
        if not len(whole):
            return self._claims.quadrature(low, high)
        narrow = self._widths[whole] * most_tilt <= _MOST_RISE
        parts = [
            self._claims.quadrature(low, math.nextafter(self._starts[whole[0]], -math.inf)),
            (self._nodes[whole[narrow]], self._log_weights[whole[narrow]]),
            (self._values[whole[~narrow]], self._log_masses[whole[~narrow]]),
            self._claims.quadrature(self._ends[whole[-1]], high),
        ]
        return Quadrature(*(np.concatenate(column, axis=None) for column in zip(*parts, strict=True)))


def _gauss(places: Array, shares: Array) -> tuple[Array, Array]:
    """Nodes and weights for each row's law on [0, 1], by Lanczos' recurrence and the eigenvectors of its matrix."""
    matrix = np.zeros((len(places), _ORDER, _ORDER))
    vectors = [np.sqrt(shares)]
    for degree in range(_ORDER):
        following = places * vectors[-1]
        matrix[:, degree, degree] = np.einsum("ij,ij->i", following, vectors[-1])
        if degree + 1 < _ORDER:
            for vector in vectors[::-1]:
                following -= np.einsum("ij,ij->i", following, vector)[:, None] * vector
            norm = np.sqrt(np.einsum("ij,ij->i", following, following))
            matrix[:, degree + 1, degree] = norm
            vectors.append(following / np.maximum(norm, 1e-100)[:, None])
    nodes, eigenvectors = np.linalg.eigh(matrix)
    return np.clip(nodes, 0.0, 1.0), eigenvectors[:, 0] ** 2
