"""Laws whose density is constant on bins."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from lundberg.errors import InputError
from lundberg.laws.base import NOTHING, Law, Quadrature
from lundberg.laws.discrete import require_weights
from lundberg.limits import AtMost
from lundberg.numerics.arrays import Array, Indices, sums_above, sums_below
from lundberg.numerics.panels import gauss_rule, split
from lundberg.spec import SMALLEST, NonNegative, Positive, Spec


class BinFormulas(Law):
    @property
    @abstractmethod
    def _bins(self) -> tuple[Array, Array]:
        """Edges, and the masses between them; the first and last mass are positive."""

    @property
    def support(self) -> tuple[float, float]:
        return float(self.kinks[0]), float(self.kinks[-1])

    @cached_property
    def kinks(self) -> Array:
        return self._bins[0]

    @cached_property
    def _heights(self) -> Array:
        return self._bins[1] / np.diff(self.kinks)

    @cached_property
    def _cdfs(self) -> Array:
        sums = sums_below(self._bins[1])
        return sums / sums[-1]

    @cached_property
    def _tails(self) -> Array:
        sums = sums_above(self._bins[1])
        return sums / sums[0]

    @cached_property
    def _layers(self) -> Array:
        return np.diff(self.kinks) * (self._tails[:-1] + self._tails[1:]) / 2

    def _bin(self, x: Array) -> Indices:
        return np.searchsorted(self.kinks[1:-1], x)

    def tail(self, x: ArrayLike) -> Array:
        inside = np.clip(np.asarray(x, float), *self.support)
        right = self._bin(inside) + 1
        return np.minimum(self._tails[right] + (self.kinks[right] - inside) * self._heights[right - 1], 1.0)

    def cdf(self, x: ArrayLike) -> Array:
        return np.asarray(np.interp(np.asarray(x, float), self.kinks, self._cdfs))

    def density(self, x: ArrayLike) -> Array:
        x = np.asarray(x, float)
        return np.where((x >= self.kinks[0]) & (x <= self.kinks[-1]), self._heights[self._bin(x)], 0.0)

    def stop_loss(self, x: ArrayLike) -> Array:
        inside = np.clip(np.asarray(x, float), *self.support)
        right = self._bin(inside) + 1
        partial = (self.kinks[right] - inside) * (self.tail(inside) + self._tails[right]) / 2
        return sums_above(self._layers)[right] + partial + np.maximum(inside - np.asarray(x), 0.0)

    def limited_mean(self, x: ArrayLike) -> Array:
        inside = np.clip(np.asarray(x, float), *self.support)
        left = self._bin(inside)
        partial = (inside - self.kinks[left]) * (self.tail(inside) + self._tails[left]) / 2
        return np.minimum(x, self.kinks[0]) + sums_below(self._layers)[left] + partial

    def quantile(self, probability: ArrayLike) -> Array:
        wanted = np.asarray(probability, float)
        left = np.searchsorted(self._cdfs[1:-1], wanted)
        return np.minimum(self.kinks[left] + (wanted - self._cdfs[left]) / self._heights[left], self.kinks[left + 1])

    def tail_quantile(self, probability: ArrayLike) -> Array:
        wanted = np.asarray(probability, float)
        left = np.searchsorted(-self._tails[1:-1], -wanted)
        point = self.kinks[left + 1] - (wanted - self._tails[left + 1]) / self._heights[left]
        return np.maximum(point, self.kinks[left])

    def quadrature(
        self, low: float = -math.inf, high: float = math.inf, *, cuts: Array = NOTHING, tilt: float = 0.0
    ) -> Quadrature:
        first, last = max(low, self.support[0]), min(high, self.support[1])
        if first >= last:
            return Quadrature(NOTHING, NOTHING)
        if tilt:
            # 1,500 e-folds below the tilt's largest value, nothing is left.
            steps = np.arange(1, min(abs(tilt) * (last - first), 1500) / 4) * 4 / tilt
            cuts = np.append(cuts, (last if tilt > 0 else first) - steps)
        edges = split(self.kinks, first, last, cuts)
        heights = self._heights[self._bin(edges[1:])]
        nodes, widths = gauss_rule(edges[:-1][heights > 0], edges[1:][heights > 0])
        return Quadrature(nodes.ravel(), (np.log(widths) + np.log(heights[heights > 0, None])).ravel())


class Uniform(Spec, BinFormulas):
    """Any amount between `low` and `high` is as likely as another."""

    family: Literal["uniform"] = "uniform"
    low: NonNegative
    """The least value, in money (or time, for a wait)."""
    high: Positive
    """The greatest value, in money (or time, for a wait)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.high <= self.low:
            raise InputError("/high", f"must be above low ({self.low:g})")
        return self

    @cached_property
    def _bins(self) -> tuple[Array, Array]:
        return np.array([self.low, self.high]), np.ones(1)


class Histogram(Spec, BinFormulas):
    """Uniform within each bin."""

    family: Literal["histogram"] = "histogram"
    edges: Annotated[list[NonNegative], Field(min_length=2, fail_fast=True), AtMost("max_histogram_bins", 1)]
    """The rising ends of the bins, in money (or time, for a wait); one more than there are weights."""
    weights: Annotated[list[NonNegative], Field(fail_fast=True), AtMost("max_histogram_bins")]
    """Relative frequencies (not densities), one for each bin."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_weights(self.weights, len(self.edges) - 1, "bin")
        for index in np.flatnonzero(np.diff(self.edges) < SMALLEST):
            raise InputError(f"/edges/{index + 1}", f"must be above the edge before it ({self.edges[index]:g})")
        return self

    @cached_property
    def _bins(self) -> tuple[Array, Array]:
        masses = np.array(self.weights) / math.fsum(self.weights)
        first, last = np.flatnonzero(masses)[[0, -1]]
        return np.array(self.edges[first : last + 2]), masses[first : last + 1]
