"""Families whose tail falls like a power."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from lundberg.errors import InputError
from lundberg.laws.continuous import ContinuousLaw
from lundberg.laws.gamma import log_gamma_density
from lundberg.numerics.arrays import Array
from lundberg.spec import NonNegative, Positive, Spec

_LEAST_INDEX = 0.1
Index = Annotated[float, Field(strict=True, ge=_LEAST_INDEX, le=1e8)]
Shape = Annotated[float, Field(strict=True, ge=0.01, le=1e6)]


class ParetoFormulas(ContinuousLaw):
    """Tail (1 + ξ(x − location)/σ)^(−1/ξ)."""

    @property
    @abstractmethod
    def _parameters(self) -> tuple[float, float, float]:
        """ξ, σ and the location."""

    @property
    def support(self) -> tuple[float, float]:
        xi, sigma, location = self._parameters
        return location, location - sigma / xi if xi < 0 else math.inf

    @property
    def tail_index(self) -> float:
        return 1 / self._parameters[0] if self._parameters[0] > 0 else math.inf

    @property
    def mgf_limit(self) -> float:
        xi, sigma, _ = self._parameters
        return 0.0 if xi > 0 else 1 / sigma if xi == 0 else math.inf

    @property
    def _centre(self) -> float:
        return float(self._point(np.log(2.0)))

    def _hazard(self, x: Array) -> Array:
        xi, sigma, location = self._parameters
        return np.log1p(np.maximum(xi * (x - location) / sigma, -1.0)) / xi if xi else (x - location) / sigma

    def _point(self, hazard: Array) -> Array:
        xi, sigma, location = self._parameters
        return location + sigma * (np.expm1(xi * hazard) / xi if xi else hazard)

    def _log_density(self, x: Array) -> Array:
        xi, sigma, _ = self._parameters
        return -(1 + xi) * np.minimum(self._hazard(x), 1e300) - math.log(sigma)

    def _tail(self, x: Array) -> Array:
        return np.exp(-self._hazard(x))

    def _cdf(self, x: Array) -> Array:
        return -np.expm1(-self._hazard(x))

    def _stop_loss(self, x: Array) -> Array:
        xi, sigma, _ = self._parameters
        return sigma / (1 - xi) * np.exp((xi - 1) * self._hazard(x))

    def _limited_mean(self, x: Array) -> Array:
        xi, sigma, location = self._parameters
        hazard = self._hazard(x)
        return location + sigma * (hazard if xi == 1 else np.expm1((xi - 1) * hazard) / (xi - 1))

    def _quantile(self, probability: Array) -> Array:
        return self._point(-np.log1p(-probability))

    def _tail_quantile(self, probability: Array) -> Array:
        return self._point(-np.log(probability))


class Pareto(Spec, ParetoFormulas):
    """Tail (scale/(x + scale))^shape, also called Lomax."""

    family: Literal["pareto"] = "pareto"
    shape: Index
    """The tail's exponent; it has no unit. The mean is finite above 1."""
    scale: Positive
    """The scale, in money (or time, for a wait)."""

    @property
    def _parameters(self) -> tuple[float, float, float]:
        return 1 / self.shape, self.scale / self.shape, 0.0

    @property
    def tail_index(self) -> float:
        return self.shape


class SinglePareto(Spec, ParetoFormulas):
    """Tail (minimum/x)^shape."""

    family: Literal["single_pareto"] = "single_pareto"
    shape: Annotated[float, Field(strict=True, ge=_LEAST_INDEX, le=1e5)]
    """The tail's exponent; it has no unit. The mean is finite above 1."""
    minimum: Positive
    """The least value, in money (or time, for a wait)."""

    @property
    def _parameters(self) -> tuple[float, float, float]:
        return 1 / self.shape, self.minimum / self.shape, self.minimum

    @property
    def tail_index(self) -> float:
        return self.shape


class GeneralizedPareto(Spec, ParetoFormulas):
    """Tail (1 + shape·(x − location)/scale)^(−1/shape); exponential at shape 0, and bounded below that."""

    family: Literal["generalized_pareto"] = "generalized_pareto"
    shape: Annotated[float, Field(strict=True, ge=-2, le=1 / _LEAST_INDEX)]
    """ξ; it has no unit. The mean is finite below 1."""
    scale: Positive
    """The scale, in money (or time, for a wait)."""
    location: NonNegative = 0.0
    """The least value, in money (or time, for a wait)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.location > 1e5 * self.scale:
            raise InputError("/scale", "must be at least 1e-5 times the location; for no spread use family constant")
        return self

    @property
    def _parameters(self) -> tuple[float, float, float]:
        return self.shape if abs(self.shape) > 1e-20 else 0.0, self.scale, self.location


class Burr(Spec, ContinuousLaw):
    """Tail (1 + (x/scale)^shape2)^(−shape1)."""

    family: Literal["burr"] = "burr"
    shape1: Shape
    """The outer exponent; it has no unit. The tail falls like a power of shape1·shape2."""
    shape2: Annotated[float, Field(strict=True, ge=0.1, le=1e4)]
    """The inner exponent; it has no unit."""
    scale: Positive
    """The scale, in money (or time, for a wait)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.tail_index < _LEAST_INDEX:
            raise InputError("/shape1", f"shape1 × shape2 must be at least {_LEAST_INDEX}")
        return self

    @property
    def tail_index(self) -> float:
        return self.shape1 * self.shape2

    @property
    def mgf_limit(self) -> float:
        return 0.0

    @property
    def _centre(self) -> float:
        return float(self._point(np.log(2.0)))

    @cached_property
    def _octaves(self) -> Array:
        return self._around_knee(super()._octaves, self.scale, self.shape2)

    def _log_odds(self, x: Array) -> Array:
        return self.shape2 * np.log(x / self.scale)

    def _hazard(self, x: Array) -> Array:
        return self.shape1 * np.logaddexp(0.0, self._log_odds(x))

    def _point(self, hazard: Array) -> Array:
        level = hazard / self.shape1
        return self.scale * np.exp((level + np.log(-np.expm1(-level))) / self.shape2)

    def _log_density(self, x: Array) -> Array:
        odds = self._log_odds(x)
        return math.log(self.tail_index) - np.log(x) + odds - (self.shape1 + 1) * np.logaddexp(0.0, odds)

    def _tail(self, x: Array) -> Array:
        return np.exp(-self._hazard(x))

    def _cdf(self, x: Array) -> Array:
        return -np.expm1(-self._hazard(x))

    def _stop_loss(self, x: Array) -> Array:
        a, b, odds = self.shape1 - 1 / self.shape2, 1 / self.shape2, self._log_odds(x)
        mean = self.scale * math.gamma(1 + b) / special.poch(a, b)
        upper = special.betainc(a, b, special.expit(-odds))
        middle = mean * np.where(odds > 0, upper, special.betaincc(b, a, special.expit(odds)))
        # Past these odds the incomplete beta function's argument underflows.
        far = self.scale * np.exp(-a * odds) / (self.tail_index - 1)
        return np.where(odds > 600, far, np.where(odds < -600, mean - x, middle))

    def _quantile(self, probability: Array) -> Array:
        return self._point(-np.log1p(-probability))

    def _tail_quantile(self, probability: Array) -> Array:
        return self._point(-np.log(probability))


class Loggamma(Spec, ContinuousLaw):
    """log X is gamma, so X is above 1."""

    family: Literal["loggamma"] = "loggamma"
    shapelog: Annotated[float, Field(strict=True, ge=0.25, le=1e6)]
    """The shape of log X; it has no unit."""
    ratelog: Annotated[float, Field(strict=True, ge=_LEAST_INDEX, le=1e5)]
    """The rate of log X; it has no unit. The mean of X is finite above 1."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.shapelog / self.ratelog > 115 or (self.ratelog > 1 and self._log_moment(1) > 230):
            raise InputError("/shapelog", "is too large for this ratelog: claims would be of a size beyond 1e50")
        return self

    @property
    def support(self) -> tuple[float, float]:
        return 1.0, math.inf

    @property
    def tail_index(self) -> float:
        return self.ratelog

    @property
    def mgf_limit(self) -> float:
        return 0.0

    @property
    def _centre(self) -> float:
        return math.exp(self.shapelog / self.ratelog)

    @cached_property
    def _octaves(self) -> Array:
        # Nearer to 1 than this, rounding the nodes would spoil an unbounded density.
        edges = super()._octaves
        return edges[edges > 1 + 1e-9]

    def _log_moment(self, order: int) -> float:
        return -self.shapelog * math.log1p(-order / self.ratelog)

    def _moment_above(self, order: int, x: Array) -> Array:
        return np.exp(self._log_moment(order)) * special.gammaincc(self.shapelog, (self.ratelog - order) * np.log(x))

    def moment(self, order: int, low: float = -math.inf, high: float = math.inf) -> float:
        if high < math.inf or order >= self.ratelog:
            return super().moment(order, low, high)
        with np.errstate(over="ignore"):
            return float(self._moment_above(order, np.maximum(low, 1.0)))

    def _log_density(self, x: Array) -> Array:
        return log_gamma_density(self.shapelog, self.ratelog * np.log(x)) + np.log(self.ratelog / x)

    def _tail(self, x: Array) -> Array:
        return self._moment_above(0, x)

    def _cdf(self, x: Array) -> Array:
        return special.gammainc(self.shapelog, self.ratelog * np.log(x))

    def _stop_loss(self, x: Array) -> Array:
        return self._moment_above(1, x) - x * self._tail(x)

    def _quantile(self, probability: Array) -> Array:
        return np.exp(special.gammaincinv(self.shapelog, probability) / self.ratelog)

    def _tail_quantile(self, probability: Array) -> Array:
        return np.exp(special.gammainccinv(self.shapelog, probability) / self.ratelog)
