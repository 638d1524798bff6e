"""What a family with a smooth density inherits from its formulas."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lundberg.laws.base import NOTHING, Law, Quadrature
from lundberg.numerics.arrays import Array, distinct, sums_above, sums_below
from lundberg.numerics.panels import gauss_rule, integrate, refine, split

_FARTHEST = 1e200
_UNDERFLOW_DEPTH = 720.0
_ROUNDING_DEPTH = 50.0
_KNEE = np.array([-40.0, -24, -16, -8, -4, -2, 0, 2, 4, 8, 16, 24, 40])


class ContinuousLaw(Law):
    """A law whose density is smooth inside its support. The formulas are only asked about points inside."""

    @abstractmethod
    def _log_density(self, x: Array) -> Array: ...

    @abstractmethod
    def _tail(self, x: Array) -> Array: ...

    @abstractmethod
    def _cdf(self, x: Array) -> Array: ...

    @property
    @abstractmethod
    def _centre(self) -> float:
        """A point in the bulk of the law."""

    def _stop_loss(self, x: Array) -> Array:
        edges, _, above = self._tail_integrals
        panel = np.minimum(np.searchsorted(edges, x), len(edges) - 1)
        return above[panel] + integrate(self.tail, np.minimum(x, edges[panel]), edges[panel])

    def _limited_mean(self, x: Array) -> Array:
        edges, below, _ = self._tail_integrals
        panel = np.searchsorted(edges, x, side="right") - 1
        return edges[0] + below[panel] + integrate(self.tail, edges[panel], np.minimum(x, edges[-1]))

    def _quantile(self, probability: Array) -> Array:
        return Law.quantile(self, probability)

    def _tail_quantile(self, probability: Array) -> Array:
        return Law.tail_quantile(self, probability)

    @cached_property
    def _mean(self) -> float:
        with np.errstate(all="ignore"):
            start = self.support[0]
            return start + float(self._stop_loss(np.array([start]))[0]) if self.tail_index > 1 else math.inf

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _inside(self, x: ArrayLike, formula: Callable[[Array], Array], below: ArrayLike, above: float) -> Array:
        x = np.asarray(x, dtype=float)
        low, high = self.support
        with np.errstate(all="ignore"):
            if not x.ndim and low < float(x) < high:
                return formula(x.reshape(1)).reshape(())
            inside = (x > low) & (x < high)
            if x.ndim and np.count_nonzero(inside) == x.size:
                return formula(x)
            values = np.where(x <= low, below, above)
            if inside.any():
                values[inside] = formula(x[inside])
        return values

    def tail(self, x: ArrayLike) -> Array:
        return self._inside(x, self._tail, 1.0, 0.0)

    def cdf(self, x: ArrayLike) -> Array:
        return self._inside(x, self._cdf, 0.0, 1.0)

    def log_density(self, x: ArrayLike) -> Array:
        return self._inside(x, self._log_density, -math.inf, -math.inf)

    def density(self, x: ArrayLike) -> Array:
        return np.exp(self.log_density(x))

    def stop_loss(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        if self.tail_index <= 1:
            return np.where(x < math.inf, math.inf, 0.0)
        return np.maximum(self._inside(x, self._stop_loss, self._mean - x, 0.0), 0.0)

    def limited_mean(self, x: ArrayLike) -> Array:
        return self._inside(x, self._limited_mean, x, self._mean)

    def quantile(self, probability: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            return np.clip(self._quantile(np.asarray(probability, dtype=float)), *self.support)

    def tail_quantile(self, probability: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            return np.clip(self._tail_quantile(np.asarray(probability, dtype=float)), *self.support)

    def moment(self, order: int, low: float = -math.inf, high: float = math.inf) -> float:
        if high < math.inf or not order < self.tail_index < math.inf:
            return super().moment(order, low, high)
        # A moment just inside the finite range has mass beyond any panel, where the tail is a pure power.
        far = max(low, float(self._edges[-1]))
        with np.errstate(divide="ignore"):
            beyond = np.exp(order * math.log(far) + np.log(self.tail(far))) / (1 - order / self.tail_index)
        return super().moment(order, low, far) + float(beyond)

    def quadrature(
        self, low: float = -math.inf, high: float = math.inf, *, cuts: Array = NOTHING, tilt: float = 0.0
    ) -> Quadrature:
        edges = self._tilted_edges(low, high, tilt) if tilt else self._edges
        if 1e-200 < high < 2.0**35 * edges[0] and low < edges[0] and not self.support[0] and self._first_sliver > 1e-9:
            # Beside so short a range, the first sliver is too wide to be one node.
            edges = np.append(np.ldexp(edges[0], np.arange(math.floor(math.log2(high / edges[0])) - 45, 0)), edges)
        first, last = max(low, edges[0]), min(high, edges[-1])
        # The slivers at the ends, where the density may be unbounded, are single nodes.
        nodes = np.array(
            [min(max(x, math.nextafter(low, math.inf)), high) for x in ((self.support[0] + first) / 2, last)]
        )
        if low < 0 and first < last == high and not tilt and edges is self._edges:
            masses = np.array([self._first_sliver, 0.0])
        else:
            masses = self.mass([low, max(low, last)], [min(high, first), high])
        nodes, log_weights = nodes[masses > 0], np.log(masses[masses > 0])
        if first >= last:
            return Quadrature(nodes, log_weights)
        edges = split(edges, first, last, cuts)
        inner, widths = gauss_rule(edges[:-1], edges[1:])
        inner_weights = self.log_density(inner) + np.log(widths)
        return Quadrature(np.concatenate([inner.ravel(), nodes]), np.concatenate([inner_weights.ravel(), log_weights]))

    @cached_property
    def _octaves(self) -> Array:
        """Edges at distances from the ends of the support that double."""
        low, high = self.support
        reach = self._centre - low
        count = math.log2(min(high, _FARTHEST) - low) - math.log2(reach)
        edges = low + np.ldexp(reach, np.arange(-50, math.ceil(count)))
        if high < math.inf:
            closing = high - (high - self._centre) * 0.5 ** np.arange(32)
            edges = np.concatenate([edges[edges < self._centre], closing])
        return distinct(edges[(edges > low) & (edges < high)])

    def _around_knee(self, octaves: Array, scale: float, power: float) -> Array:
        """With more edges where (x/scale)^power is near 1: the density turns there, however straight it is nearby."""
        logs = _KNEE / power
        return split(octaves, octaves[0], octaves[-1], scale * np.exp(logs[np.abs(logs) < 2])) if power > 2 else octaves

    @cached_property
    def _edges(self) -> Array:
        return refine(self._octaves, self.log_density, _UNDERFLOW_DEPTH)

    @cached_property
    def _first_sliver(self) -> float:
        return float(self.cdf(self._edges[0]))

    def _tilted_edges(self, low: float, high: float, tilt: float) -> Array:
        first, last = max(low, self._octaves[0]), min(high, self._octaves[-1])
        if first >= last:
            return self._octaves
        edges = split(self._edges, first, last, self._octaves)
        return refine(edges, lambda x: self.log_density(x) + tilt * x, _ROUNDING_DEPTH)

    @cached_property
    def _tail_integrals(self) -> tuple[Array, Array, Array]:
        """Panel edges, with the integral of the tail below and above each."""
        edges = np.append(self.support[0], self._edges)
        panels = integrate(self.tail, edges[:-1], edges[1:])
        return edges, sums_below(panels), sums_above(panels)
