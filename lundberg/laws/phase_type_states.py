"""The states of one Markov chain, for a law that asks about them thousands of times."""

import numpy as np

from lundberg.numerics.arrays import Array
from lundberg.numerics.markov import evolve

# How far a sum over eigenvalues may magnify rounding, beside a sum of terms that are all positive.
_MOST_CONDITION = 50.0


class States:
    """A sum over eigenvalues serves at the times where it does not cancel, and `evolve` at the others."""

    def __init__(self, initial: Array, generator: Array) -> None:
        self._initial, self._generator = initial, generator
        self._rates, right = np.linalg.eig(generator)
        self._left = np.linalg.inv(right) if np.linalg.cond(right) < _MOST_CONDITION else None
        self._entry = initial @ right

    def at(self, times: Array, closing: Array) -> Array:
        """initial · exp(generator · t) · closing, for a `closing` with no negative entry."""
        if self._left is None:
            return evolve(self._initial, self._generator, times) @ closing
        modes = np.exp(np.multiply.outer(self._rates, times))
        values = (self._entry * (self._left @ closing) @ modes).real
        # An eigenvector's error is relative to its largest entry.
        size = np.abs(self._left).max(axis=1) @ np.abs(modes) * (closing.sum() * self._initial.sum())
        doubtful = ~(size <= _MOST_CONDITION * values)
        if doubtful.any():
            values[doubtful] = evolve(self._initial, self._generator, times[doubtful]) @ closing
        return np.asarray(values)
