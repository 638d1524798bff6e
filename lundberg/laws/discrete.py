"""Laws that are all atoms."""

import math
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from lundberg.errors import InputError
from lundberg.laws.base import NOTHING, Atoms, Law, Quadrature
from lundberg.limits import AtMost
from lundberg.numerics.arrays import Array, Indices, sums_above, sums_below
from lundberg.spec import SMALLEST, NonNegative, Positive, Spec


def gather(values: ArrayLike, weights: ArrayLike | None = None) -> Atoms:
    """Sorted, distinct atoms whose masses are in proportion to the weights."""
    distinct, position = np.unique(np.asarray(values, dtype=float), return_inverse=True)
    masses = np.bincount(position, None if weights is None else np.asarray(weights, dtype=float))
    return Atoms(distinct[masses > 0], masses[masses > 0] / masses.sum())


class DiscreteFormulas(Law):
    """A law given by `atoms` alone."""

    @property
    def support(self) -> tuple[float, float]:
        return float(self.atoms.values[0]), float(self.atoms.values[-1])

    @cached_property
    def kinks(self) -> Array:
        return self.atoms.values

    @cached_property
    def _tails(self) -> Array:
        """By the number of atoms passed, as are the three below."""
        return np.append(1.0, np.minimum(sums_above(self.atoms.masses)[1:], 1.0))

    @cached_property
    def _cdfs(self) -> Array:
        return np.append(np.minimum(sums_below(self.atoms.masses)[:-1], 1.0), 1.0)

    @cached_property
    def _means_below(self) -> Array:
        return sums_below(self.atoms.masses * self.atoms.values)

    @cached_property
    def _next_stop_losses(self) -> Array:
        return np.append(sums_above(np.diff(self.atoms.values) * self._tails[1:-1]), 0.0)

    def _passed(self, x: ArrayLike) -> Indices:
        return np.searchsorted(self.atoms.values, np.asarray(x, dtype=float), side="right")

    def tail(self, x: ArrayLike) -> Array:
        return self._tails[self._passed(x)]

    def cdf(self, x: ArrayLike) -> Array:
        return self._cdfs[self._passed(x)]

    def density(self, x: ArrayLike) -> Array:
        return np.zeros(np.shape(x))

    def stop_loss(self, x: ArrayLike) -> Array:
        x = np.minimum(x, self.support[1])
        passed = self._passed(x)
        return self._next_stop_losses[passed] + (self.atoms.values.take(passed, mode="clip") - x) * self._tails[passed]

    def limited_mean(self, x: ArrayLike) -> Array:
        passed = self._passed(x)
        return self._means_below[passed] + np.minimum(x, self.support[1]) * self._tails[passed]

    def quantile(self, probability: ArrayLike) -> Array:
        return self.atoms.values.take(np.searchsorted(self._cdfs[1:], np.asarray(probability, float)), mode="clip")

    def tail_quantile(self, probability: ArrayLike) -> Array:
        return self.atoms.values.take(np.searchsorted(-self._tails[1:], -np.asarray(probability, float)), mode="clip")

    @cached_property
    def _log_masses(self) -> Array:
        return np.log(self.atoms.masses)

    def quadrature(
        self, low: float = -math.inf, high: float = math.inf, *, cuts: Array = NOTHING, tilt: float = 0.0
    ) -> Quadrature:
        inside = slice(*self._passed([low, high]))
        return Quadrature(self.atoms.values[inside], self._log_masses[inside])


class Discrete(DiscreteFormulas):
    """Atoms that were computed, not given in a request."""

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        self._atoms = gather(values, weights)

    @property
    def atoms(self) -> Atoms:
        return self._atoms


class Constant(Spec, DiscreteFormulas):
    """Always the same amount."""

    family: Literal["constant"] = "constant"
    value: Positive
    """The amount, in money (or time, for a wait)."""

    @cached_property
    def atoms(self) -> Atoms:
        return Atoms(np.array([self.value]), np.ones(1))


class Empirical(Spec, DiscreteFormulas):
    """A draw from a list of amounts."""

    family: Literal["empirical"] = "empirical"
    values: Annotated[list[NonNegative], Field(min_length=1, fail_fast=True), AtMost("max_empirical_values")]
    """The amounts, in money (or time, for a wait)."""
    weights: Annotated[list[NonNegative], Field(fail_fast=True), AtMost("max_empirical_values")] | None = None
    """Relative frequencies, one for each value; equal by default."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.weights is not None:
            require_weights(self.weights, len(self.values), "value")
        if self.expectation < SMALLEST:
            raise InputError("/values", "the mean must be above zero")
        return self

    @cached_property
    def atoms(self) -> Atoms:
        return gather(self.values, self.weights)


def require_weights(weights: list[float], count: int, of: str) -> None:
    if len(weights) != count:
        raise InputError("/weights", f"give one weight for each {of}: {count}, not {len(weights)}")
    if max(weights) < SMALLEST:
        raise InputError("/weights", "at least one weight must be above zero")
