"""Laws made from other laws: conditioned on an interval, or mapped by a straight line."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lundberg.laws.base import NOTHING, Atoms, Law, Phases, Quadrature
from lundberg.laws.blend import BlendFormulas, blend
from lundberg.laws.discrete import Discrete, DiscreteFormulas
from lundberg.numerics.arrays import Array, sums_above, sums_below
from lundberg.numerics.panels import integrate

# An interval less likely than this is left out.
NEGLIGIBLE_MASS = 1e-290
# An interval with less than this share of the mass above it loses too many digits in a difference.
_SLIGHT = 0.05


def conditioned(law: Law, low: float, high: float) -> Law:
    """The law of X given low < X ≤ high, which must be possible."""
    if low <= law.support[0] and law.cdf(low) == 0 and high >= law.support[1]:
        return law
    if isinstance(law, DiscreteFormulas):
        values, masses = law.atoms
        inside = (values > low) & (values <= high)
        return Discrete(values[inside], masses[inside])
    if isinstance(law, BlendFormulas):
        masses_inside = [(weight * float(part.mass(low, high)), part) for weight, part in law.parts]
        likeliest = max(mass for mass, _ in masses_inside)
        kept = [(mass, part) for mass, part in masses_inside if mass >= min(NEGLIGIBLE_MASS, likeliest)]
        return blend((mass, conditioned(part, low, high)) for mass, part in kept)
    return Conditioned(law, low, high)


def mapped(law: Law, slope: float, origin: float = 0.0, image: float = 0.0) -> Law:
    """The law of image + slope·(X − origin), for slope ≥ 0 and X ≥ origin."""
    if slope == 1 and origin == image:
        return law
    if slope == 0:
        return Discrete([image])
    if isinstance(law, DiscreteFormulas):
        return Discrete(image + slope * (law.atoms.values - origin), law.atoms.masses)
    if isinstance(law, BlendFormulas):
        return blend((weight, mapped(part, slope, origin, image)) for weight, part in law.parts)
    return Mapped(law, slope, origin, image)


class Conditioned(Law):
    """Built by `conditioned`."""

    def __init__(self, law: Law, low: float, high: float) -> None:
        self._law, self._low, self._high = law, low, high
        self._mass = float(law.mass(low, high))
        self._beyond = float(law.tail(high))

    @cached_property
    def support(self) -> tuple[float, float]:
        return max(self._low, self._law.support[0]), min(self._high, self._law.support[1])

    @cached_property
    def atoms(self) -> Atoms:
        values, masses = self._law.atoms
        inside = (values > self._low) & (values <= self._high)
        return Atoms(values[inside], masses[inside] / self._mass)

    @cached_property
    def kinks(self) -> Array:
        points = np.clip(np.append(self._law.kinks, self.support), *self.support)
        return np.unique(points[np.isfinite(points)])

    @property
    def mgf_limit(self) -> float:
        return self._law.mgf_limit if self._high == math.inf else math.inf

    @property
    def tail_index(self) -> float:
        return self._law.tail_index if self._high == math.inf else math.inf

    def _clip(self, x: ArrayLike) -> Array:
        return np.clip(np.asarray(x, float), self._low, self._high)

    def tail(self, x: ArrayLike) -> Array:
        return np.minimum(self._law.mass(self._clip(x), self._high) / self._mass, 1.0)

    def cdf(self, x: ArrayLike) -> Array:
        return np.minimum(self._law.mass(self._low, self._clip(x)) / self._mass, 1.0)

    def density(self, x: ArrayLike) -> Array:
        return np.where(self._clip(x) == x, self._law.density(x) / self._mass, 0.0)

    def _layer(self, low: ArrayLike, high: ArrayLike) -> Array:
        """The integral of the tail between two points of the support."""
        if self._mass < _SLIGHT * self._beyond:
            return self._summed_layer(*np.broadcast_arrays(low, high))
        layer = self._law.tail_integral(low, high)
        if self._beyond:
            layer = layer - np.subtract(high, low) * self._beyond
        return np.clip(layer / self._mass, 0.0, np.subtract(high, low))

    def _summed_layer(self, low: Array, high: Array) -> Array:
        """The same from positive terms alone, where taking off the mass beyond would leave only rounding."""
        start, end = self.support
        steps = (end - start) * 0.5 ** np.arange(1, 53)
        points = np.unique(np.concatenate([self.kinks, start + steps, end - steps, low.ravel(), high.ravel()]))
        layers = integrate(self.tail, points[:-1], points[1:])
        below, above = sums_below(layers), sums_above(layers)
        first, last = np.searchsorted(points, low), np.searchsorted(points, high)
        return np.where(above[first] < below[last], above[first] - above[last], below[last] - below[first])

    def stop_loss(self, x: ArrayLike) -> Array:
        start, end = self.support
        inside = np.clip(np.asarray(x, float), start, end)
        above = self._law.stop_loss(inside) / self._mass if end == math.inf else self._layer(inside, end)
        return above + np.maximum(start - np.asarray(x, float), 0.0)

    def limited_mean(self, x: ArrayLike) -> Array:
        start, end = self.support
        return np.minimum(x, start) + self._layer(start, np.clip(np.asarray(x, float), start, end))

    def _point(self, below: Array, above: Array) -> Array:
        """The quantile that leaves these shares of the interval below and above it."""
        lower, upper = self._law.cdf(self._low) + below * self._mass, self._beyond + above * self._mass
        points, near = np.empty(lower.shape), lower < upper
        points[near], points[~near] = self._law.quantile(lower[near]), self._law.tail_quantile(upper[~near])
        return np.clip(points, *self.support)

    def quantile(self, probability: ArrayLike) -> Array:
        wanted = np.asarray(probability, float)
        return self._point(wanted, 1 - wanted)

    def tail_quantile(self, probability: ArrayLike) -> Array:
        wanted = np.asarray(probability, float)
        return self._point(1 - wanted, wanted)

    def moment(self, order: int, low: float = -math.inf, high: float = math.inf) -> float:
        return self.mgf(0.0, order, low, high)

    def mgf(self, r: float, order: int = 0, low: float = -math.inf, high: float = math.inf) -> float:
        low, high = max(low, self._low), min(high, self._high)
        return self._law.mgf(r, order, low, high) / self._mass if low < high else 0.0

    def quadrature(
        self, low: float = -math.inf, high: float = math.inf, *, cuts: Array = NOTHING, tilt: float = 0.0
    ) -> Quadrature:
        low, high = max(low, self._low), min(high, self._high)
        if low >= high:
            return Quadrature(NOTHING, NOTHING)
        nodes, log_weights = self._law.quadrature(low, high, cuts=cuts, tilt=tilt)
        return Quadrature(nodes, log_weights - math.log(self._mass))


class Mapped(Law):
    """Built by `mapped`."""

    def __init__(self, law: Law, slope: float, origin: float, image: float) -> None:
        self._law, self._slope, self._origin, self._image = law, slope, origin, image

    def _forward(self, x: ArrayLike) -> Array:
        return self._image + self._slope * (np.asarray(x, float) - self._origin)

    def _back(self, y: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return self._origin + (np.asarray(y, float) - self._image) / self._slope

    @cached_property
    def support(self) -> tuple[float, float]:
        low, high = self._forward(self._law.support)
        return float(low), float(high)

    @cached_property
    def atoms(self) -> Atoms:
        return Atoms(self._forward(self._law.atoms.values), self._law.atoms.masses)

    @cached_property
    def kinks(self) -> Array:
        return self._forward(self._law.kinks)

    @property
    def mgf_limit(self) -> float:
        return self._law.mgf_limit / self._slope

    @property
    def tail_index(self) -> float:
        return self._law.tail_index

    @property
    def phases(self) -> Phases | None:
        phases = self._law.phases if self._origin == self._image == 0 else None
        return phases and Phases(phases.initial, phases.generator / self._slope)

    def tail(self, x: ArrayLike) -> Array:
        return self._law.tail(self._back(x))

    def cdf(self, x: ArrayLike) -> Array:
        return self._law.cdf(self._back(x))

    def density(self, x: ArrayLike) -> Array:
        return self._law.density(self._back(x)) / self._slope

    def stop_loss(self, x: ArrayLike) -> Array:
        return self._slope * self._law.stop_loss(self._back(x))

    def limited_mean(self, x: ArrayLike) -> Array:
        return np.where(np.asarray(x) <= self.support[0], x, self._forward(self._law.limited_mean(self._back(x))))

    def quantile(self, probability: ArrayLike) -> Array:
        return self._forward(self._law.quantile(probability))

    def tail_quantile(self, probability: ArrayLike) -> Array:
        return self._forward(self._law.tail_quantile(probability))

    def moment(self, order: int, low: float = -math.inf, high: float = math.inf) -> float:
        return self.mgf(0.0, order, low, high)

    def mgf(self, r: float, order: int = 0, low: float = -math.inf, high: float = math.inf) -> float:
        shift = self._image - self._slope * self._origin
        if shift and (self.support[1] < math.inf or high < math.inf or abs(r * shift) > 300):
            return super().mgf(r, order, low, high) if r else super().moment(order, low, high)
        # The inner law knows its far tail better than panels do.
        start, end = self._back([low, high])
        inner = [self._law.mgf(r * self._slope, power, start, end) for power in range(0 if shift else order, order + 1)]
        if math.isinf(inner[-1]) or not shift:
            return inner[-1] * self._slope**order
        terms = [math.comb(order, k) * shift ** (order - k) * self._slope**k * part for k, part in enumerate(inner)]
        return math.exp(r * shift) * math.fsum(terms)

    def quadrature(
        self, low: float = -math.inf, high: float = math.inf, *, cuts: Array = NOTHING, tilt: float = 0.0
    ) -> Quadrature:
        start, end = self._back([low, high])
        nodes, log_weights = self._law.quadrature(start, end, cuts=self._back(cuts), tilt=tilt * self._slope)
        return Quadrature(self._forward(nodes), log_weights)
