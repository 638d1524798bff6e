"""The interface of every claim law."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from lundberg.caching import cached_property
from lundberg.numerics.arrays import Array
from lundberg.numerics.roots import least_point

TailClass = Literal["bounded", "light", "subexponential", "power"]
NOTHING: Array = np.empty(0)


class Atoms(NamedTuple):
    """The points that a law takes with positive probability, sorted and distinct."""

    values: Array
    masses: Array


class Quadrature(NamedTuple):
    """A discrete measure that stands in for a law. Weights are logarithms, so that far tails survive tilting."""

    nodes: Array
    log_weights: Array

    @property
    def weights(self) -> Array:
        return np.exp(self.log_weights)


class Phases(NamedTuple):
    """A phase-type representation: the tail is initial · exp(generator · x) · 1."""

    initial: Array
    generator: Array


class Law(ABC):
    """The law of an amount X ≥ 0.

    Functions of x or of a probability take numbers or arrays of any shape, accept negative and infinite x, and
    keep their relative accuracy in the far tail. An interval is (low, high]; the default `low` includes zero.
    A law states the abstract members and inherits the rest.
    """

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The least and the largest possible amount."""

    @abstractmethod
    def tail(self, x: ArrayLike) -> Array:
        """P(X > x)."""

    @abstractmethod
    def cdf(self, x: ArrayLike) -> Array:
        """P(X ≤ x)."""

    @abstractmethod
    def density(self, x: ArrayLike) -> Array:
        """The density of the part that is not in atoms."""

    @abstractmethod
    def stop_loss(self, x: ArrayLike) -> Array:
        """E(X − x)⁺; infinite when the mean is."""

    @abstractmethod
    def limited_mean(self, x: ArrayLike) -> Array:
        """E min(X, x)."""

    @abstractmethod
    def quadrature(
        self, low: float = -math.inf, high: float = math.inf, *, cuts: Array = NOTHING, tilt: float = 0.0
    ) -> Quadrature:
        """A rule for E[f(X)·exp(tilt·X); low < X ≤ high], good to about 1e-13, with nodes in no special order.

        f must be smooth between the sorted `cuts` and grow no faster than a power whose moment is well inside
        the finite range. The weights do not include the tilt; it only says where the rule must be accurate.
        Atoms are nodes with their exact masses.
        """

    @property
    def atoms(self) -> Atoms:
        return Atoms(NOTHING, NOTHING)

    @cached_property
    def kinks(self) -> Array:
        """The sorted points where the tail is not smooth: atoms, jumps of the density and finite ends."""
        return np.array([end for end in self.support if math.isfinite(end)])

    @property
    def mgf_limit(self) -> float:
        """The supremum of the r with E exp(rX) finite: 0 for heavy tails. `mgf` tells whether it is attained."""
        return math.inf

    @property
    def tail_index(self) -> float:
        """The order from which moments are infinite."""
        return math.inf

    @property
    def phases(self) -> Phases | None:
        """A phase-type representation, if one of modest order is known."""
        return None

    @cached_property
    def tables(self) -> dict[Hashable, Array]:
        """What solvers have tabulated from this object, for a search that solves it many times."""
        return {}

    @property
    def tail_class(self) -> TailClass:
        if math.isfinite(self.support[1]):
            return "bounded"
        if self.mgf_limit > 0:
            return "light"
        return "power" if math.isfinite(self.tail_index) else "subexponential"

    def quantile(self, probability: ArrayLike) -> Array:
        """The least x with P(X ≤ x) ≥ probability."""
        wanted = np.asarray(probability, dtype=float)
        return least_point(lambda x: self.cdf(x) >= wanted, *self.support, wanted.shape)

    def tail_quantile(self, probability: ArrayLike) -> Array:
        """The least x with P(X > x) ≤ probability."""
        wanted = np.asarray(probability, dtype=float)
        return least_point(lambda x: self.tail(x) <= wanted, *self.support, wanted.shape)

    def mass(self, low: ArrayLike, high: ArrayLike) -> Array:
        """P(low < X ≤ high), taken from the side that does not cancel."""
        above = self.tail(low)
        return np.maximum(np.where(above < 0.5, above - self.tail(high), self.cdf(high) - self.cdf(low)), 0.0)

    def tail_integral(self, low: ArrayLike, high: ArrayLike) -> Array:
        """The integral of the tail from `low` to `high`: the mean payment in that layer."""
        below = self.limited_mean(high)
        layer = below - self.limited_mean(low)
        if self.tail_index > 1:
            above = self.stop_loss(low)
            layer = np.where(above < below, above - self.stop_loss(high), layer)
        return np.maximum(layer, 0.0)

    # Not `mean`: several families have a field of that name.
    @cached_property
    def expectation(self) -> float:
        """E X; may be infinite."""
        return float(self.stop_loss(0.0))

    @cached_property
    def variance(self) -> float:
        if self.tail_index <= 2:
            return math.inf
        centre = self.expectation
        plain = self.moment(2) - centre**2
        if plain > 1e-3 * centre**2:
            return plain
        rule = self.quadrature()
        return float(rule.weights @ (rule.nodes - centre) ** 2)

    def moment(self, order: int, low: float = -math.inf, high: float = math.inf) -> float:
        """E[X^order; low < X ≤ high]; infinite where it is."""
        if order >= self.tail_index and high == math.inf:
            return math.inf
        return _tilted_sum(self.quadrature(low, high), 0.0, order)

    def mgf(self, r: float, order: int = 0, low: float = -math.inf, high: float = math.inf) -> float:
        """E[X^order·exp(rX); low < X ≤ high]: the (partial) moment generating function and its derivatives."""
        if r == 0:
            return self.moment(order, low, high)
        if r >= self.mgf_limit and high == math.inf:
            return math.inf
        return _tilted_sum(self.quadrature(low, high, tilt=r), r, order)

    def tail_transform(self, r: float) -> float:
        """The integral of exp(rx)·P(X > x), which is (M(r) − 1)/r without its cancellation near r = 0."""
        if r == 0:
            return self.expectation
        full = self.mgf(r)
        if abs(full - 1) > 0.01:
            return (full - 1) / r
        nodes, log_weights = self.quadrature(tilt=r)
        size = np.abs(r * nodes)
        return float(np.exp(log_weights + np.maximum(r * nodes, 0)) @ -np.expm1(-size) / abs(r))

    def log_mgf(self, r: float) -> float:
        """log E exp(rX), accurate near r = 0 and where M itself leaves floating point."""
        full = self.mgf(r)
        if 0.5 < full < 2:
            return math.log1p(r * self.tail_transform(r))
        if 1e-280 < full < math.inf or (r > 0 and r >= self.mgf_limit):
            return math.log(full)
        nodes, log_weights = self.quadrature(tilt=r)
        return float(logsumexp(log_weights + r * nodes))


def _tilted_sum(rule: Quadrature, tilt: float, order: int) -> float:
    with np.errstate(divide="ignore", over="ignore"):
        exponent = rule.log_weights + tilt * rule.nodes
        return float(np.exp(exponent + order * np.log(rule.nodes) if order else exponent).sum())
